//! Many clients that each do the same thing over and over, and a count of how often they have.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::harness::{Client, Cluster, Reply};

pub struct Crowd {
    counts: Arc<Counts>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Counts {
    stop: AtomicBool,
    done: AtomicU64,
    errors: AtomicU64,
}

impl Crowd {
    /// The clients are dealt to these replicas in turn. `act` is given the number of its client.
    pub fn start(
        cluster: &Cluster,
        replicas: &[usize],
        clients: usize,
        act: impl Fn(&mut Client, usize) -> Reply + Clone + Send + 'static,
    ) -> Self {
        let counts = Arc::<Counts>::default();
        let spawn = |(number, &replica)| {
            let (mut client, counts, act) = (cluster.client(replica), counts.clone(), act.clone());
            thread::spawn(move || {
                while !counts.stop.load(Relaxed) {
                    let failed = act(&mut client, number).error_code().is_some();
                    if failed { &counts.errors } else { &counts.done }.fetch_add(1, Relaxed);
                }
            })
        };
        let threads = (0..clients).zip(replicas.iter().cycle()).map(spawn).collect();
        Self { counts, threads }
    }

    /// Watches for this long, and gives how many were done a second.
    pub fn rate(&self, time: Duration) -> f64 {
        let (began, before) = (Instant::now(), self.counts.done.load(Relaxed));
        thread::sleep(time);
        (self.counts.done.load(Relaxed) - before) as f64 / began.elapsed().as_secs_f64()
    }

    /// Gives the number of errors.
    pub fn finish(self) -> u64 {
        self.counts.stop.store(true, Relaxed);
        self.threads.into_iter().for_each(|thread| thread.join().unwrap());
        self.counts.errors.load(Relaxed)
    }
}
