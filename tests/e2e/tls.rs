//! TLS for clients, by Redis's own tools, and mutual TLS between peers.

use std::fs::File;
use std::io::{Seek, Write};
use std::process::Command;

use crate::harness::{Authority, Cluster, Process, redis_tool, wait_until};

fn client_flags(authority: &Authority) -> Vec<String> {
    vec![
        format!("--tls-cert-file={}", authority.path("leaf.crt")),
        format!("--tls-key-file={}", authority.path("leaf.key")),
    ]
}

fn peer_flags(signer: &Authority, trusted: &Authority) -> Vec<String> {
    let own = client_flags(signer).into_iter().map(|flag| flag.replacen("--", "--peer-", 1));
    own.chain([format!("--peer-tls-ca-file={}", trusted.path("ca.crt"))]).collect()
}

fn spawn(flags: &[Vec<String>]) -> Cluster {
    let flags: Vec<Vec<&str>> =
        flags.iter().map(|it| it.iter().map(String::as_str).collect()).collect();
    Cluster::spawn(&flags.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

fn tool(program: &str, port: u16, authority: &Authority, words: &str) -> Command {
    let mut command = redis_tool(program, port);
    command.args(["--tls", "--cacert", &authority.path("ca.crt")]).args(words.split(' '));
    command
}

#[test]
fn redis_tools_work_over_tls_with_large_values_and_pipelines() {
    let authority = Authority::for_loopback();
    let flags = [client_flags(&authority), peer_flags(&authority, &authority)].concat();
    let mut cluster = spawn(&vec![flags; 3]).wait_until_announced();
    let ports = [1, 2, 3].map(|id| cluster[id].port());
    let cli = |id: usize, words| tool("redis-cli", ports[id - 1], &authority, words);

    let (value, mut file): (String, File) =
        ((0..1_000_000).map(|it| format!("{it},")).collect(), tempfile::tempfile().unwrap());
    file.write_all(value.as_bytes()).and_then(|()| file.rewind()).unwrap();
    assert_eq!(Process::spawn_with_input(&mut cli(1, "-x SET large"), file).finish(), "OK\n");
    Process::spawn(&mut tool(
        "redis-benchmark",
        ports[1],
        &authority,
        "-n 8000 -c 10 -P 100 INCR n",
    ))
    .finish();

    cluster[1].restart();
    cluster[1].process.wait_for_log("is ready.");
    cluster[2].process.kill();
    assert!(Process::spawn(&mut cli(1, "GET large")).finish().trim_end() == value);
    assert_eq!(Process::spawn(&mut cli(3, "GET n")).finish(), "8000\n");
    let status = format!("status --tls-ca-file {}", authority.path("ca.crt"));
    wait_until("it has no replica to spare", || {
        cluster.try_operate(3, &status).1.contains("no more failures")
    });
}

#[test]
fn a_plain_client_runs_nothing_on_a_tls_port_and_a_stalled_one_holds_up_nobody() {
    let authority = Authority::for_loopback();
    let cluster = spawn(&[client_flags(&authority)]).wait_until_announced();
    let mut stalled = cluster.client(1);
    stalled.write(b"\x16\x03\x01\x02");
    assert!(
        !Process::run(redis_tool("redis-cli", cluster[1].port()).args(["INCR", "n"])).0.success()
    );
    assert_eq!(
        Process::spawn(&mut tool("redis-cli", cluster[1].port(), &authority, "INCR n")).finish(),
        "1\n"
    );
    let other = Authority::for_loopback();
    let untrusting = format!("status --tls-ca-file {}", other.path("ca.crt"));
    cluster.assert_refuses(1, &untrusting, "invalid peer certificate");
}

#[test]
fn a_peer_of_another_authority_or_with_no_tls_gets_no_link() {
    let (ours, other) = (Authority::for_loopback(), Authority::for_loopback());
    // The first would dial the link, so the second must check the certificate of a caller.
    let cluster = spawn(&[peer_flags(&other, &ours), peer_flags(&ours, &ours), Vec::new()]);
    cluster[2].process.wait_for_log("a peer at 127.0.0.1: TLS failed: invalid peer certificate");
    cluster[3].process.wait_for_log("only one of us uses TLS");
    assert!(cluster.ids().all(|id| !cluster[id].process.log().contains("linked with")));
}

#[test]
fn a_peers_certificate_must_be_for_its_address() {
    let authority = Authority::for_name("DNS:elsewhere.example");
    spawn(&vec![peer_flags(&authority, &authority); 3])[1]
        .process
        .wait_for_log("not valid for name");
}
