//! Gives a bundle this shard's own copies of its keys, or has it wait until it is its turn.

use super::local::{Fetch, Local, Queueing, Report};
use super::part::Base;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::ShardId;
use crate::protocol::key::Key;
use crate::protocol::upkeep::shard_context::ShardContext;
use crate::protocol::upkeep::sweeper::Sweeper;

/// Those that wait, each with its ticks and only the keys that it waits for. A worker's bundles do
/// not overlap, so there are few for each key.
#[derive(Clone, Debug, Default)]
pub struct Fetches(Vec<(Fetch, u32)>);

impl Fetches {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn start<C: Command>(
        &mut self,
        shard: ShardId,
        mut fetch: Fetch,
        sweeper: &mut Sweeper,
        shard_cx: &mut ShardContext<C>,
    ) {
        let (mut bases, mut taken, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        bases.reserve_exact(fetch.keys.len());
        for key in std::mem::take(&mut fetch.keys) {
            let is_reserved = is_reserved(&key, &fetch, sweeper, shard_cx);
            let found = shard_cx.store.get_with_confirmed(&key);
            let (register, confirmed) = (found.map(|it| it.0), found.is_none_or(|it| it.1));
            let committed = register.map(|it| it.committed().clone()).unwrap_or_default();
            let is_taken = is_reserved || register.is_some_and(|it| it.accepted().is_some());
            if is_taken && fetch.queueing == Queueing::None {
                return report(&fetch, None, shard_cx);
            }
            // Only the caller can wait out a provisional value. The claim keeps its place meanwhile.
            if is_taken || fetch.queueing == Queueing::All || committed.value.is_provisional() {
                wanted.push(key.clone());
            }
            if is_taken {
                taken.push(key);
                continue;
            }
            let (generation, slot) = (sweeper.ledger().generation, committed.last.slot.next());
            let (value, stamp) = (committed.value, committed.stamp);
            bases.push(Base { key, value, shard, generation, stamp, slot, confirmed });
        }
        shard_cx.turns.join(fetch.claim, wanted, shard_cx.cx);
        if taken.is_empty() {
            report(&fetch, Some(bases), shard_cx);
        } else {
            shard_cx.cx.tally.note(Event::BundleWaitedItsTurn);
            self.0.push((Fetch { keys: taken, ..fetch }, 0));
        }
    }

    pub fn tick(&mut self) {
        self.0.iter_mut().for_each(|(_, ticks)| *ticks += 1);
    }

    /// Must follow anything that may have freed a key. A fetch that has waited long is sent back
    /// too, and makes its claim again if it is still wanted.
    pub fn poll<C: Command>(&mut self, sweeper: &mut Sweeper, shard_cx: &mut ShardContext<C>) {
        self.0.retain_mut(|(fetch, ticks)| {
            while let Some(key) = fetch.keys.last()
                && !is_reserved(key, fetch, sweeper, shard_cx)
                && shard_cx.store.get(key).is_none_or(|it| it.accepted().is_none())
            {
                fetch.keys.pop();
            }
            let waits = !fetch.keys.is_empty() && *ticks < shard_cx.cx.timing.resend;
            if !waits {
                report(fetch, None, shard_cx);
            }
            waits
        });
    }
}

/// Whether a sweep, a bundle or an older claim has the key. No claim lapses while the value is
/// provisional, so none may keep those behind it from settling that.
fn is_reserved<C: Command>(
    key: &Key,
    fetch: &Fetch,
    sweeper: &mut Sweeper,
    shard_cx: &mut ShardContext<C>,
) -> bool {
    let is_frozen = sweeper.freezes(key);
    if is_frozen {
        sweeper.obstruct();
    }
    let ShardContext { store, turns, .. } = shard_cx;
    is_frozen
        || store.holds.obstructs(key)
        || (turns.is_behind(key, fetch.claim)
            && !store.value(key).is_some_and(Value::is_provisional))
}

fn report<C: Command>(
    fetch: &Fetch,
    bases: Option<Vec<Base<C::Value>>>,
    shard_cx: &mut ShardContext<C>,
) {
    shard_cx.cx.local.push((fetch.home, Local::Report(Report::Fetched(fetch.number, bases))));
}
