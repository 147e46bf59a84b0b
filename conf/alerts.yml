# Example alert rules for Prometheus. They expect the replicas to be scraped as job "quorate".
groups:
  - name: quorate
    rules:
      - alert: QuorateReplicaDown
        expr: up{job="quorate"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: QuorateNotReady
        expr: quorate_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is loading, or cannot reach a majority."

      - alert: QuorateNoSpareReplica
        expr: quorate_failures_tolerated < 1 and quorate_members > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One more failure stops the cluster, as {{ $labels.instance }} sees it."

      - alert: QuorateCommandsFailing
        expr: sum without (kind) (increase(quorate_failures_total[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has answered NOQUORUM or UNCERTAIN."

      - alert: QuorateClockSkew
        expr: abs(quorate_clock_error_seconds) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clock of replica {{ $labels.replica }} is wrong, as {{ $labels.instance }} sees it."

      - alert: QuorateClocksDisagree
        expr: quorate_clocks_agree == 0 and quorate_failures_tolerated >= 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No majority of clocks agrees, so time runs on uncorrected at {{ $labels.instance }}."

      - alert: QuorateBehind
        expr: max_over_time(quorate_current[10m]) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not caught up, so a recovery from it would lose writes."

      - alert: QuorateNearlyFull
        expr: quorate_data_bytes > 0.9 * (quorate_maxmemory_bytes > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse commands that add data."

      - alert: QuorateSlowDisk
        expr: histogram_quantile(0.99, rate(quorate_sync_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Syncs on {{ $labels.instance }} take over 100 ms."
