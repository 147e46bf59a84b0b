//! A worker's scans of whole shards. Most first wait for a *gather*, which brings the shard up to date
//! with a majority.

use std::time::Instant;

use crate::protocol::{Command, Node, ShardId};
use crate::transaction::task::ShardScan;
use crate::value::Value;

/// `T` tells where a result must go.
pub struct ShardScans<T> {
    shards: Vec<Gathering<T>>,
    ended: Vec<(T, bool)>,
}

/// A gather proves a shard fresh only for those who asked before it began. The rest share the next.
struct Gathering<T> {
    running: Option<Vec<(T, ShardScan)>>,
    next: Vec<(T, ShardScan)>,
}

impl<T> ShardScans<T> {
    pub fn new() -> Self {
        let idle = |_| Gathering { running: None, next: Vec::new() };
        Self { shards: ShardId::all().map(idle).collect(), ended: Vec::new() }
    }

    pub fn has_results(&self) -> bool {
        !self.ended.is_empty()
    }

    /// The scans that have ended, each with whether it was made.
    pub fn take_results(&mut self) -> Vec<(T, bool)> {
        std::mem::take(&mut self.ended)
    }

    pub fn add<C: Command<Value = Value>>(
        &mut self,
        origin: T,
        scan: ShardScan,
        node: &mut Node<C>,
    ) {
        let shard = scan.shard;
        if scan.gather {
            self.shards[usize::from(shard.0)].next.push((origin, scan));
            self.gather_if_idle(shard, node);
        } else {
            self.visit(origin, scan, node);
        }
    }

    pub fn on_gathered<C: Command<Value = Value>>(&mut self, shard: ShardId, node: &mut Node<C>) {
        for (origin, scan) in self.shards[usize::from(shard.0)].running.take().into_iter().flatten()
        {
            self.visit(origin, scan, node);
        }
        self.gather_if_idle(shard, node);
    }

    pub fn expire(&mut self, now: Instant) {
        for Gathering { running, next } in self.shards.iter_mut().filter(|it| it.running.is_some())
        {
            for scans in running.iter_mut().chain([next]) {
                let late = scans.extract_if(.., |(_, scan)| scan.deadline <= now);
                self.ended.extend(late.map(|(origin, _)| (origin, false)));
            }
        }
    }

    fn gather_if_idle<C: Command<Value = Value>>(&mut self, shard: ShardId, node: &mut Node<C>) {
        let Gathering { running, next } = &mut self.shards[usize::from(shard.0)];
        if running.is_none() && !next.is_empty() {
            *running = Some(std::mem::take(next));
            node.gather(shard);
        }
    }

    fn visit<C: Command<Value = Value>>(&mut self, origin: T, scan: ShardScan, node: &Node<C>) {
        (scan.visit)(node.shard(scan.shard).store(), node.cx.wall);
        self.ended.push((origin, true));
    }
}
