//! Requests whose clients may have given up: those that waited out a pause, or came with a close.

use std::process::Command;
use std::thread;
use std::time::Duration;

use crate::harness::{Client, Cluster, Reply, wait_until};

const LONGER_THAN_THE_TIMEOUT: Duration = Duration::from_millis(2300);

/// One that the replica has accepted already.
fn connected(cluster: &Cluster) -> Client {
    let mut client = cluster.client(1);
    client.run("PING");
    client
}

#[track_caller]
fn assert_late(reply: &Reply) {
    assert!(reply.error().starts_with("NOQUORUM this replica was paused"), "{reply:?}");
}

#[test]
fn what_waited_in_sockets_and_in_the_listen_queue_during_a_pause_is_refused() {
    let mut cluster = Cluster::start_with(3, &["--workers", "2"]);
    let [mut once, mut release, mut exec, mut busy] = [(); 4].map(|()| connected(&cluster));
    release.run("LOCK.ACQUIRE k alice 600000");
    exec.pipeline(&["MULTI", "INCR n"]);
    cluster[1].process.freeze();
    let mut queued = cluster.client(1);
    once.write(b"ONCE a 100 INCR n\r\n");
    release.write(b"LOCK.RELEASE k alice\r\n");
    exec.write(b"EXEC\r\n");
    busy.write(b"INCR n\r\n");
    queued.write(b"INCR n\r\n");
    let mut other = cluster.client(2);
    assert_eq!(other.pipeline(&["ONCE a 100 INCR n", "LOCK.RELEASE k alice"]), [1, 1]);
    other.run("LOCK.ACQUIRE k alice 600000");
    thread::sleep(LONGER_THAN_THE_TIMEOUT);
    // A request that is in time does not make the one before it so.
    busy.write(b"PING\r\n");
    cluster[1].process.thaw();

    for client in [&mut once, &mut release, &mut exec, &mut busy, &mut queued] {
        assert_late(&client.read());
    }
    assert_eq!(busy.read(), "PONG");
    for client in [&mut once, &mut exec, &mut busy, &mut queued] {
        assert_eq!(client.run("GET n"), "1");
    }
    assert_eq!(other.run("EXISTS k"), 1);
}

#[test]
fn what_waited_in_the_listen_queue_while_the_folder_was_opened_is_refused() {
    let mut cluster = Cluster::start_durable(1, &[]);
    let delay =
        format!("inject=flock:delay_enter={}:when=1", 2 * LONGER_THAN_THE_TIMEOUT.as_micros());
    let mut slow = Command::new("strace");
    slow.args(["-D", "-e", "trace=flock", "-e", &delay]);
    slow.arg(cluster[1].command.get_program()).args(cluster[1].command.get_args());
    cluster[1].command = slow;
    cluster[1].restart();
    let mut early = cluster.client(1);
    early.write(b"INCR n\r\n");
    assert_late(&early.read());
    assert_eq!(early.run("INCR n"), 1);
}

#[test]
fn a_late_pipeline_is_refused_whole_however_many_reads_it_takes() {
    const COMMANDS: usize = 600;
    let mut cluster = Cluster::start(3);
    let mut client = connected(&cluster);
    cluster[1].process.freeze();
    client.write(format!("SET k {}\r\n", "v".repeat(1000)).repeat(COMMANDS).as_bytes());
    thread::sleep(LONGER_THAN_THE_TIMEOUT);
    cluster[1].process.thaw();
    (0..COMMANDS).for_each(|_| assert_late(&client.read()));
    assert_eq!(client.run("EXISTS k"), 0);
}

#[test]
fn a_blocked_command_and_what_was_read_behind_it_are_refused_after_a_pause() {
    let mut cluster = Cluster::start(3);
    let (mut popper, mut locker, mut other) =
        (connected(&cluster), connected(&cluster), cluster.client(2));
    other.run("LOCK.ACQUIRE k alice 600000");
    popper.write(b"BLPOP q 0\r\nINCR n\r\n");
    locker.write(b"LOCK.ACQUIRE k bob 600000 WAIT 600000\r\n");
    wait_until("both wait", || cluster[1].gauge("blocked_clients") == 2);
    cluster[1].process.freeze();
    assert_eq!(other.pipeline(&["RPUSH q job", "LOCK.RELEASE k alice"]), [1, 1]);
    thread::sleep(LONGER_THAN_THE_TIMEOUT);
    cluster[1].process.thaw();
    [popper.read(), popper.read(), locker.read()].iter().for_each(assert_late);
    assert_eq!(other.pipeline(&["LLEN q", "EXISTS n k"]), [1, 0]);
}

#[test]
fn a_request_that_is_in_time_is_served_whatever_pause_came_before_it() {
    let mut cluster = Cluster::start(3);
    let [mut just_before, mut idle, mut pipelining] = [(); 3].map(|()| connected(&cluster));
    cluster[1].process.freeze();
    let mut queued_and_idle = cluster.client(1);
    thread::sleep(LONGER_THAN_THE_TIMEOUT);
    just_before.write(b"INCR a\r\n");
    let mut just_connected = cluster.client(1);
    just_connected.write(b"INCR b\r\nINCR b\r\n");
    cluster[1].process.thaw();
    assert_eq!(idle.run("INCR c"), 1);
    assert_eq!(queued_and_idle.run("INCR d"), 1);
    assert_eq!([just_before.read(), just_connected.read(), just_connected.read()], [1, 1, 2]);
    assert_eq!(pipelining.pipeline(&["INCR e", "INCR f"]), [1, 1]);
}

#[test]
fn nothing_is_popped_for_a_client_whose_close_has_arrived_but_its_other_commands_run() {
    let mut cluster = Cluster::start_with(3, &["--request-timeout", "1m"]);
    let (mut client, mut other) = (connected(&cluster), cluster.client(2));
    other.run("RPUSH q job");
    cluster[1].process.freeze();
    client.write(b"BLPOP q 0\r\nLPOP q\r\nLOCK.ACQUIRE k me 600000 WAIT 5\r\n");
    client.write(b"MULTI\r\nRPOP q\r\nEXEC\r\nINCR n\r\n");
    client.close_write_half();
    cluster[1].process.thaw();
    let replies = client.read_to_end();
    for place in [0, 1, 2, 5] {
        assert!(replies[place].error().starts_with("NOQUORUM the client has closed"));
    }
    assert_eq!(replies[6], 1);
    assert_eq!(other.pipeline(&["LLEN q", "EXISTS k"]), [1, 0]);
}
