//! One simulated machine: one or two workers, and perhaps a disk.

use super::Micros;
use super::disk::Disk;
use crate::protocol::bundle::local::Locals;
use crate::protocol::{Command, Identity, Key, Node, Setup, ShardId, ShardSet, Timing, View};
use crate::replica::transport::owner;

pub const SHARDS: [ShardId; 2] = [ShardId(0), ShardId(1)];

/// Keys alternate between the shards.
pub fn shard_of(key: &Key) -> ShardId {
    ShardId(key.name().last().map_or(0, |byte| byte % 2))
}

pub struct Host<C: Command> {
    pub me: Identity,
    /// None while it is down.
    pub workers: Vec<Worker<C>>,
    /// Tells one run from the next, so that a restart cancels the timers of the old one.
    pub run: u64,
    pub disk: Option<Disk>,
    pub dead_for_good: bool,
    pub paused_until: Micros,
    pub skew_millis: i64,
}

pub struct Worker<C: Command> {
    pub node: Node<C>,
    pub ticking: bool,
    /// What the other worker has said to it.
    pub mail: Locals<C::Value>,
}

impl<C: Command> Host<C> {
    /// It is down, and has nothing stored.
    pub fn new(me: Identity, durable: bool) -> Self {
        let disk = durable.then(Disk::default);
        let (workers, run, dead_for_good, paused_until, skew_millis) = Default::default();
        Self { me, workers, run, disk, dead_for_good, paused_until, skew_millis }
    }

    pub fn boot(&mut self, run: u64, workers: usize, timing: Timing) -> Result<(), String> {
        let (boot, all_shards) = (self.disk.as_mut().map(Disk::boot), ShardSet::from_iter(SHARDS));
        self.run = run;
        for worker in 0..workers {
            let shards = all_shards.iter().filter(|&it| owner(it, workers) == worker).collect();
            let mut node =
                Node::new(Setup { me: self.me, timing, shards, all_shards, shard_of, boot });
            self.disk.iter().try_for_each(|disk| disk.restore(&mut node))?;
            self.workers.push(Worker { node, ticking: false, mail: Vec::new() });
        }
        Ok(())
    }

    pub fn is_up(&self) -> bool {
        !self.workers.is_empty()
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node<C>> {
        self.workers.iter().map(|worker| &worker.node)
    }

    /// The worker that has the shard.
    pub fn owner(&self, shard: ShardId) -> usize {
        owner(shard, self.workers.len().max(1))
    }

    pub fn node_of(&self, shard: ShardId) -> Option<&Node<C>> {
        self.workers.get(self.owner(shard)).map(|worker| &worker.node)
    }

    /// The newest that any of its workers is in.
    pub fn view(&self) -> Option<&View> {
        self.nodes().filter_map(Node::view).max_by_key(|view| view.epoch)
    }

    /// Whether it takes clients' commands.
    pub fn serves(&self) -> bool {
        self.view().and_then(|view| view.seat_of(self.me)).is_some_and(|seat| seat.votes())
    }
}
