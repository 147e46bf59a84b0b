//! The password, the cluster secret, and what strangers can and cannot do.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use tempfile::NamedTempFile;

use crate::harness::{Client, Cluster, Port, Process, RedisServer, quorate, redis_tool};

const PASSWORD: &str = "hunter2-hunter2";
const SECRET: &str = "sixteen-bytes-or-more";

fn guarded(size: usize, flags: &[&str]) -> Cluster {
    let flags = [&["--requirepass", PASSWORD, "--cluster-secret", SECRET], flags].concat();
    Cluster::spawn(&vec![&flags[..]; size]).wait_until_announced()
}

fn logged_in(mut client: Client) -> Client {
    assert_eq!(client.call(&["AUTH", PASSWORD]), "OK");
    client
}

#[test]
fn logging_in_is_answered_as_redis_answers_it() {
    let (cluster, redis) =
        (guarded(1, &[]), RedisServer::start_with(&format!("--requirepass {PASSWORD}")));
    let script = "PING; GET k; INFO; MULTI; EXEC; NONSENSE; GET; HELLO; HELLO 3; HELLO 9; AUTH; AUTH no; \
        AUTH a b c; AUTH other %; HELLO 3 AUTH default no; SUBSCRIBE c; EVAL x 0; AUTH %; INCR n; AUTH no; \
        INCR n; RESET; INCR n; AUTH default %; INCR n; RESET; QUIT";
    let (mut ours, mut theirs) = (cluster.client(1), redis.client());
    for line in script.replace('%', PASSWORD).split("; ") {
        let words: Vec<_> = line.split(' ').collect();
        assert_eq!(ours.call_raw(&words), theirs.call_raw(&words), "{line}");
    }
    for request in ["*11\r\n", "*2\r\n$4\r\nAUTH\r\n$16385\r\n"] {
        let [ours, theirs] = [cluster.client(1), redis.client()].map(|mut client| {
            client.write(request.as_bytes());
            client.read_raw()
        });
        assert_eq!(ours, theirs);
    }
    let mut cli = redis_tool("redis-cli", cluster[1].port());
    assert_eq!(
        Process::spawn(cli.env("REDISCLI_AUTH", PASSWORD).args(["-3", "INCR", "n"])).finish(),
        "4\n"
    );
    assert!(
        cluster.client(1).call_raw(&["HELLO", "3", "AUTH", "default", PASSWORD]).starts_with(b"%7")
    );
}

#[test]
fn a_large_request_may_follow_the_password_in_one_write() {
    let cluster = guarded(1, &[]);
    let replies = cluster
        .client(1)
        .pipeline(&[format!("AUTH {PASSWORD}"), format!("SET k {}", "x".repeat(100_000))]);
    assert!(replies.iter().all(|reply| *reply == "OK"));
}

#[test]
fn a_stranger_that_keeps_guessing_is_disconnected() {
    let cluster = guarded(1, &[]);
    let mut client = cluster.client(1);
    client.write(("AUTH guess\r\n".repeat(1000) + &format!("AUTH {PASSWORD}\r\n")).as_bytes());
    let replies = client.read_to_end();
    assert_eq!((replies.len(), replies[256].error_code()), (257, Some("NOAUTH")));
}

#[test]
fn no_secret_is_ever_shown() {
    let cluster = guarded(3, &["--log-level", "trace", "--slowlog-threshold", "0s"]);
    let mut client = logged_in(cluster.client(1));
    client.call_raw(&["HELLO", "2", "AUTH", "default", PASSWORD]);
    let replies = ["INFO everything", "CONFIG GET *", "CLIENT LIST", "SLOWLOG GET -1"]
        .map(|it| client.run(it));
    let mut shown = format!("{replies:?}");
    shown.extend(cluster.ids().map(|id| cluster[id].process.log()));
    shown +=
        &Process::run(quorate().args(["status", "--help"]).env("QUORATE_REQUIREPASS", PASSWORD)).1;
    let file = NamedTempFile::new().unwrap();
    for text in
        ["requirepass = \"%", "cluster_secret = %", "cluster-secret = '%'", "requirepas = '%'"]
    {
        fs::write(&file, text.replace('%', PASSWORD)).unwrap();
        let (status, output) = Process::run(
            quorate().args(["serve", "--id=1", "--peers=127.0.0.1:1", "--config"]).arg(file.path()),
        );
        assert_eq!(status.code(), Some(2), "{output}");
        shown += &output;
    }
    assert!(!shown.contains("hunter2") && !shown.contains(SECRET), "{shown}");
}

#[test]
fn local_takes_a_password_from_a_file_and_keeps_it_off_command_lines() {
    let (ports, file) = (Port::reserve_consecutive(3), NamedTempFile::new().unwrap());
    fs::write(&file, format!("\u{FEFF}{PASSWORD}\r\n")).unwrap();
    let (port, mut command) = (format!("--port={}", ports[0].number()), quorate());
    let local = Process::spawn(
        command
            .args([&port, "--cluster-secret", SECRET])
            .env("QUORATE_REQUIREPASS_FILE", file.path()),
    );
    local.wait_for_log("Ready");
    let log = local.log();
    let pids: Vec<_> = log.lines().filter_map(|line| Some(line.split_once("  pid ")?.1)).collect();
    let lines = pids.iter().map(|pid| fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap());
    assert_eq!(lines.filter(|line| !line.contains(PASSWORD) && !line.contains(SECRET)).count(), 3);

    let client = || Client::connect(ports[2].address()).unwrap();
    assert_eq!(client().run("INCR n").error_code(), Some("NOAUTH"));
    assert_eq!(logged_in(client()).run("INCR n"), 1);
    assert!(Process::run(quorate().args(["status", &port])).1.contains("NOAUTH"));
    Process::spawn(quorate().args(["status", &port, "--password-file"]).arg(file.path())).finish();
}

#[test]
fn a_peer_without_the_secret_is_refused_with_the_reason_at_both_ends() {
    let with = |secret| ["--cluster-secret", secret];
    let cluster = Cluster::spawn(&[&with(SECRET), &with("another-long-secret"), &[]]);
    for (id, reason) in
        [(1, "is not ours"), (2, "is not ours"), (1, "only one of us"), (3, "only one of us")]
    {
        cluster[id].process.wait_for_log(reason);
    }
    assert!(cluster.ids().all(|id| !cluster[id].process.log().contains("linked with")));
}

#[test]
fn a_caller_learns_nothing_before_it_has_proved_the_secret() {
    let cluster = guarded(3, &[]);
    let (mut stream, mut answer) =
        (TcpStream::connect(cluster[1].peer_port().address()).unwrap(), Vec::new());
    stream
        .write_all(&[&b"QUORATE\n\x01\x00\x20\x00"[..], &[7; 32], &[0; 2], &[7; 32]].concat())
        .unwrap();
    stream.read_to_end(&mut answer).unwrap();
    assert_eq!(answer[12 + 32..], [0; 34]);
}

/// Each is refused before it binds anything beyond loopback.
#[test]
fn listening_beyond_loopback_needs_protection_or_a_flag() {
    let port = Port::reserve();
    for (flags, reason) in [
        ("local --bind 0.0.0.0", "give --requirepass, or --allow-unprotected"),
        ("serve --id 1 --peers 127.0.0.1:7380 --peer-bind ::", "give --cluster-secret"),
        ("serve --id 1 --peers 0.0.0.0:7380", "give --cluster-secret, or --allow-unprotected"),
    ] {
        let (status, output) =
            Process::run(quorate().args(flags.split(' ')).arg(format!("--port={}", port.number())));
        assert!(!status.success() && output.contains(reason), "{output}");
    }
}

#[test]
fn an_http_request_to_the_redis_port_runs_nothing() {
    let cluster = Cluster::start(1);
    for head in [
        "POST / HTTP/1.1",
        "GET /k HTTP/1.1",
        "GET / HTTP/1.0",
        "PUT / HTTP/1.1\r\nSET k: v",
        "OPTIONS * HTTP/1.1",
    ] {
        let mut client = cluster.client(1);
        client.write(format!("{head}\r\n\r\nSET k v\r\n").as_bytes());
        assert_eq!(
            client.read_to_end().iter().map(|it| it.error()).collect::<Vec<_>>(),
            ["ERR Protocol error: this port does not speak HTTP"]
        );
    }
    assert_eq!(cluster.client(1).run("DBSIZE"), 0);
}
