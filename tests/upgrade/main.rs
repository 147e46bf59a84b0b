//! A cluster of the released build becomes one of this build, a replica at a time and under load.
//!
//! `scripts/test-upgrade` builds the release and runs this.

#[path = "../e2e/harness/mod.rs"]
mod harness;

mod samples;
mod traffic;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use harness::{Cluster, Process, quorate, wait_until};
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
    wait_until("the cluster uses bundles", || {
        assert_eq!(cluster.client(1).run("MSET left 1 right 1"), "OK");
        cluster[1].gauge("ops_bundle_fast") > 0
    });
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
fn a_replica_can_go_back_until_all_are_upgraded_and_its_folder_is_refused_from_then_on() {
    let mut cluster = Cluster::start_from(&released(), 3, FLAGS, true);
    let run = |cluster: &mut Cluster, id: usize, program: &Path| {
        cluster[id].switch_to(program);
        cluster[id].restart();
        cluster.wait_until_ready();
        assert_eq!(cluster.client(id).run(&format!("MSET a {id} b {id}")), "OK");
    };
    let ours = PathBuf::from(quorate().get_program());
    run(&mut cluster, 1, &ours);
    run(&mut cluster, 2, &ours);
    run(&mut cluster, 1, &released());
    run(&mut cluster, 1, &ours);
    run(&mut cluster, 3, &ours);
    wait_until("every replica has held a bundle", || {
        cluster.client(3).run("MSET a 3 b 3") == "OK" && cluster[3].gauge("ops_bundle_fast") > 0
    });

    cluster[1].process.kill();
    cluster[1].switch_to(&released());
    let (status, output) = Process::run(&mut cluster[1].command);
    assert!(!status.success() && output.contains("it has format 2"), "{output}");
    // Emptied, it is a member like any other, and the rest do without bundles again.
    fs::remove_dir_all(cluster.folder(1)).unwrap();
    run(&mut cluster, 1, &released());
    assert_eq!(cluster.client(2).pipeline(&["INCR a", "INCR b"]), [2, 2]);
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
