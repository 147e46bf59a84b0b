//! Pipelines and transactions go in one bundle each, and rivals for a key take turns.

use std::time::Duration;

use crate::harness::requests::{REQUESTS, TWO_KEYS, assert_succeed};
use crate::harness::{Cluster, Fault, Load, Record, assert_counted_exactly_once, wait_until};

const PATIENT: &[&str] = &["--workers", "2", "--request-timeout", "20s"];

/// The bundles and the single operations that a replica has issued.
fn issued(cluster: &Cluster, id: usize) -> [u64; 2] {
    let info = cluster.client(id).info();
    let sum = |paths: &[&str]| paths.iter().map(|path| info.number(&format!("ops_{path}"))).sum();
    [
        sum(&["bundle_read", "bundle_fast", "bundle_slow"]),
        sum(&["abd_read", "write_back", "abd_write", "all_aboard", "classic", "helped"]),
    ]
}

fn assert_each_request_is_one_bundle(cluster: &Cluster) {
    let (mut writer, mut client) = (cluster.client(2), cluster.client(1));
    for request in &REQUESTS {
        let commands = request.prepare(&mut writer, 16);
        let [bundles, operations] = issued(cluster, 1);
        assert_succeed(&client.pipeline(&commands));
        wait_until("it is counted", || issued(cluster, 1)[0] > bundles);
        assert_eq!(issued(cluster, 1), [bundles + 1, operations], "{}", request.name);
    }
}

#[test]
fn each_pipeline_and_transaction_is_one_bundle_with_all_up_and_with_one_dead() {
    let mut cluster = Cluster::start_durable(3, PATIENT);
    assert_each_request_is_one_bundle(&cluster);
    wait_until("the bundles are forgotten", || cluster[3].gauge("bundle_pieces") == 0);
    cluster[3].suffer(Fault::Kill);
    assert_each_request_is_one_bundle(&cluster);
    wait_until("the bundles are forgotten", || cluster[2].gauge("bundle_pieces") == 0);
}

#[test]
fn a_pipeline_runs_in_order_around_what_cannot_go_in_a_bundle() {
    let cluster = Cluster::start_with(3, PATIENT);
    let slow = "EVAL string.rep('x',2e6);return(redis.call('incr','a')) 0";
    let commands = ["INCR a", "INCR b", slow, "INCR a", "CLIENT SETNAME me", "INCR b", "INCR a"];
    let replies = cluster.client(1).pipeline(&commands);
    assert_eq!([&replies[..4], &replies[5..]].concat(), [1, 1, 2, 3, 2, 4]);
}

#[test]
fn hundreds_of_clients_on_hot_keys_all_count_once_with_no_error() {
    let cluster = Cluster::start_apart(3, PATIENT, false, Duration::from_millis(2));
    let load = Load::start(&cluster, 100, |_: &[Record<String>]| match fastrand::u8(..3) {
        0 => "INCR hot".into(),
        1 => format!("ONCE {} 60000 INCR hot", fastrand::u64(..)),
        _ => format!("EVAL {TWO_KEYS} 2 other hot"),
    });
    load.run_for(6000);
    let records = load.finish();
    assert!(records.iter().all(Record::succeeded));
    assert_counted_exactly_once(&records, &cluster.client(1).run("GET hot"));
    let rounds: u64 = cluster.ids().flat_map(|id| issued(&cluster, id)).step_by(2).sum();
    assert!(rounds < records.len() as u64 / 4, "{rounds} bundles: transactions were not combined");
}

#[test]
fn the_bundles_of_a_replica_that_dies_or_freezes_are_finished_by_the_others() {
    for fault in [Fault::Kill, Fault::Freeze] {
        let mut cluster = Cluster::start_apart(3, PATIENT, false, Duration::from_millis(2));
        let load = Load::start(&cluster, 4, |_| format!("EVAL {TWO_KEYS} 2 other hot"));
        load.run_for(200);
        cluster[1].suffer(fault);
        load.run_for(200);
        load.stop_without(1);
        cluster[1].recover_from(fault);
        let records = load.finish();
        assert!(records.iter().all(|record| record.replica == 1 || record.succeeded()));
        let totals = cluster.client(2).run("MGET other hot");
        assert_eq!(totals.items()[0], totals.items()[1]);
        assert_counted_exactly_once(&records, &totals.items()[1]);
    }
}

#[test]
fn a_command_that_times_out_behind_a_slow_script_says_so() {
    let cluster =
        Cluster::start_each(&[&["--request-timeout", "8s"], &["--request-timeout", "300ms"], &[]]);
    let mut runner = cluster.client(1);
    runner.write(b"EVAL \"redis.call('incr',KEYS[1]) while true do end\" 1 k\r\n");
    let mut client = cluster.client(2);
    wait_until("the script has the key", || {
        let reply = client.run("GET k");
        reply.error_code().is_some() && reply.error().starts_with("NOQUORUM timed out behind other")
    });
}

#[test]
fn a_pipeline_of_costly_commands_is_cut_into_several_bundles() {
    let cluster = Cluster::start_with(1, PATIENT);
    let mut client = cluster.client(1);
    let members: String = (0..20_000).map(|member| format!(" m{member}")).collect();
    client.pipeline(&[format!("SADD a{members}"), format!("SADD b{members}")]);
    let [before, _] = issued(&cluster, 1);
    assert!(client.pipeline(&["SINTERCARD 2 a b"; 100]).iter().all(|reply| *reply == 20_000));
    assert!(issued(&cluster, 1)[0] > before + 5);
}

#[test]
fn one_slow_script_does_not_cost_the_rest_of_its_pipeline_a_round_each() {
    let cluster = Cluster::start_with(3, PATIENT);
    let mut commands: Vec<String> = (0..500).map(|key| format!("INCR {key}")).collect();
    commands[250] = "EVAL string.rep('x',2e6);return(redis.call('incr','250')) 0".into();
    assert!(cluster.client(1).pipeline(&commands).iter().all(|reply| *reply == 1));
    assert!(issued(&cluster, 1).iter().sum::<u64>() < 50);
}

#[test]
fn a_pipeline_stops_at_maxmemory() {
    let cluster = Cluster::start_with(1, &["--maxmemory", "20mb", "--request-timeout", "20s"]);
    let commands: Vec<String> = (0..200).map(|key| format!("SETRANGE {key} 1000000 x")).collect();
    let replies = cluster.client(1).pipeline(&commands);
    assert!(replies[60..].iter().all(|reply| reply.error_code() == Some("OOM")));
}

#[test]
fn a_pipelined_listing_is_made_after_the_commands_ahead_of_it() {
    let cluster = Cluster::start_apart(3, PATIENT, false, Duration::from_millis(2));
    let load = Load::through(&cluster, [2].into_iter(), 1, |seen| match seen.len() {
        count if count % 2 == 0 => format!("SET job:{} 1", count + 1),
        count => format!("SET last job:{count}"),
    });
    load.run_for(2);
    let mut client = cluster.client(1);
    for _ in 0..150 {
        let replies = client.pipeline(&["GET last", "KEYS job:*"]);
        assert!(replies[1].items().contains(&replies[0]));
    }
}
