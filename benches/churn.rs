//! Memory and disk while distinct locks are taken and left to expire, with `--dir`.
//!
//! `cargo bench --bench churn [-- LOCKS]`

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Instant;
use std::{env, fs};

use harness::{Client, Cluster, encode, wait_until};

const DEFAULT_LOCKS: u64 = 10_000_000;
/// A connection works on one key at a time, so the rate comes from their number.
const CONNECTIONS: u64 = 900;
const PIPELINE: u64 = 20;

fn main() {
    let locks = env::args().find_map(|word| word.parse().ok()).unwrap_or(DEFAULT_LOCKS);
    let cluster = Cluster::start_durable(3, &[]);
    let mut clients: Vec<Client> = (0..CONNECTIONS).map(|_| cluster.client(1)).collect();
    let (start, mut taken, mut failed) = (Instant::now(), 0, 0);
    println!("The most on any replica:\n     locks   seconds   keys held   RSS MiB   disk MiB");
    for tenth in 1..=10 {
        while taken < locks * tenth / 10 {
            failed += take_locks(&mut clients, &mut taken);
        }
        report(&cluster, &taken.to_string(), start);
    }
    wait_until("all are reclaimed", || {
        cluster.ids().all(|id| cluster[id].gauge("stored_keys") == 0)
    });
    report(&cluster, "at rest", start);
    let slow: usize =
        cluster.ids().map(|id| cluster[id].process.log().matches("to sync").count()).sum();
    println!("{failed} commands failed, and the logs warn of {slow} slow syncs.");
}

/// Gives how many were not granted.
fn take_locks(clients: &mut [Client], taken: &mut u64) -> usize {
    for client in clients.iter_mut() {
        let lock = |number| encode(&["SET", &format!("lock:{number}"), "me", "NX", "PX", "200"]);
        client.write(&Vec::from_iter((*taken..*taken + PIPELINE).flat_map(lock)));
        *taken += PIPELINE;
    }
    clients.iter_mut().map(|client| (0..PIPELINE).filter(|_| client.read() != "OK").count()).sum()
}

fn report(cluster: &Cluster, label: &str, start: Instant) {
    let most = |measure: &dyn Fn(usize) -> u64| cluster.ids().map(measure).max().unwrap();
    println!(
        "{label:>10} {:>9} {:>11} {:>9} {:>10}",
        start.elapsed().as_secs(),
        most(&|id| cluster[id].gauge("stored_keys")),
        most(&|id| cluster[id].process.mebibytes("VmRSS")),
        most(&|id| disk_use(&cluster.folder(id)) >> 20),
    );
}

/// In bytes. A file may vanish meanwhile.
fn disk_use(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| disk_use(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.blocks() * 512),
    }
}
