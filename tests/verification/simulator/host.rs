//! One simulated machine: a node of the protocol, and perhaps a disk.

use std::collections::BTreeMap;

use super::Micros;
use crate::protocol::ids::SessionId;
use crate::protocol::{Command, Identity, Key, Node, Record, Setup, ShardId, Timing, Value};

/// Keys alternate between two shards.
pub fn shard_of(key: &Key) -> ShardId {
    ShardId(key.name().last().map_or(0, |byte| byte % 2))
}

pub struct Host<C: Command> {
    pub me: Identity,
    /// `None` while it is down.
    pub node: Option<Node<C>>,
    /// Tells one run from the next, so that a restart cancels the timers of the old one.
    pub run: u64,
    pub disk: Option<Disk<C::Value>>,
    pub dead_for_good: bool,
    pub paused_until: Micros,
    pub skew_millis: i64,
    pub ticking: bool,
}

#[derive(Default)]
pub struct Disk<V: Value> {
    boots: u32,
    records: BTreeMap<Place, Record<V>>,
    pub unsynced: Vec<Record<V>>,
}

/// In the order in which records are restored.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    View,
    Vote,
    Sweep(u8),
    Session(u8, SessionId),
    Register(Key),
    Patch(Key, u32),
}

impl<V: Value> Disk<V> {
    pub fn sync(&mut self) {
        for record in self.unsynced.drain(..) {
            let place = match &record {
                Record::View(_) => Place::View,
                Record::Vote(..) => Place::Vote,
                Record::Sweep(shard, _) => Place::Sweep(shard.0),
                Record::Session(shard, id) => Place::Session(shard.0, id.rmw.session),
                Record::Register(_, key, _) => Place::Register(key.clone()),
                Record::Patch(_, key, place, _) => Place::Patch(key.clone(), *place),
            };
            self.records.insert(place, record);
        }
    }
}

impl<C: Command> Host<C> {
    /// It is down, and has nothing stored.
    pub fn new(me: Identity, durable: bool) -> Self {
        let disk = durable.then(Disk::default);
        let (paused_until, skew_millis, ticking) = Default::default();
        Self {
            me,
            node: None,
            run: 0,
            disk,
            dead_for_good: false,
            paused_until,
            skew_millis,
            ticking,
        }
    }

    pub fn boot(&mut self, run: u64, timing: Timing) {
        let shards = [0, 1].map(ShardId).into_iter().collect();
        let boot = self.disk.as_mut().map(|disk| {
            disk.unsynced.clear();
            disk.boots += 1;
            disk.boots
        });
        let mut node = Node::new(Setup { me: self.me, timing, shards, all_shards: shards, boot });
        let stored = self.disk.iter().flat_map(|disk| disk.records.values());
        stored.cloned().for_each(|record| node.restore(record));
        (self.node, self.run, self.ticking) = (Some(node), run, false);
    }
}
