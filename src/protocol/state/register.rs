//! What a replica keeps for one key: the paper's KV-pair.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::change_log::{ChangeLog, is_bulky};
use crate::protocol::data::Value;
use crate::protocol::facts::{
    Accepted, Content, Decision, LoggedChange, Proposal, Snapshot, Update,
};
use crate::protocol::ids::{Ballot, Carstamp, Epoch, Slot};
use crate::protocol::rule::Rule;

#[derive(Clone, Debug)]
pub struct Register<V: Value>(Form<V>);

/// Most registers have no open slot and no change log, and then take no more room than their
/// snapshot.
#[derive(Clone, Debug)]
enum Form<V: Value> {
    AtRest(Snapshot<V>),
    Extended(Box<Extended<V>>),
}

#[derive(Clone, Debug)]
struct Extended<V: Value> {
    committed: Snapshot<V>,
    /// Paxos state for the slot after the last committed one. `None` is the paper's Invalid.
    open: Option<OpenSlot<V>>,
    /// It is kept only in memory, and is not copied with the register.
    change_log: ChangeLog<V>,
}

/// What has become of a bulky register since it was last stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Patch<V: Value> {
    update: Update<V>,
    open: Option<OpenSlot<V>>,
}

impl<V: Value> Patch<V> {
    pub fn stamp(&self) -> Carstamp {
        self.update.stamp
    }

    pub fn bytes(&self) -> usize {
        let accepted =
            self.open.as_ref().and_then(|it| it.accepted.as_ref()?.proposal.change.as_ref());
        let content = match &self.update.content {
            Content::Whole(value) => value.heap_bytes(),
            Content::Changes(changes) => changes.iter().map(LoggedChange::bytes).sum(),
        };
        content + accepted.map_or(0, V::change_bytes)
    }
}

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
struct OpenSlot<V: Value> {
    promised: Ballot,
    accepted: Option<Accepted<V>>,
}

impl<V: Value> Register<V> {
    pub fn committed(&self) -> &Snapshot<V> {
        match &self.0 {
            Form::AtRest(committed) => committed,
            Form::Extended(extended) => &extended.committed,
        }
    }

    pub fn stamp(&self) -> Carstamp {
        self.committed().stamp
    }

    pub fn last_slot(&self) -> Slot {
        self.committed().last.slot
    }

    pub fn open_slot(&self) -> Slot {
        self.last_slot().next()
    }

    pub fn promised(&self) -> Option<Ballot> {
        self.open().map(|open| open.promised)
    }

    pub fn accepted(&self) -> Option<&Accepted<V>> {
        self.open()?.accepted.as_ref()
    }

    /// Roughly the memory that it takes beyond its own size.
    pub fn heap_bytes(&self) -> usize {
        self.committed().value.heap_bytes() + self.change_log().map_or(0, ChangeLog::bytes)
    }

    /// A copy without the change log, to send or to store.
    pub fn without_change_log(&self) -> Self {
        Self::new(self.committed().clone(), self.open().cloned())
    }

    /// What is committed here, in the shortest form that serves the holder of `stamp`.
    pub fn update_since(&self, stamp: Carstamp) -> Update<V> {
        let changes = match self.change_log() {
            _ if stamp >= self.stamp() => Some(Vec::new()),
            Some(change_log) => change_log.since(stamp),
            None => None,
        };
        let content = changes
            .map_or_else(|| Content::Whole(self.committed().value.clone()), Content::Changes);
        Update { stamp: self.stamp(), content, last: self.committed().last }
    }

    /// The same for a replica that is probably just one change behind.
    pub fn latest_update(&self) -> Update<V> {
        match self.change_log().and_then(ChangeLog::last_start) {
            Some(stamp) => self.update_since(stamp),
            None => self.committed().clone().into(),
        }
    }

    pub fn patch_since(&self, stamp: Carstamp) -> Patch<V> {
        Patch { update: self.update_since(stamp), open: self.open().cloned() }
    }

    pub fn apply_patch(&mut self, patch: Patch<V>) {
        assert!(self.merge(patch.update), "a patch follows the record that it was made for");
        self.edit_extended(|extended| extended.open = patch.open);
    }

    /// Differs after any change, so that the store can tell whether to record one.
    pub fn version(&self) -> impl PartialEq + use<V> {
        (self.stamp(), self.last_slot(), self.promised(), self.accepted().map(Accepted::identity))
    }

    /// Refuses lower ballots in the open slot from now on, which is always safe.
    pub fn promise(&mut self, ballot: Ballot) {
        let open = self.open_mut();
        open.promised = open.promised.max(ballot);
    }

    pub fn accept(&mut self, accepted: Accepted<V>) {
        assert!(self.can_commit(&accepted.proposal));
        let open = self.open_mut();
        assert!(open.promised <= accepted.ballot);
        open.promised = accepted.ballot;
        open.accepted = Some(accepted);
    }

    /// Reports another replica's accept from now on, unless ours is higher. That is safe whatever
    /// we have promised: it is counted as no ack, and only repeats what a source would have
    /// reported.
    pub fn adopt(&mut self, accepted: Accepted<V>) {
        assert!(self.can_commit(&accepted.proposal));
        self.promise(accepted.ballot);
        if self.accepted().is_none_or(|ours| ours.ballot < accepted.ballot) {
            self.open_mut().accepted = Some(accepted);
        }
    }

    /// Drops an All-aboard accept of an earlier epoch, and keeps the promise. The caller must know
    /// that it was never answered, as `Copier::finish` does.
    pub fn discard_all_aboard_before(&mut self, epoch: Epoch) {
        if self
            .accepted()
            .is_some_and(|it| it.ballot.is_all_aboard() && { it.proposal.id.rmw.epoch } < epoch)
        {
            self.open_mut().accepted = None;
        }
    }

    /// Whether it is for the open slot, and we hold its base or something newer. Once true, this
    /// stays true until the slot is committed, because the carstamp only rises.
    pub fn can_commit(&self, proposal: &Proposal<V>) -> bool {
        proposal.slot == self.open_slot() && proposal.base <= self.stamp()
    }

    pub fn commit(&mut self, proposal: &Proposal<V>) {
        assert!(self.can_commit(proposal));
        // The proposer knew every earlier slot, so a value newer than its base descends from a
        // later blind write, which outranks the result too.
        if self.stamp() == proposal.base
            && let Some(change) = &proposal.change
        {
            self.logged(proposal.result(), change);
        }
        self.close(proposal.decision());
    }

    /// Commits what we accepted, if that is what won. Says whether it was.
    pub fn commit_accepted(&mut self, decision: Decision) -> bool {
        let won = |accepted: &mut Accepted<V>| {
            let ours = accepted.proposal.decision();
            ours == decision || (ours.slot == decision.slot && !Rule::ThinCommitWinner.holds())
        };
        let Form::Extended(extended) = &mut self.0 else { return false };
        let winner = extended.open.as_mut().and_then(|open| open.accepted.take_if(won));
        winner.inspect(|winner| self.commit(&winner.proposal)).is_some()
    }

    pub fn write(&mut self, stamp: Carstamp, value: V) {
        if stamp > self.stamp() {
            let committed = self.committed_mut();
            (committed.stamp, committed.value) = (stamp, value);
            self.drop_change_log();
        }
    }

    /// Takes in whatever the update has that is newer. Gives false, and changes nothing, if it
    /// holds only changes to a value that we lack.
    pub fn merge(&mut self, update: Update<V>) -> bool {
        if !update.serves(self.stamp()) {
            return false;
        }
        match update.content {
            Content::Whole(value) => self.write(update.stamp, value),
            Content::Changes(changes) => {
                for logged in changes {
                    if logged.from == self.stamp() {
                        self.logged(logged.to, &logged.change);
                    }
                }
            }
        }
        if update.last.slot > self.last_slot() {
            self.close(update.last);
        }
        true
    }

    fn logged(&mut self, to: Carstamp, change: &V::Change) {
        let Snapshot { stamp, value, .. } = self.committed_mut();
        let from = std::mem::replace(stamp, to);
        value.apply(change);
        if is_bulky(value) {
            let logged = LoggedChange { from, to, change: change.clone() };
            let Extended { committed, change_log, .. } = self.extend();
            change_log.extend(logged, &committed.value);
        } else {
            self.drop_change_log();
        }
    }

    fn close(&mut self, decision: Decision) {
        self.committed_mut().last = decision;
        if self.extended().is_some() {
            self.edit_extended(|extended| extended.open = None);
        }
    }

    fn new(committed: Snapshot<V>, open: Option<OpenSlot<V>>) -> Self {
        let mut register = Self::from(committed);
        if open.is_some() {
            register.extend().open = open;
        }
        register
    }

    fn committed_mut(&mut self) -> &mut Snapshot<V> {
        match &mut self.0 {
            Form::AtRest(committed) => committed,
            Form::Extended(extended) => &mut extended.committed,
        }
    }

    fn open(&self) -> Option<&OpenSlot<V>> {
        self.extended()?.open.as_ref()
    }

    fn open_mut(&mut self) -> &mut OpenSlot<V> {
        self.extend().open.get_or_insert_default()
    }

    fn change_log(&self) -> Option<&ChangeLog<V>> {
        self.extended().map(|extended| &extended.change_log)
    }

    fn drop_change_log(&mut self) {
        if self.change_log().is_some_and(|change_log| change_log.bytes() > 0) {
            self.edit_extended(|extended| extended.change_log = ChangeLog::default());
        }
    }

    fn extended(&self) -> Option<&Extended<V>> {
        if let Form::Extended(extended) = &self.0 { Some(extended) } else { None }
    }

    fn extend(&mut self) -> &mut Extended<V> {
        if let Form::AtRest(committed) = &mut self.0 {
            let (committed, change_log) = (std::mem::take(committed), ChangeLog::default());
            self.0 = Form::Extended(Box::new(Extended { committed, open: None, change_log }));
        }
        let Form::Extended(extended) = &mut self.0 else { unreachable!("it was just extended") };
        extended
    }

    /// Goes back to the small form if the edit leaves nothing but the snapshot.
    fn edit_extended(&mut self, edit: impl FnOnce(&mut Extended<V>)) {
        let extended = self.extend();
        edit(extended);
        if extended.open.is_none() && extended.change_log.bytes() == 0 {
            self.0 = Form::AtRest(std::mem::take(&mut extended.committed));
        }
    }
}

impl<V: Value> Default for Register<V> {
    fn default() -> Self {
        Snapshot::default().into()
    }
}

impl<V: Value> From<Snapshot<V>> for Register<V> {
    fn from(committed: Snapshot<V>) -> Self {
        Self(Form::AtRest(committed))
    }
}

impl<V: Value> Serialize for Register<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.committed(), self.open()).serialize(serializer)
    }
}

impl<'de, V: Value> Deserialize<'de> for Register<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|(committed, open)| Self::new(committed, open))
    }
}

/// The change log changes only how a value travels, so the model checker need not tell two apart.
impl<V: Value> std::hash::Hash for Register<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.committed(), self.open()).hash(state);
    }
}

#[test]
fn a_register_at_rest_is_no_larger_than_its_snapshot() {
    type Stored = crate::value::Value;
    assert_eq!(size_of::<Register<Stored>>(), size_of::<Snapshot<Stored>>());
}
