# For `promtool test rules`: replica a is in trouble in every way, and replica b in none.
rule_files: [../../conf/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="quorate", instance="a"}', values: 0x20}
      - {series: 'up{job="quorate", instance="b"}', values: 1x20}
      - {series: 'quorate_ready{instance="a"}', values: 0x20}
      - {series: 'quorate_ready{instance="b"}', values: 1x20}
      - {series: 'quorate_failures_tolerated{instance="a"}', values: 0x20}
      - {series: 'quorate_failures_tolerated{instance="b"}', values: 1x20}
      - {series: 'quorate_members{instance="a"}', values: 3x20}
      - {series: 'quorate_members{instance="b"}', values: 3x20}
      - {series: 'quorate_failures_total{instance="a", kind="uncertain"}', values: 0+1x20}
      - {series: 'quorate_failures_total{instance="b", kind="uncertain"}', values: 5x20}
      - {series: 'quorate_clock_error_seconds{instance="a", replica="1"}', values: 0x20}
      - {series: 'quorate_clock_error_seconds{instance="a", replica="2"}', values: -0.3x20}
      - {series: 'quorate_clock_error_seconds{instance="b", replica="1"}', values: 0.01x20}
      - {series: 'quorate_clocks_agree{instance="a"}', values: 0x20}
      - {series: 'quorate_clocks_agree{instance="b"}', values: 1x20}
      - {series: 'quorate_current{instance="a"}', values: 0x20}
      - {series: 'quorate_current{instance="b"}', values: 0 0 1 0 0 0 0 1 0 0 0 0 0 1 0 0 0 0 0 0 0}
      - {series: 'quorate_data_bytes{instance="a"}', values: 95x20}
      - {series: 'quorate_data_bytes{instance="b"}', values: 95x20}
      - {series: 'quorate_maxmemory_bytes{instance="a"}', values: 100x20}
      - {series: 'quorate_maxmemory_bytes{instance="b"}', values: 0x20}
      - {series: 'quorate_sync_seconds_bucket{instance="a", le="0.1"}', values: 0x20}
      - {series: 'quorate_sync_seconds_bucket{instance="a", le="1"}', values: 0+9x20}
      - {series: 'quorate_sync_seconds_bucket{instance="a", le="+Inf"}', values: 0+9x20}
      - {series: 'quorate_sync_seconds_bucket{instance="b", le="0.1"}', values: 0+9x20}
      - {series: 'quorate_sync_seconds_bucket{instance="b", le="+Inf"}', values: 0+9x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: [{labels: '{instance="a"}', value: 9}]
      - expr: count by (replica) (ALERTS{alertname="QuorateClockSkew"})
        eval_time: 19m
        exp_samples: [{labels: '{replica="2"}', value: 1}]
