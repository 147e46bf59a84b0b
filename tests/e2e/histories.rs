//! What concurrent clients of real processes saw under faults, checked for linearizability.

use porcupine_rs::CheckResult;

use crate::harness::history::{Action, Command, check};
use crate::harness::{Cluster, Fault, Load, Record, Reply};

const KEYS: u32 = 3;

fn choose(seen: &[Record<Command>]) -> Command {
    Command::on(fastrand::u32(..KEYS), seen)
}

fn assert_linearizable(records: &[Record<Command>]) {
    for key in 0..KEYS {
        let result = check(records, key);
        if result != CheckResult::Ok {
            let history: Vec<_> = records.iter().filter(|r| r.command.key == key).collect();
            panic!("{result:?}: {history:?}");
        }
    }
}

#[test]
fn histories_are_linearizable_while_each_replica_freezes_and_one_then_dies() {
    let mut cluster = Cluster::start_with(3, &["--workers", "2"]);
    let load = Load::start(&cluster, 2, choose);
    for victim in cluster.ids().cycle().take(6) {
        load.run_for(300);
        cluster[victim].process.freeze();
        load.run_for(300);
        cluster[victim].process.thaw();
    }
    load.run_for(300);
    cluster[2].process.kill();
    load.run_for(1000);
    assert_linearizable(&load.finish());
}

#[test]
fn histories_are_linearizable_while_five_replicas_lose_and_regain_their_majority() {
    let mut cluster = Cluster::start_with(5, &["--request-timeout", "300ms"]);
    let load = Load::start(&cluster, 1, choose);
    for (victim, fault) in [(1, Fault::Kill), (2, Fault::Freeze), (3, Fault::Freeze)] {
        load.run_for(500);
        cluster[victim].suffer(fault);
    }
    // The two that are left can only answer with errors, one timeout at a time.
    load.run_for(6);
    for victim in [2, 3] {
        cluster[victim].process.thaw();
        load.run_for(500);
    }
    let records = load.finish();
    assert!(records.iter().any(|record| record.replica > 3 && !record.succeeded()));
    assert_linearizable(&records);
}

#[test]
fn the_checker_rejects_a_history_with_one_wrong_read() {
    let cluster = Cluster::start(1);
    let load = Load::start(&cluster, 2, choose);
    load.run_for(200);
    let mut records = load.finish();
    assert_linearizable(&records);

    let read = records.iter_mut().find(|r| matches!(r.command.action, Action::Get)).unwrap();
    read.reply = Some(Reply::Text(i64::MAX.to_string().into()));
    let key = read.command.key;
    assert_eq!(check(&records, key), CheckResult::Illegal);
}
