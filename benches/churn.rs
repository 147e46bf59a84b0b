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
    println!("| Locks | Seconds | Keys held | RSS, MiB | Disk, MiB |");
    println!("| --- | --- | --- | --- | --- |");
    for tenth in 1..=10 {
        let mut samples = Vec::new();
        while taken < locks * tenth / 10 {
            failed += take_locks(&mut clients, &mut taken);
            samples.extend(sample(&cluster));
        }
        report(&taken.to_string(), start, &samples);
    }
    wait_until("all are reclaimed", || {
        cluster.ids().all(|id| cluster[id].gauge("stored_keys") == 0)
    });
    report("At rest", start, &Vec::from_iter(sample(&cluster)));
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

/// One replica at one moment.
struct Sample {
    keys: u64,
    resident_mebibytes: u64,
    disk_mebibytes: u64,
}

fn sample(cluster: &Cluster) -> impl Iterator<Item = Sample> {
    cluster.ids().map(|id| Sample {
        keys: cluster[id].gauge("stored_keys"),
        resident_mebibytes: cluster[id].process.mebibytes("VmRSS"),
        disk_mebibytes: disk_use(&cluster.folder(id)) >> 20,
    })
}

/// Prints ranges, since the journal fills and is dropped: one sample could fall anywhere in that cycle.
fn report(label: &str, start: Instant, samples: &[Sample]) {
    let range = |figure: fn(&Sample) -> u64| {
        let figures = || samples.iter().map(figure);
        match (figures().min(), figures().max()) {
            (Some(least), Some(most)) if least < most => format!("{least} to {most}"),
            (Some(only), _) => only.to_string(),
            _ => String::new(),
        }
    };
    println!(
        "| {label} | {} | {} | {} | {} |",
        start.elapsed().as_secs(),
        range(|sample| sample.keys),
        range(|sample| sample.resident_mebibytes),
        range(|sample| sample.disk_mebibytes),
    );
}

/// In bytes. A file may vanish meanwhile.
fn disk_use(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| disk_use(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.blocks() * 512),
    }
}
