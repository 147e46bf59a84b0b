//! What a worker does for tasks beside running their steps: it answers their [`ShardQuery`]s.

mod line;
mod lines;
mod releases;
mod scans;

use std::time::Instant;

use super::bundler::{Bundler, Ending};
use super::step::Output;
use super::task::{Moment, ShardQuery};
use crate::protocol::{Command, Failure, Node, ShardId, ShardSet};
use crate::value::Value;
pub use lines::{LineNews, Lines, owner_hash};
use releases::Releases;
pub use scans::ShardScans;

/// `T` tells where a result must go.
pub struct Queries<T> {
    pub bundler: Bundler<T>,
    pub lines: Lines<T>,
    pub scans: ShardScans<T>,
    releases: Releases<T>,
    /// The shards whose changes it follows, since somebody has waited there.
    listening: ShardSet,
    /// Waits that have ended, each with its outcome.
    ended: Vec<(T, bool)>,
}

impl<T> Queries<T> {
    pub fn new() -> Self {
        Self {
            bundler: Bundler::new(),
            lines: Lines::new(),
            scans: ShardScans::new(),
            releases: Releases::new(),
            listening: ShardSet::default(),
            ended: Vec::new(),
        }
    }

    /// Whether it has something to do at once.
    pub fn has_work(&self) -> bool {
        !self.ended.is_empty()
            || self.bundler.has_work()
            || self.lines.has_work()
            || self.scans.has_results()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let all = [
            self.bundler.next_deadline(),
            self.lines.next_deadline(),
            self.releases.next_deadline(),
        ];
        all.into_iter().flatten().min()
    }

    pub fn add<C: Command<Value = Value>>(
        &mut self,
        origin: T,
        (shard, query): (ShardId, ShardQuery),
        node: &mut Node<C>,
        moment: Moment,
    ) {
        match query {
            ShardQuery::Bundle(work) => return self.bundler.add(origin, work),
            ShardQuery::Scan(scan) => return self.scans.add(origin, scan, node),
            ShardQuery::Release(key, attempt, deadline) => {
                self.releases.add(origin, key.clone(), attempt, deadline);
                self.releases.on_change(&key, || node.own_copy(&key), &mut self.ended);
            }
            ShardQuery::Line(id, query) => {
                let value = node.own_copy(&id.0);
                self.lines.add(origin, (id, query), &value, moment, &mut self.ended);
            }
        }
        if !self.listening.contains(shard) {
            self.listening.insert(shard);
            node.take_changes(shard, true);
        }
    }

    pub fn chore(&mut self, now: Instant) {
        self.lines.forget_old_rivals(now);
        self.bundler.chore();
    }

    /// The queries that have ended.
    pub fn poll<C: Command<Value = Value>>(
        &mut self,
        node: &mut Node<C>,
        moment: Moment,
    ) -> impl Iterator<Item = (T, Ending)> + use<'_, T, C> {
        self.bundler.poll(node, moment);
        if !self.listening.is_empty() || self.lines.has_work() {
            self.follow_changes(node, moment);
        }
        let outcome = |yes| Ok((Output::Outcome(yes), None));
        let waits = self.ended.drain(..).map(move |(origin, yes)| (origin, outcome(yes)));
        let scans = self.scans.take_results().into_iter().map(move |(origin, made)| {
            (origin, if made { outcome(true) } else { Err(Failure::NoQuorum) })
        });
        self.bundler.ended.drain(..).chain(waits).chain(scans)
    }

    fn follow_changes<C: Command<Value = Value>>(&mut self, node: &mut Node<C>, moment: Moment) {
        let is_awaited = self.lines.has_waiters() || self.releases.next_deadline().is_some();
        for shard in self.listening.iter() {
            for key in node.take_changes(shard, is_awaited) {
                self.releases.on_change(&key, || node.own_copy(&key), &mut self.ended);
                self.lines.on_change(key, moment.now);
            }
        }
        if !is_awaited {
            self.listening = ShardSet::default();
        }
        self.releases.expire(moment.now, &mut self.ended);
        self.lines.poll(node, moment, &mut self.ended);
    }
}
