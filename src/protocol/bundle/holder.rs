//! The passive role: holds, checks and applies one shard's piece of a bundle, and votes on it.

use super::ids::{Rank, Verdict};
use super::part::{Part, Parts};
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{Carstamp, ShardId, Slot};
use crate::protocol::key::Key;
use crate::protocol::message::bundle::{Answer, Ask, Header, Updates};
use crate::protocol::rule::Rule;
use crate::protocol::state::store::Store;
use crate::protocol::upkeep::shard_context::ShardContext;
use crate::protocol::upkeep::sweeper::Sweeper;

/// A message takes no more updates once they are about this large.
const UPDATE_BYTES: usize = 4 << 20;

pub struct Holder<'a, 'b, C: Command> {
    pub shard: ShardId,
    pub sweeper: &'a mut Sweeper,
    pub shard_cx: &'a mut ShardContext<'b, C>,
    /// The keys that it has changed or let go of, whose jobs the caller must wake.
    pub touched: &'a mut Vec<Key>,
}

/// How our register stands to a part.
enum Standing {
    Same,
    /// The same, but we have accepted an RMW for the slot.
    Accepted,
    Behind(Carstamp),
    NewerValue,
    LaterSlot,
}

impl<C: Command> Holder<'_, '_, C> {
    pub fn answer(&mut self, header: Header, ask: &Ask<C::Value>) -> Answer<C::Value> {
        match (ask, self.shard_cx.store.holds.votes(header.id).verdict) {
            (Ask::Check(parts), _) => self.check(header, parts),
            (Ask::Settle(verdict), _) => {
                self.settle(header, *verdict);
                Answer::Settled
            }
            (_, Some(verdict)) => Answer::Decided(verdict),
            (Ask::Hold(parts), None) => self.hold(header, parts),
            (Ask::Probe(rank), None) => self.probe(header, *rank),
            (Ask::Accept(rank, verdict), None) => self.outbid(header, *rank).unwrap_or_else(|| {
                self.shard_cx.store.holds.accept(header, *rank, *verdict);
                Answer::Accepted(*rank)
            }),
        }
    }

    /// The updates must be of our own generation.
    pub fn learn(&mut self, updates: Updates<C::Value>) {
        for (key, update) in updates.into_iter().filter(|(key, _)| !self.sweeper.freezes(key)) {
            self.shard_cx.store.with(&key, |mut acceptor| acceptor.merge(update));
            self.touched.push(key);
        }
    }

    /// Gives the parts that we held, if any.
    pub fn settle(&mut self, header: Header, verdict: Verdict) -> Option<Parts<C::Value>> {
        let store = &mut *self.shard_cx.store;
        let parts = store.holds.settle(header, verdict)?;
        for part in parts.iter().filter(|_| verdict == Verdict::Commit) {
            store.with(&part.key, |mut acceptor| {
                let proposal = part.proposal();
                // If it cannot be committed, an update has brought its result already.
                if proposal.change.is_some() && acceptor.register.can_commit(&proposal) {
                    acceptor.register.commit(&proposal);
                }
                acceptor.note_confirmed(proposal.result());
            });
        }
        self.touched.extend(parts.iter().map(|part| part.key.clone()));
        Some(parts)
    }

    fn check(&mut self, header: Header, parts: &Parts<C::Value>) -> Answer<C::Value> {
        // An All-aboard RMW that was answered has its accept at every member, so ours is enough.
        let is_issuer = header.id.home.replica == self.shard_cx.cx.members.me;
        let (store, mut newer, mut taken) = (&mut *self.shard_cx.store, Vec::new(), Vec::new());
        for part in parts.iter() {
            let register = store.get(&part.key);
            let accepted = is_issuer && register.is_some_and(|it| it.accepted().is_some());
            if register.is_some_and(|it| it.stamp() > part.base) && Rule::CheckBase.holds() {
                newer.push((part.key.clone(), part.base));
            } else if (accepted && Rule::CheckAccepts.holds())
                || (store.holds.obstructs(&part.key) && Rule::CheckHolds.holds())
            {
                taken.push(part.key.clone());
            }
        }
        match newer.is_empty() && taken.is_empty() {
            true => Answer::Clear,
            false => Answer::Refused(updates(store, newer), taken),
        }
    }

    fn hold(&mut self, header: Header, parts: &Parts<C::Value>) -> Answer<C::Value> {
        let ShardContext { store, cx, .. } = &mut *self.shard_cx;
        if store.holds.parts(header.id).is_some() {
            return Answer::Held;
        } else if !store.holds.may_hold(header.id) {
            cx.tally.note(Event::PieceFenced);
            return Answer::Refused(Vec::new(), Vec::new());
        }
        let (mut newer, mut taken, mut behind) = (Vec::new(), Vec::new(), Vec::new());
        for part @ Part { key, .. } in parts.iter() {
            let is_frozen = self.sweeper.freezes(key) && Rule::HoldUnfrozen.holds();
            let is_held = store.holds.obstructs(key) && Rule::HoldAlone.holds();
            match Standing::of(part, store) {
                Standing::NewerValue | Standing::LaterSlot if Rule::HoldBase.holds() => {
                    newer.push((key.clone(), part.base));
                }
                _ if is_frozen || is_held => taken.push(key.clone()),
                Standing::Accepted if Rule::HoldFreeSlot.holds() => taken.push(key.clone()),
                Standing::Behind(ours) => behind.push((key.clone(), ours)),
                _ => {}
            }
            if is_frozen {
                self.sweeper.obstruct();
            }
        }
        if !newer.is_empty() || !taken.is_empty() {
            Answer::Refused(updates(store, newer), taken)
        } else if !behind.is_empty() {
            cx.tally.note(Event::HolderBehind);
            Answer::Behind(behind)
        } else {
            store.holds.hold(header, parts.clone());
            Answer::Held
        }
    }

    fn probe(&mut self, header: Header, rank: Rank) -> Answer<C::Value> {
        if let Some(refusal) = self.outbid(header, rank) {
            return refusal;
        }
        let holds = &mut self.shard_cx.store.holds;
        if header.anchor() == Some(self.shard) {
            holds.promise(header, rank);
        }
        let (has_piece, accepted) =
            (holds.parts(header.id).is_some(), holds.votes(header.id).accepted);
        if !has_piece && Rule::Fence.holds() {
            holds.fence(header.id);
        }
        Answer::Status { rank, holds: has_piece, accepted }
    }

    fn outbid(&self, header: Header, rank: Rank) -> Option<Answer<C::Value>> {
        let promised = self.shard_cx.store.holds.votes(header.id).promised;
        promised.filter(|&promised| promised > rank && Rule::KeepRank.holds()).map(Answer::Outbid)
    }
}

impl Standing {
    fn of<V: Value>(part: &Part<V>, store: &Store<V>) -> Self {
        let register = store.get(&part.key);
        let (stamp, last) = register.map(|it| (it.stamp(), it.last_slot())).unwrap_or_default();
        match Slot::next(last) {
            _ if stamp > part.base => Self::NewerValue,
            open if open > part.slot => Self::LaterSlot,
            open if open < part.slot || stamp < part.base => Self::Behind(stamp),
            _ if register.is_some_and(|it| it.accepted().is_some()) => Self::Accepted,
            _ => Self::Same,
        }
    }
}

/// For a member that holds these carstamps: as many as one message should carry, and at least one.
pub fn updates<V: Value>(
    store: &Store<V>,
    keys: impl IntoIterator<Item = (Key, Carstamp)>,
) -> Updates<V> {
    let (mut updates, mut bytes) = (Vec::new(), 0);
    for (key, theirs) in keys {
        let Some(register) = store.get(&key).filter(|_| bytes < UPDATE_BYTES) else { continue };
        let update = register.update_since(theirs);
        bytes += key.heap_bytes() + update.bytes();
        updates.push((key, update));
    }
    updates
}
