//! Commands on several keys get through, whatever else is done to those keys.

use crate::harness::{Cluster, Load};

/// Long, since what starves does so for ever.
const FLAGS: &[&str] = &["--request-timeout", "10s"];

#[test]
fn blind_writes_to_many_of_its_keys_do_not_starve_a_transaction() {
    let cluster = Cluster::start_with(3, FLAGS);
    let load = Load::start(&cluster, 3, |_| format!("SET {} v", fastrand::u8(..)));
    load.run_for(500);
    let keys = |value| (0..256).map(|key| format!(" {key}{value}")).collect::<String>();
    for mut client in cluster.ids().map(|id| cluster.client(id)) {
        assert_eq!(client.run(&format!("MSET{}", keys(" w"))), "OK");
        assert_eq!(client.run(&format!("EXISTS{}", keys(""))), 256);
    }
    assert!(load.finish().iter().all(|record| record.succeeded()));
}

#[test]
fn a_key_that_is_overwritten_without_a_pause_does_not_starve_a_transaction() {
    let cluster = Cluster::start_with(3, FLAGS);
    let load = Load::through(&cluster, [2].into_iter(), 12, |_| "SET hot v");
    load.run_for(500);
    for count in 1..=30 {
        let replies =
            cluster.client(1 + count % 3).pipeline(&["MULTI", "APPEND hot !", "INCR n", "EXEC"]);
        assert_eq!(replies[3].items()[1], count as i64);
    }
    assert!(load.finish().iter().all(|record| record.succeeded()));
}

#[test]
fn a_queue_of_transactions_does_not_starve_a_watch_a_listing_or_a_flush() {
    let cluster = Cluster::start_with(3, FLAGS);
    let load = Load::through(&cluster, [1].into_iter(), 30, |_| "MSET a 1 b 1");
    load.run_for(50);
    for mut client in cluster.ids().cycle().take(15).map(|id| cluster.client(id)) {
        assert_eq!(client.run(&format!("WATCH{}", " a b".repeat(500))), "OK");
        client.run("SET other v");
        assert!(client.run("KEYS *").texts().contains(&"other"));
        assert_eq!(client.run("FLUSHDB"), "OK");
        assert_eq!(client.run("EXISTS other"), 0);
    }
}

#[test]
fn a_script_may_name_its_keys_after_a_busy_counter_the_clock_or_random_members() {
    let cluster = Cluster::start_durable(3, FLAGS);
    let (load, mut client) = (Load::start(&cluster, 2, |_| "INCR counter"), cluster.client(1));
    client.run(&format!("SADD set{}", (0..10_000).map(|it| format!(" {it}")).collect::<String>()));
    load.run_for(100);
    for names in [
        "{redis.call('INCR', 'counter')}",
        "{table.concat(redis.call('TIME'))}",
        "redis.call('SPOP', 'set', 10)",
    ] {
        let script = format!(
            "local names = {names} \
             for _, name in ipairs(names) do redis.call('SET', 'job:' .. name, 'made') end \
             return 'job:' .. names[1]"
        );
        let name = client.call(&["EVAL", &script, "0"]);
        assert_eq!(client.call(&["GET", name.text()]), "made", "{names}");
    }
    assert_eq!(client.run("SCARD set"), 9_990);
}
