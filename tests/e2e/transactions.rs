//! `WATCH`, and atomicity across keys.

use std::thread;

use crate::harness::{Client, Cluster, Fault, Reply, encode, wait_until};

fn exec_succeeds(client: &mut Client) -> bool {
    client.pipeline(&["MULTI", "INCR other", "EXEC"])[2] != Reply::Null
}

#[test]
fn watch_sees_a_change_that_was_undone_and_not_a_command_that_changed_nothing() {
    let cluster = Cluster::start(3);
    let (mut watcher, mut other) = (cluster.client(1), cluster.client(2));
    other.run("SET k 1");
    for (commands, spoils) in [
        (&["INCR k", "DECR k"][..], true),
        (&["SET k 1"], true),
        (&["SET k 2", "WATCH k", "SET k 1", "WATCH k"], true),
        (
            &["SET k 2 NX", "SET k 2 IFEQ 7", "GET k", "MGET k l", "MSETNX k 1 l 1", "WATCH k"],
            false,
        ),
    ] {
        assert_eq!(watcher.run("WATCH k"), "OK");
        other.pipeline(commands);
        assert_eq!(exec_succeeds(&mut watcher), !spoils, "{commands:?}");
    }
}

#[test]
fn watch_sees_a_key_created_deleted_and_reclaimed_but_not_the_reclaiming_of_others() {
    let cluster = Cluster::start(3);
    let (mut watcher, mut other) = (cluster.client(1), cluster.client(2));
    let reclaimed_to = |keys| {
        wait_until("they are reclaimed", || {
            cluster.ids().all(|id| cluster[id].gauge("stored_keys") == keys)
        })
    };
    watcher.run("WATCH k");
    other.pipeline(&["SET k 1", "DEL k"]);
    reclaimed_to(0);
    assert!(!exec_succeeds(&mut watcher));

    watcher.run("WATCH k");
    other.pipeline(&(0..500).map(|it| format!("SET brief:{it} v PX 1")).collect::<Vec<_>>());
    reclaimed_to(1);
    assert!(exec_succeeds(&mut watcher));
}

#[test]
fn contended_transfers_all_succeed_and_never_show_a_wrong_total() {
    let cluster = Cluster::start_with(3, &["--workers", "2", "--request-timeout", "10s"]);
    cluster.client(1).run("MSET 0 0 1 0 2 0 3 0");
    thread::scope(|scope| {
        for mut client in [1, 2, 3].repeat(4).into_iter().map(|id| cluster.client(id)) {
            scope.spawn(move || {
                for _ in 0..40 {
                    let [from, to] =
                        ["DECR", "INCR"].map(|verb| format!("{verb} {}", fastrand::u8(..4)));
                    let replies = client.pipeline(&["MULTI", &from, &to, "EXEC", "MGET 0 1 2 3"]);
                    assert_eq!(replies[3].items().len(), 2);
                    assert_eq!(
                        replies[4].texts().iter().map(|it| it.parse::<i64>().unwrap()).sum::<i64>(),
                        0
                    );
                }
            });
        }
    });
    wait_until("no decision is left", || {
        cluster.ids().all(|id| cluster[id].gauge("stored_keys") == 4)
    });
}

#[test]
fn a_read_of_several_quiet_keys_writes_nothing() {
    let cluster = Cluster::start(3);
    cluster.client(1).pipeline(&["SET a 1", "SET b 2"]);
    let mut client = cluster.client(2);
    client.pipeline(&["MGET a b c", "EXISTS a b", "MULTI", "GET a", "TTL b", "EXEC", "SUNION c d"]);
    let info = client.info();
    assert_eq!(
        ["abd_write", "all_aboard", "classic"].map(|it| info.number(&format!("ops_{it}"))),
        [0; 3]
    );
}

#[test]
fn a_transaction_takes_as_many_keys_as_the_limit_says_and_no_more() {
    let cluster = Cluster::start_with(3, &["--request-timeout", "25s"]);
    let mut client = cluster.client(1);
    let keys = |count, value| (0..count).map(|key| format!(" {key}{value}")).collect::<String>();
    assert!(client.run(&format!("MSET{}", keys(20_001, " v"))).error().contains("too many keys"));
    assert_eq!(client.run(&format!("MSETNX{}", keys(20_000, " v"))), 1);
    assert_eq!(cluster.client(2).run(&format!("EXISTS{}", keys(20_000, ""))), 20_000);
}

#[test]
fn a_coordinator_that_dies_holding_intents_blocks_nobody_and_leaves_nothing() {
    let mut cluster = Cluster::start(3);
    let script = "redis.call('mset', KEYS[1], 1, KEYS[2], 1) while true do end";
    let mut doomed = cluster.client(1);
    doomed.write(&encode(&["EVAL", script, "2", "touched", "untouched"]));
    wait_until("it has a script, a decision and two intents", || {
        cluster[2].gauge("stored_keys") >= 4
    });
    cluster[1].suffer(Fault::Kill);
    assert_eq!(cluster.client(2).run("INCR touched"), 1);
    cluster[1].restart();
    wait_until("only the script and the counter are left", || {
        cluster.ids().all(|id| cluster[id].gauge("stored_keys") == 2)
    });
}

#[test]
fn exec_aborts_after_a_watch_that_failed_in_any_way() {
    let assert_aborts = |client: &mut Client| {
        let replies = client.pipeline(&["WATCH other", "MULTI", "INCR n", "EXEC"]);
        assert_eq!(replies[3].error_code(), Some("EXECABORT"), "{replies:?}");
        let replies = client.pipeline(&["MULTI", "EXISTS n", "EXEC"]);
        assert_eq!(replies[2].items(), [0]);
    };
    let mut cluster = Cluster::start_with(3, &["--request-timeout", "1s"]);
    let mut client = cluster.client(1);
    let many: String = (0..=20_000).map(|key| format!(" {key}")).collect();
    for watch in [format!("WATCH{many}"), format!("WATCH {}", "k".repeat(70_000))] {
        assert_eq!(client.run(&watch).error_code(), Some("ERR"));
        assert_aborts(&mut client);
        client.run(&watch);
        assert_eq!(client.pipeline(&["UNWATCH", "MULTI", "EXISTS n", "EXEC"])[3].items(), [0]);
    }

    [2, 3].into_iter().for_each(|id| cluster[id].process.freeze());
    assert_eq!(client.run("WATCH k").error_code(), Some("NOQUORUM"));
    [2, 3].into_iter().for_each(|id| cluster[id].process.thaw());
    cluster.wait_until_ready();
    assert_aborts(&mut client);

    cluster[2].process.freeze();
    cluster[1].restart();
    let mut client = cluster.client(1);
    assert_eq!(client.run("WATCH k").error_code(), Some("LOADING"));
    cluster[2].process.thaw();
    cluster.wait_until_ready();
    assert_aborts(&mut client);
}
