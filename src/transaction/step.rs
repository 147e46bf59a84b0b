//! The operations on one register that transactions are made of.

use std::sync::Arc;
use std::time::Duration;

use super::workspace::{Body, Prefetched, Run, ScriptTime, Workspace, keep};
use crate::protocol::{Class, Key, UnixMillis, Version};
use crate::value::{Blob, Data, Delta, Draft, Intent, Nonce, Reply, Value, Watch};

/// How long an absent key keeps the mark of a `WATCH`, at least.
const WATCH_MILLIS: UnixMillis = 5 * 60 * 1000;

/// After this, the rest of a batch's bodies wait for the next batch.
const BATCH_SCRIPT_TIME: Duration = Duration::from_millis(2);

/// One linearizable operation. An *intent* is a transaction's lock on a key. While another
/// attempt's is there, a step has no effect and gives `Output::Blocked`.
pub enum Step {
    /// Runs a body whose only key this is.
    Execute(SingleKeyBody),
    /// Reads the value and its version.
    Peek,
    /// For `WATCH`: marks the key, unless it has a mark already. Any write removes the mark.
    Watch(Nonce),
    /// Stores a string for a while, unless there is one.
    Keep(Blob),
    Remove,
    /// Puts an intent on the key, and reads its value.
    Claim(Intent),
    /// Claims a key again, ahead of the blind writes that replaced the intent.
    Regain(Intent),
    /// Clears that attempt's intent, if it is there, and applies what the attempt wrote.
    Release(Nonce, Option<Delta>),
    /// Clears the intent of an attempt that writes nothing, and runs a step before any rival can.
    ReleaseFor(Nonce, Box<Step>),
    /// These four are for a decision register. It is empty while its attempt is pending, holds the
    /// writes once that has committed, and is absent when it has aborted or is over.
    Open,
    Commit(Blob),
    AbortIfPending,
    Forget,
}

pub struct SingleKeyBody {
    pub key: Key,
    pub body: Arc<dyn Body>,
    pub prefetched: Arc<Prefetched>,
}

/// What an operation on one key gives, be it a step or a client's command.
#[derive(Clone, Debug, Hash)]
pub enum Output {
    Reply(Reply),
    /// It had no effect, because of this intent.
    Blocked(Box<Intent>),
    /// The same for work that was to go in a bundle.
    Met(Vec<(Key, Intent)>),
    /// It had no effect, since it has a slow script. With the keys that it is known to touch.
    TooSlow(Vec<Key>),
    /// It had no effect, and must be sent again: it is behind a command that was blocked, or its
    /// batch ran out of time. Work that was to go in a bundle must go without.
    Deferred,
    Ran(Box<Run>),
    Found(Box<Found>),
    /// Whether a step took effect, or a wait ended in time.
    Outcome(bool),
}

#[derive(Clone, Debug, Hash)]
pub struct Found {
    pub value: Value,
    /// `None` if the value has been changed in the same batch.
    pub version: Option<Version>,
}

impl Output {
    pub fn found(self) -> Option<Found> {
        if let Self::Found(found) = self { Some(*found) } else { None }
    }

    pub fn intent(&self) -> Option<Intent> {
        if let Self::Blocked(intent) = self { Some(**intent) } else { None }
    }
}

impl Step {
    pub fn class(&self) -> Class {
        if matches!(self, Self::Peek) { Class::Read } else { Class::Rmw }
    }

    /// `version` is that of the draft's base, and `spent` the time that the batch's scripts have taken.
    pub fn run(&self, draft: &mut Draft, version: Version, spent: &mut Duration) -> Output {
        match (self, draft.tags().intent) {
            (Self::Release(attempt, delta), Some(intent)) if intent.attempt == *attempt => {
                delta.iter().for_each(|delta| draft.absorb(delta));
                draft.set_intent(None);
            }
            (Self::Release(..), _) => return Output::Outcome(false),
            (Self::ReleaseFor(attempt, step), intent) => {
                if intent.is_some_and(|intent| intent.attempt == *attempt) {
                    draft.set_intent(None);
                }
                return step.run(draft, version, spent);
            }
            (_, Some(intent)) => return Output::Blocked(Box::new(intent)),
            (Self::Execute(_), None) if *spent > BATCH_SCRIPT_TIME => return Output::Deferred,
            (Self::Execute(body), None) => return Output::Ran(Box::new(body.run(draft, spent))),
            (Self::Peek, None) => return found(draft, version),
            (Self::Watch(mark), None) => {
                watch(draft, *mark);
                return found(draft, version);
            }
            (Self::Keep(string), None) => keep(draft, string),
            (Self::Remove, None) => {
                draft.remove();
                return found(draft, version);
            }
            (Self::Claim(intent) | Self::Regain(intent), None) => {
                let found = found(draft, version);
                draft.set_intent(Some(*intent));
                return found;
            }
            (Self::Open, None) => draft.set_data(Data::Decision(Arc::default())),
            (Self::Commit(_), None) if !is_pending(draft) => return Output::Outcome(false),
            (Self::Commit(writes), None) => draft.set_data(Data::Decision(writes.clone().into())),
            (Self::AbortIfPending, None) if !is_pending(draft) => return found(draft, version),
            (Self::AbortIfPending | Self::Forget, None) => _ = draft.remove(),
        }
        Output::Outcome(true)
    }
}

impl SingleKeyBody {
    fn run(&self, draft: &mut Draft, spent: &mut Duration) -> Run {
        let (value, now, script_time) = (draft.value(), draft.now(), &mut ScriptTime::default());
        let values = [(&self.key, &value)].into_iter();
        let (run, writes) = Workspace::run(&*self.body, values, &self.prefetched, now, script_time);
        writes.iter().for_each(|(_, delta)| draft.absorb(delta));
        *spent += script_time.spent;
        run
    }
}

fn found(draft: &mut Draft, version: Version) -> Output {
    let version = draft.is_untouched().then_some(version);
    Output::Found(Box::new(Found { value: draft.value(), version }))
}

fn watch(draft: &mut Draft, mark: Nonce) {
    let (known, until) = (draft.tags().watch, draft.now() + WATCH_MILLIS);
    if known.is_none_or(|known| known.until < until && !draft.exists()) {
        let mark = known.map_or(mark, |known| known.mark);
        draft.set_watch(Watch { mark, until: until + WATCH_MILLIS });
    }
}

fn is_pending(draft: &mut Draft) -> bool {
    matches!(draft.entry().map(|entry| &entry.data), Some(Data::Decision(writes)) if writes.is_empty())
}
