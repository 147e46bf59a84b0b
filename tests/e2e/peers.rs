//! The peer port: who is refused, what damage a bad frame does, and that links come back.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::harness::{Cluster, PATIENCE, Replica, wait_until};

/// Of a replica with no cluster secret.
const OPENING: &[u8; 12] = b"QUORATE\n\x01\x00\x00\x00";

/// Sends `bytes` to the peer port, and reads the replica's opening.
fn open(replica: &Replica, bytes: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(replica.peer_port().address()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(bytes).unwrap();
    assert_eq!(&read(&mut stream, OPENING.len()), OPENING);
    stream
}

/// Gives the connection, and the hello that comes back.
fn greet(replica: &Replica, hello: &[u8]) -> (TcpStream, Vec<u8>) {
    let length = u16::try_from(hello.len()).unwrap().to_le_bytes();
    let mut stream = open(replica, &[&OPENING[..], &length, hello].concat());
    let length = u16::from_le_bytes(read(&mut stream, 2).try_into().unwrap());
    let hello = read(&mut stream, length.into());
    (stream, hello)
}

fn read(stream: &mut TcpStream, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    stream.read_exact(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_peer_of_another_cluster_is_refused_with_the_reason_at_both_ends() {
    let cluster = Cluster::spawn(&[&[], &[], &["--cluster-name", "other"]]);
    cluster[1].process.wait_for_log(r#"its cluster-name is "other", and ours is "quorate""#);
    cluster[3].process.wait_for_log(r#"its cluster-name is "quorate", and ours is "other""#);
    let mut client = cluster.client(1);
    assert!(client.info().field("peer3").contains("state=refused"));
    assert_eq!(client.run("GET k").error_code(), Some("LOADING"));
}

#[test]
fn another_wire_version_and_a_stranger_are_refused_with_the_reason() {
    let cluster = Cluster::start(3);
    open(&cluster[2], b"QUORATE\n\x63\x00\x00\x00");
    cluster[2].process.wait_for_log("it speaks wire version 99, and this build speaks 1");
    open(&cluster[2], b"PING ME\n");
    cluster[2].process.wait_for_log("it does not speak Quorate's peer protocol");
    assert_eq!(cluster.client(2).run("INCR n"), 1);
}

#[test]
fn callers_who_dawdle_make_way_for_a_peer() {
    let cluster = Cluster::start(3);
    let _dawdlers: Vec<_> = (0..100).map(|_| open(&cluster[2], b"Q")).collect();
    assert!(!greet(&cluster[2], b"").1.is_empty());
}

#[test]
fn a_corrupt_frame_drops_that_link_only_and_the_link_comes_back() {
    let mut cluster = Cluster::start(3);
    // Replica 1's hello asks for a link once a shard is put before its view. Between the transport
    // and that place are an id, an incarnation of variable length, and the number of workers.
    let (_, mut hello) = greet(&cluster[1], b"");
    let incarnation = hello.windows(4).position(|bytes| bytes == b"\x03tcp").unwrap() + 5;
    let shard =
        incarnation + hello[incarnation..].iter().position(|&byte| byte < 0x80).unwrap() + 2;
    hello.splice(shard..=shard, [1, 0]);
    // Otherwise replica 1 would redial, and replace our link, before the damage is read.
    cluster[1].process.freeze();
    let (mut link, _) = greet(&cluster[3], &hello);
    link.write_all(&[0xAB; 64]).unwrap();
    cluster[3].process.wait_for_log("lost the link with replica 1: corrupt frame");
    assert_eq!(cluster.client(3).run("INCR n"), 1);

    cluster[1].process.thaw();
    cluster.wait_until_ready();
    assert_eq!(cluster.client(1).run("INCR n"), 2);
    assert!(!cluster[3].process.log().contains("lost the link with replica 2"));
}

#[test]
fn the_clusters_level_is_that_of_its_oldest_member_even_while_that_is_down() {
    let mut cluster = Cluster::start_durable(3, &[]);
    assert!(cluster.operate(1, "status").contains("Every member is at protocol level 3."));
    let (_, hello) = greet(&cluster[3], b"");
    cluster[3].process.kill();
    // Only replica 2 can tell replica 1 about replica 3.
    cluster[1].restart();
    wait_until("the level is passed on", || cluster[1].gauge("cluster_level") == 3);

    // A hello of the first level ends with its view, and that with the last seat's address and duty.
    let address = cluster[3].peer_address();
    let last_seat = hello.windows(address.len()).rposition(|it| it == address.as_bytes()).unwrap();
    greet(&cluster[1], &hello[..=last_seat + address.len()]);
    assert_eq!(["protocol_level", "cluster_level"].map(|it| cluster[1].gauge(it)), [3, 1]);
    let status = cluster.try_operate(1, "status").1;
    assert!(status.contains("at protocol level 1. Not known to be at 3: replica 3."), "{status}");

    cluster[3].restart();
    wait_until("the upgrade is over", || cluster[1].gauge("cluster_level") == 3);
}
