//! Clients that run commands back to back while a test breaks things, and record what they see.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use super::{Client, Cluster, Reply, wait_until};

pub struct Load<C> {
    shared: Arc<Shared>,
    /// Each with the replica that it talks to.
    clients: Vec<(usize, JoinHandle<Vec<Record<C>>>)>,
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    answered: AtomicUsize,
}

#[derive(Clone, Debug)]
pub struct Record<C> {
    pub replica: usize,
    pub command: C,
    pub sent: Instant,
    pub ended: Instant,
    /// `None` if the connection broke, which ends that client.
    pub reply: Option<Reply>,
}

/// Chooses a client's next command, from what that client has seen so far.
type Choose<C> = fn(&[Record<C>]) -> C;

impl<C: Display + Send + 'static> Load<C> {
    pub fn start(cluster: &Cluster, clients_per_replica: usize, choose: Choose<C>) -> Self {
        Self::through(cluster, cluster.ids(), clients_per_replica, choose)
    }

    pub fn through(
        cluster: &Cluster,
        replicas: impl Iterator<Item = usize> + Clone,
        clients_per_replica: usize,
        choose: Choose<C>,
    ) -> Self {
        let shared = Arc::new(Shared::default());
        let spawn = |replica| {
            let (client, shared) = (cluster.client(replica), Arc::clone(&shared));
            (replica, thread::spawn(move || run_client(client, replica, choose, &shared)))
        };
        let clients = (0..clients_per_replica).flat_map(|_| replicas.clone()).map(spawn).collect();
        Self { shared, clients }
    }

    /// Waits until the clients have had this many more replies.
    pub fn run_for(&self, replies: usize) {
        let goal = self.shared.answered.load(Relaxed) + replies;
        wait_until("the clients make progress", || self.shared.answered.load(Relaxed) >= goal);
    }

    /// Stops the load, and waits for the last commands of all clients but those of `victim`.
    pub fn stop_without(&self, victim: usize) {
        self.shared.stop.store(true, Relaxed);
        wait_until("the clients stop", || {
            self.clients.iter().all(|(replica, client)| *replica == victim || client.is_finished())
        });
    }

    /// Waits for each client's last command, so thaw any frozen replica first.
    pub fn finish(mut self) -> Vec<Record<C>> {
        self.shared.stop.store(true, Relaxed);
        self.clients.drain(..).flat_map(|(_, client)| client.join().unwrap()).collect()
    }
}

impl<C> Drop for Load<C> {
    fn drop(&mut self) {
        self.shared.stop.store(true, Relaxed);
    }
}

fn run_client<C: Display>(
    mut client: Client,
    replica: usize,
    choose: Choose<C>,
    shared: &Shared,
) -> Vec<Record<C>> {
    let (mut records, mut connected) = (Vec::new(), true);
    while connected && !shared.stop.load(Relaxed) {
        let (command, sent) = (choose(&records), Instant::now());
        let reply = client.try_run(&command.to_string()).ok();
        connected = reply.is_some();
        shared.answered.fetch_add(connected.into(), Relaxed);
        records.push(Record { replica, command, sent, ended: Instant::now(), reply });
    }
    records
}

impl<C> Record<C> {
    pub fn succeeded(&self) -> bool {
        self.reply.as_ref().is_some_and(|reply| reply.error_code().is_none())
    }

    /// Whether the client was told that the command took no effect.
    pub fn was_refused(&self) -> bool {
        matches!(self.reply.as_ref().and_then(Reply::error_code), Some("NOQUORUM" | "LOADING"))
    }

    /// Whether the client cannot know if the command took effect.
    pub fn is_uncertain(&self) -> bool {
        self.reply.as_ref().is_none_or(|reply| reply.error_code() == Some("UNCERTAIN"))
    }
}

/// Checks a counter's final value against the record of every `INCR` that was sent to it.
#[track_caller]
pub fn assert_counted_exactly_once<C>(increments: &[Record<C>], total: &Reply) {
    let total: usize = total.text().parse().unwrap();
    let acknowledged = increments.iter().filter(|record| record.succeeded());
    let mut counts: Vec<_> = acknowledged.flat_map(|r| &r.reply).map(Reply::integer).collect();
    counts.sort_unstable();
    assert_eq!(counts.windows(2).find(|pair| pair[0] == pair[1]), None, "a count was given twice");

    let (certain, uncertain) =
        (counts.len(), increments.iter().filter(|r| r.is_uncertain()).count());
    assert!(
        (certain..=certain + uncertain).contains(&total),
        "the counter is {total} after {certain} acknowledged and {uncertain} uncertain increments"
    );
}
