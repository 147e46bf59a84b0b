//! HTTP, a real Prometheus, the slow log, JSON logs, and the subcommands that report.

use std::fs;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::{Cluster, Port, Process, quorate, wait_until};

/// The status code, and the body.
fn get(port: &Port, path: &str) -> io::Result<(u16, String)> {
    let (mut stream, mut response) = (TcpStream::connect(port.address())?, String::new());
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())?;
    stream.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").ok_or(io::ErrorKind::InvalidData)?;
    Ok((head[9..12].parse().unwrap(), body.into()))
}

/// The first replica is durable, and serves HTTP on the port.
fn watched() -> (Cluster, Port, TempDir) {
    let (port, folder) = (Port::reserve(), TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
    let flags = [
        format!("--metrics-port={}", port.number()),
        format!("--dir={}/data", folder.path().display()),
    ];
    (
        Cluster::start_each(&[&[&flags[0], &flags[1], "--request-timeout=500ms"], &[], &[]]),
        port,
        folder,
    )
}

fn promtool(words: &str) -> Command {
    let mut command = Command::new("promtool");
    command.args(words.split(' '));
    command
}

#[test]
fn prometheus_scrapes_the_metrics_and_they_add_up() {
    let (cluster, port, folder) = watched();
    let (web, config) = (Port::reserve(), folder.path().join("prometheus.yml"));
    let job = format!(
        "{{job_name: quorate, scrape_interval: 1s, static_configs: [{{targets: ['{}']}}]}}",
        port.address()
    );
    fs::write(&config, format!("scrape_configs: [{job}]")).unwrap();
    let mut prometheus = Command::new("prometheus");
    prometheus
        .arg("--config.file")
        .arg(&config)
        .arg("--storage.tsdb.path")
        .arg(folder.path().join("series"));
    let _prometheus =
        Process::spawn(prometheus.arg(format!("--web.listen-address={}", web.address())));

    let mut client = cluster.client(1);
    (0..7).for_each(|_| assert_eq!(client.run("SET k v"), "OK"));
    for query in [
        r#"quorate_operation_seconds_count{path="abd_write"}==7"#,
        "count(quorate_peer_round_trip_seconds>0)==2",
        "count(abs(quorate_peer_clock_skew_seconds)<1)==2",
        "count(abs(quorate_clock_error_seconds)<0.1)==3",
        "quorate_clocks_agree==1",
        "quorate_sync_seconds_count>=7",
        "quorate_keys==1",
        "quorate_data_bytes<process_resident_memory_bytes",
    ] {
        wait_until(query, || {
            get(&web, &format!("/api/v1/query?query={query}"))
                .is_ok_and(|it| it.1.contains(r#""value""#))
        });
    }

    let (metrics, page) = (get(&port, "/metrics").unwrap().1, folder.path().join("page"));
    fs::write(&page, &metrics).unwrap();
    Process::spawn_with_input(&mut promtool("check metrics"), fs::File::open(page).unwrap())
        .finish();
    let names: Vec<_> = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .collect();
    for name in &names {
        assert!(
            include_str!("../../docs/monitoring.md").contains(&format!("`{name}`")),
            "{name} is not documented"
        );
    }
    let words =
        include_str!("../../conf/alerts.yml").split(|c: char| !c.is_ascii_lowercase() && c != '_');
    for used in words.filter(|word| word.starts_with("quorate_")) {
        assert!(names.contains(&used.trim_end_matches("_bucket")), "an alert uses {used}");
    }
}

#[test]
fn the_alert_rules_pass_promtool() {
    assert!(
        Process::spawn(&mut promtool("check rules conf/alerts.yml")).finish().contains("SUCCESS")
    );
    Process::spawn(&mut promtool("test rules tests/e2e/alerts.yml")).finish();
}

#[test]
fn readiness_and_status_follow_the_quorum_and_health_does_not() {
    let (mut cluster, port, _folder) = watched();
    let is_ready = || {
        Process::run(quorate().args(["ready", &format!("--metrics-port={}", port.number())]))
            .0
            .success()
    };
    let says = |cluster: &Cluster, text| {
        wait_until(text, || cluster.try_operate(1, "status").1.contains(text))
    };
    says(&cluster, "can take 1 more failure");
    cluster[2].process.kill();
    says(&cluster, "can take no more failures");
    wait_until("it is ready", is_ready);

    cluster[3].process.freeze();
    wait_until("it is not ready", || !is_ready());
    cluster.assert_refuses(1, "status", "no majority");
    assert_eq!(
        ["/readyz", "/healthz", "/other"].map(|path| get(&port, path).unwrap().0),
        [503, 200, 404]
    );
    assert_eq!(cluster.client(1).run("GET k").error_code(), Some("NOQUORUM"));
    assert!(
        get(&port, "/metrics").unwrap().1.contains("quorate_failures_total{kind=\"noquorum\"} 1\n")
    );
    cluster[3].process.thaw();
    wait_until("it is ready again", is_ready);
}

#[test]
fn the_slow_log_keeps_what_waited_for_a_quorum() {
    let mut cluster =
        Cluster::start_with(3, &["--slowlog-threshold=200ms", "--request-timeout=300ms"]);
    let mut client = cluster.client(1);
    client.pipeline(&["CLIENT SETNAME me", "PING", "BLPOP list 0.25"]);
    (2..=3).for_each(|id| cluster[id].process.freeze());
    client.call(&["SET", "a\r\nkey", "private"]);
    let entries = client.run("SLOWLOG GET");
    let [entry] = entries.items() else { panic!("{entries:?}") };
    let [_, _, micros, words, _, name] = entry.items() else { panic!("{entry:?}") };
    assert!(micros.integer() >= 200_000 && *name == "me");
    assert_eq!(words.texts(), ["SET", "a\r\nkey", "... (1 more arguments)"]);
    assert_eq!(client.pipeline(&["SLOWLOG RESET", "SLOWLOG LEN"])[1], 0);
}

#[test]
fn every_line_of_a_json_log_is_an_object_even_the_last() {
    let port = Port::reserve();
    let folder = "--dir=/dev/null/a\"\nb";
    let (peers, peer) = (Port::reserve(), format!("--port={}", port.number()));
    let mut command = quorate();
    command
        .args(["serve", "--id=1", &peer, "--log-format=json", folder])
        .arg(format!("--peers={}", peers.address()));
    let log = Process::run(&mut command).1;
    let lines: Vec<serde_json::Value> =
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let (first, last) = (&lines[0], &lines[lines.len() - 1]);
    assert!(
        first["level"] == "INFO" && first["source"] == "replica 1" && first["time"].is_string(),
        "{log}"
    );
    assert!(
        last["level"] == "ERROR" && last["message"].as_str().unwrap().contains("a\"\nb"),
        "{log}"
    );
}

#[test]
fn bench_runs_each_protocol_and_leaves_no_keys() {
    let cluster = Cluster::start_with(3, &["--workers=2"]);
    let addresses = cluster.ids().map(|id| format!("127.0.0.1:{}", cluster[id].port()));
    let table =
        Process::spawn(quorate().args(["bench", "--keys=2000", "--time=200ms"]).args(addresses))
            .finish();
    assert_eq!(table.lines().count(), 5, "{table}");
    for path in ["ops_classic", "ops_all_aboard", "ops_abd_write", "ops_abd_read"] {
        assert!(cluster.ids().any(|id| cluster[id].gauge(path) > 0), "{path}");
    }
    wait_until("the keys are reclaimed", || cluster[2].gauge("stored_keys") == 0);
    assert!(cluster.client(1).run("QUORATE LOAD FILL 4000000 65536 1").error().contains("at most"));
}
