//! A healthy cluster, as its clients see it.

use std::io::{Seek, Write};
use std::thread;

use crate::harness::{Cluster, Process, Reply, encode, redis_tool, wait_until};

/// Uses every class of command, on enough keys to reach every worker, through every replica.
fn assert_is_one_store(cluster: &Cluster) {
    let mut clients: Vec<_> = cluster.ids().map(|id| cluster.client(id)).collect();
    let (size, mut turn) = (clients.len(), 0);
    let mut run = |command: String| {
        turn += 1;
        clients[turn % size].run(&command)
    };
    for key in 0..40 {
        assert_eq!(run(format!("SET {key} 10")), "OK");
        assert_eq!(run(format!("INCR {key}")), 11);
        assert_eq!(run(format!("SET {key} 0 NX")), Reply::Null);
        assert_eq!(run(format!("SET {key} 20 IFEQ 11")), "OK");
        assert_eq!(run(format!("GET {key}")), "20");
        assert_eq!(run(format!("DEL {key}")), 1);
        assert_eq!(run(format!("EXISTS {key}")), 0);
        assert_eq!(run(format!("INCR {key}")), 1);
    }
}

#[test]
fn one_three_five_or_seven_replicas_are_one_store() {
    for size in [1, 3, 5, 7] {
        assert_is_one_store(&Cluster::start(size));
    }
}

#[test]
fn replicas_may_differ_in_their_number_of_workers() {
    let flags: [&[&str]; 3] = [&["--workers", "1"], &["--workers", "2"], &["--workers", "5"]];
    assert_is_one_store(&Cluster::start_each(&flags));
}

#[test]
fn redis_cli_runs_commands_in_both_dialects() {
    let cluster = Cluster::start(3);
    let cli = |id: usize, arguments: &[&str]| {
        Process::spawn(redis_tool("redis-cli", cluster[id].port()).args(arguments)).finish()
    };
    assert_eq!(cli(1, &["SET", "greeting", "hello world"]), "OK\n");
    assert_eq!(cli(2, &["-3", "GET", "greeting"]), "hello world\n");
    assert_eq!(cli(3, &["-n", "1", "EXISTS", "greeting"]), "0\n");
}

#[test]
fn redis_cli_pipes_a_file_of_commands() {
    let cluster = Cluster::start(3);
    let mut file = tempfile::tempfile().unwrap();
    for _ in 0..5000 {
        file.write_all(&encode(&["INCR", "piped"])).unwrap();
    }
    file.rewind().unwrap();

    let mut cli = redis_tool("redis-cli", cluster[1].port());
    let log = Process::spawn_with_input(cli.arg("--pipe"), file).finish();
    assert!(log.contains("errors: 0, replies: 5000"), "{log}");
    assert_eq!(cluster.client(2).run("GET piped"), "5000");
}

#[test]
fn redis_benchmark_runs_all_its_tests_with_no_warning_or_error() {
    let cluster = Cluster::start(3);
    let mut benchmark = redis_tool("redis-benchmark", cluster[1].port());
    let log = Process::spawn(benchmark.args(["-n", "2000", "--csv"])).finish();
    let is_row = |line: &str| line.starts_with('"');
    assert!(log.lines().all(is_row) && log.lines().count() == 1 + 20, "{log}");
    assert_eq!(cluster.client(2).run("GET counter:__rand_int__"), "2000");
}

#[test]
fn a_pipeline_on_one_key_takes_effect_in_order() {
    let cluster = Cluster::start(3);
    let round = |n| [format!("SET k {n}"), "GET k".into(), "INCR k".into(), "APPEND k x".into()];
    let replies = cluster.client(1).pipeline(&(1000..1500).flat_map(round).collect::<Vec<_>>());
    for (n, replies) in (1000..).zip(replies.chunks(4)) {
        assert_eq!(replies[0], "OK");
        assert_eq!(replies[1].text(), n.to_string());
        assert_eq!(replies[2], n + 1);
        assert_eq!(replies[3], 5);
    }
    assert_eq!(cluster.client(2).run("GET k"), "1500x");
}

#[test]
fn another_replica_sees_a_pipeline_across_keys_in_the_order_sent() {
    const ROUNDS: i64 = 500;
    let cluster = Cluster::start_with(3, &["--workers", "3"]);
    let (mut writer, mut reader) = (cluster.client(1), cluster.client(2));
    assert_eq!(writer.run("MSET data 0 flag 0"), "OK");

    // The RMW is slower than the blind write behind it, which would overtake it if it could.
    let round = |n| ["INCR data".into(), format!("SET flag {n}")];
    let commands: Vec<_> = (1..=ROUNDS).flat_map(round).collect();
    let writing = thread::spawn(move || writer.pipeline(&commands));
    let mut read = |key| reader.call(&["GET", key]).text().parse::<i64>().unwrap();
    while !writing.is_finished() {
        let (flag, data) = (read("flag"), read("data"));
        assert!(data >= flag, "flag {flag} was visible before its data, which is {data}");
    }
    writing.join().unwrap();
    assert_eq!((read("flag"), read("data")), (ROUNDS, ROUNDS));
}

#[test]
fn a_client_that_closes_its_half_is_still_answered() {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    client.write(b"INCR a\r\nINCR b\r\nINCR a\r\nINCR never-finished");
    client.close_write_half();
    assert_eq!(client.read_to_end(), [1, 1, 2]);
}

#[test]
fn quit_is_answered_and_nothing_after_it_runs() {
    let cluster = Cluster::start(1);
    let mut client = cluster.client(1);
    client.write(b"SET k before\r\nQUIT\r\nSET k after\r\n");
    assert_eq!(client.read_to_end(), ["OK", "OK"]);
    assert_eq!(cluster.client(1).run("GET k"), "before");
}

#[test]
fn info_counts_each_operation_under_its_path() {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    for (command, times) in [("SET s v", 10), ("GET s", 20), ("INCR n", 30)] {
        for _ in 0..times {
            assert_eq!(client.run(command).error_code(), None);
        }
    }
    let info = client.info();
    let count = |path| info.number(&format!("ops_{path}"));
    assert_eq!(count("abd_write"), 10, "{info:?}");
    assert_eq!(count("abd_read") + count("write_back"), 20, "{info:?}");
    assert_eq!(count("all_aboard") + count("classic") + count("helped"), 30, "{info:?}");
}

#[test]
fn sigterm_ends_a_replica_cleanly_and_the_rest_go_on() {
    let mut cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    assert_eq!(client.run("INCR n"), 1);
    assert_eq!(cluster[1].process.terminate().code(), Some(0));
    assert!(client.read_to_end().is_empty());
    assert_eq!(cluster.client(2).run("INCR n"), 2);
}

#[test]
fn a_silent_client_is_probed_after_five_minutes() {
    let cluster = Cluster::start(1);
    let mut client = cluster.client(1);
    client.run("PING");
    let local = format!("0100007F:{:04X}", cluster[1].port());
    let hundredths_left = || {
        let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
        sockets.lines().find_map(|line| {
            let columns: Vec<_> = line.split_whitespace().collect();
            let keepalive_timer = columns[5].strip_prefix("02:").filter(|_| columns[1] == local)?;
            u64::from_str_radix(keepalive_timer, 16).ok()
        })
    };
    wait_until("the timer is that of Redis", || {
        hundredths_left().is_some_and(|left| (20_000..=30_000).contains(&left))
    });
}

#[test]
fn replicas_that_share_a_host_under_different_names_do_not_all_pin_to_one_core() {
    assert!(thread::available_parallelism().unwrap().get() > 1, "this test needs two cores");
    let mut cluster = Cluster::start_with(3, &["--workers", "1"]);
    let names = ["127.0.0.1", "127.0.1", "127.1"].into_iter().zip(cluster.ids());
    let peers: Vec<_> =
        names.map(|(name, id)| format!("{name}:{}", cluster[id].peer_port().number())).collect();
    cluster.ids().for_each(|id| _ = cluster[id].command.args(["--peers", &peers.join(",")]));
    cluster.restart_all();
    cluster.wait_until_ready();
    let cores = |id: usize| {
        let threads =
            std::fs::read_dir(format!("/proc/{}/task", cluster[id].process.pid())).unwrap();
        let mut reports = threads.flat_map(|it| std::fs::read_to_string(it?.path().join("status")));
        let worker = reports.find(|report| report.contains("worker-0")).unwrap();
        worker.lines().find(|line| line.starts_with("Cpus_allowed_list")).unwrap().to_owned()
    };
    assert_ne!(cores(1), cores(2));
}
