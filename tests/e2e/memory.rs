//! Dead keys give their memory back, and `--maxmemory` refuses rather than evicts.

use crate::harness::{Cluster, Reply, wait_until};

fn wait_until_all_hold(cluster: &Cluster, keys: u64) {
    for id in cluster.ids() {
        wait_until("dead keys are reclaimed", || cluster[id].gauge("stored_keys") == keys);
    }
}

#[test]
fn expired_and_deleted_keys_and_reads_of_absent_ones_leave_nothing() {
    let mut cluster = Cluster::start_durable(3, &["--workers", "2"]);
    let mut client = cluster.client(1);
    assert_eq!(client.run("SET kept v"), "OK");
    for key in 0..100 {
        assert_eq!(client.run(&format!("SET lock{key} me NX PX 50")), "OK");
        assert_eq!(client.run(&format!("INCR counter{key}")), 1);
        assert_eq!(client.run(&format!("DEL counter{key}")), 1);
        assert_eq!(client.run(&format!("SET absent{key} v IFEQ w")), Reply::Null);
        assert_eq!(client.run(&format!("GET unread{key}")), Reply::Null);
    }
    wait_until_all_hold(&cluster, 1);
    assert_eq!(cluster.client(2).run("INCR counter0"), 1);
    cluster.restart_all();
    wait_until_all_hold(&cluster, 2);
}

#[test]
fn past_maxmemory_growth_is_refused_and_nothing_is_evicted() {
    let cluster = Cluster::start_with(3, &["--maxmemory", "1mb"]);
    let mut client = cluster.client(1);
    assert_eq!(client.run("SET lock me NX PX 600000"), "OK");
    assert_eq!(client.call(&["SET", "large", &"x".repeat(2 << 20)]), "OK");
    wait_until("the size is known", || cluster[1].gauge("data_bytes") > 1 << 20);
    for command in ["SET k v", "INCR n", "APPEND lock !", "MSET a 1 b 2"] {
        assert_eq!(
            client.run(command).error(),
            "OOM command not allowed when used memory > 'maxmemory'."
        );
    }
    assert_eq!(client.run("GET lock"), "me");
    assert_eq!(client.run("PEXPIRE large 1"), 1);
    wait_until("writes work again", || client.run("SET k v") == "OK");
    assert_eq!(client.run("GET lock"), "me");
}
