//! A cluster of the released build becomes one of this build, a replica at a time and under load.
//!
//! `scripts/test-upgrade` builds the release and runs this.

#[path = "../e2e/harness/mod.rs"]
mod harness;

mod samples;
mod traffic;

use std::env;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use harness::{Cluster, Process};
use samples::Samples;
use traffic::Traffic;

/// A busy machine must not be taken for a failure.
const FLAGS: &[&str] = &["--workers", "2", "--request-timeout", "10s"];

fn released() -> PathBuf {
    env::var_os("QUORATE_RELEASED").expect("run scripts/test-upgrade").into()
}

fn assert_upgrades(durable: bool) {
    let mut cluster = Cluster::start_from(&released(), 3, FLAGS, durable);
    let mut samples = Samples::default();
    samples.add(&mut cluster.client(1), "released");
    let mut traffic = Traffic::start(&cluster);
    for id in cluster.ids() {
        traffic.run_a_while();
        traffic.excuse(id);
        // A planned stop and a crash are both ways to end the old process.
        if id == 2 {
            cluster[id].process.kill();
        } else {
            assert!(cluster[id].process.terminate().success());
        }
        traffic.run_a_while();
        cluster[id].upgrade();
        cluster[id].restart();
        cluster.wait_until_ready();
        traffic.rejoin(&cluster, id);
        traffic.run_a_while();
        // What either build has made must hold through both.
        cluster.ids().for_each(|it| samples.add(&mut cluster.client(it), &format!("{id}-{it}")));
        cluster.ids().for_each(|it| samples.check(&mut cluster.client(it)));
    }
    traffic.run_a_while();
    let seen = traffic.finish();
    if durable {
        cluster.restart_all();
        cluster.wait_until_ready();
    }
    seen.check(&mut cluster.client(3));
    samples.check(&mut cluster.client(1));
    samples.hand_over_locks(&mut cluster.client(2));
}

#[test]
fn a_cluster_in_memory_is_upgraded_under_load() {
    assert_upgrades(false);
}

#[test]
fn a_cluster_with_data_folders_is_upgraded_under_load() {
    assert_upgrades(true);
}

#[test]
fn a_backup_that_the_release_made_is_restored() {
    let (old, folder) =
        (Cluster::start_from(&released(), 3, FLAGS, false), TempDir::new().unwrap());
    let mut samples = Samples::default();
    samples.add(&mut old.client(1), "released");
    let file = folder.path().join("backup");
    let mut backup = Command::new(released());
    Process::spawn(backup.args(["backup", "--port", &old[2].port().to_string()]).arg(&file))
        .finish();
    drop(old);

    let new = Cluster::start_with(3, FLAGS);
    new.operate(1, &format!("restore {}", file.display()));
    samples.check_data(&mut new.client(2));
}
