//! Crowds, floods and shortages. The cap is on the process's peak resident size.

use std::io::Write;
use std::net::TcpStream;
use std::process::Command;

use crate::harness::{Client, Cluster, Port, Process, Replica, raise_file_limit, wait_until};

const CAP_MIB: u64 = 256;

fn start() -> Cluster {
    raise_file_limit();
    Cluster::start_with(
        3,
        &[
            "--maxmemory-clients=32mb",
            "--max-clients=10100",
            "--request-timeout=20s",
            "--workers=1",
        ],
    )
}

/// Each connection sends as much of `bytes` as the sockets take, and reads nothing.
fn flood(replica: &Replica, connections: usize, bytes: &[u8]) -> Vec<TcpStream> {
    let connect = |_| {
        let stream = TcpStream::connect(("127.0.0.1", replica.port())).unwrap();
        socket2::SockRef::from(&stream).set_recv_buffer_size(4096).unwrap();
        stream.set_nonblocking(true).unwrap();
        (stream, 0)
    };
    let mut streams: Vec<_> = (0..connections).map(connect).collect();
    for _ in 0..20 {
        for (stream, sent) in &mut streams {
            *sent += stream.write(&bytes[*sent..]).unwrap_or(0);
        }
        assert_eq!(replica.client().run("PING"), "PONG");
    }
    streams.into_iter().map(|(stream, _)| stream).collect()
}

#[track_caller]
fn assert_serves_under_the_cap(cluster: &Cluster) {
    assert_eq!(cluster.client(1).run("INCR probe"), 1);
    let peak = cluster[1].process.mebibytes("VmHWM");
    assert!(peak < CAP_MIB, "{peak} MiB");
}

#[test]
fn ten_thousand_connections_are_all_served() {
    let cluster = start();
    let mut clients: Vec<_> = (0..10_000).map(|_| cluster.client(1)).collect();
    clients.iter_mut().for_each(|client| client.write(b"INCR n\r\n"));
    assert_eq!(
        clients.iter_mut().map(|client| client.read().integer()).sum::<i64>(),
        10_000 * 10_001 / 2
    );
    assert_serves_under_the_cap(&cluster);
}

#[test]
fn slow_readers_stay_under_the_cap_and_are_let_go() {
    let cluster = start();
    cluster.client(1).call(&["SET", "k", &"x".repeat(30_000)]);
    // Unchecked, their replies would take 3 GB.
    let _readers = flood(&cluster[1], 50, "GET k\r\n".repeat(2000).as_bytes());
    wait_until("some are disconnected", || cluster[1].gauge("connected_clients") < 50);
    assert_serves_under_the_cap(&cluster);
}

#[test]
fn a_flood_of_pipelined_input_stays_under_the_cap() {
    let cluster = start();
    // They wait behind the first command. Unchecked, what is read ahead would take 400 MB.
    let input = "BLPOP nothing 0\r\n".to_owned() + &"INCR n\r\n".repeat(17_000);
    let _senders = flood(&cluster[1], 3000, input.as_bytes());
    wait_until("all are read", || cluster[1].gauge("blocked_clients") == 3000);
    assert!(cluster[1].gauge("mem_clients_normal") > 30 << 20);
    assert_serves_under_the_cap(&cluster);
}

#[test]
fn unfinished_requests_stay_under_the_cap() {
    let cluster = start();
    let input = [&b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$16000000\r\n"[..], &[0; 8_000_000]].concat();
    let _senders = flood(&cluster[1], 60, &input);
    wait_until("some are disconnected", || cluster[1].gauge("connected_clients") < 60);
    assert_serves_under_the_cap(&cluster);
}

#[test]
fn a_low_limit_on_files_lowers_the_limit_on_clients() {
    let (port, peer) = (Port::reserve(), Port::reserve());
    let mut command = Command::new("prlimit");
    command.args(["--nofile=200", env!("CARGO_BIN_EXE_quorate"), "serve", "--id=1", "--workers=1"]);
    let replica = Process::spawn(
        command.args([format!("--port={}", port.number()), format!("--peers={}", peer.address())]),
    );
    replica.wait_for_log("is ready.");
    assert!(replica.log().contains("room for only 44 clients"));
    let mut clients: Vec<_> = (0..300).map(|_| Client::connect(port.address()).unwrap()).collect();
    assert_eq!(clients[299].read().error(), "ERR max number of clients reached");
    assert_eq!(clients[0].run("INCR n"), 1);
}

#[test]
fn running_out_of_files_stops_nothing() {
    let cluster = Cluster::start_with(3, &["--workers=1"]);
    let mut first = cluster.client(1);
    assert_eq!(first.run("INCR n"), 1);
    Process::spawn(
        Command::new("prlimit")
            .args(["--nofile=40", &format!("--pid={}", cluster[1].process.pid())]),
    )
    .finish();
    let mut crowd: Vec<_> = (0..100).map(|_| cluster.client(1)).collect();
    cluster[1].process.wait_for_log("Too many open files");
    assert_eq!(first.run("INCR n"), 2);
    let mut last = crowd.pop().unwrap();
    drop(crowd);
    assert_eq!(last.run("INCR n"), 3);
}
