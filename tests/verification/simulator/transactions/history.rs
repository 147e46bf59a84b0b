//! What clients saw of all the keys together, and whether that is strictly serializable.

use porcupine_rs::{Model, Operation};
use redis_protocol::resp2::types::OwnedFrame as Frame;

use super::calls::{Call, Store};
use crate::verification::history::{MAX_CLIENTS, Turns};

#[derive(Clone, Debug)]
pub struct Record {
    pub client: usize,
    pub call: Call,
    pub called: u64,
    pub returned: Option<(u64, Frame)>,
}

impl Record {
    fn has_code(&self, code: &str) -> bool {
        matches!(&self.returned, Some((_, Frame::Error(text))) if text.starts_with(code))
    }

    pub fn seen(&self) -> Option<&Frame> {
        let failed = self.has_code("NOQUORUM") || self.has_code("UNCERTAIN");
        self.returned.as_ref().filter(|_| !failed).map(|(_, reply)| reply)
    }

    /// Whether it may or may not have changed anything.
    pub fn is_uncertain(&self) -> bool {
        self.call.writes() && (self.returned.is_none() || self.has_code("UNCERTAIN"))
    }
}

/// `records` must be in the order sent. Those answered `NOQUORUM` are left out, so the check fails if
/// one took effect. Each client's acknowledged calls must take effect in order, whatever their keys.
pub fn is_strictly_serializable(records: &[Record]) -> bool {
    let (mut operations, mut turns) = (Vec::new(), Turns::default());
    for (place, record) in records.iter().enumerate() {
        let watched = place > 0 && matches!(records[place - 1].call, Call::Watch(_));
        let unguarded = watched && records[place - 1].seen().is_none();
        let return_time = match &record.returned {
            _ if unguarded && record.has_code("EXECABORT") => continue,
            _ if unguarded && record.seen().is_some() => return false,
            _ if matches!(record.call, Call::Log(_)) => continue,
            Some((at, _)) if record.seen().is_some() => *at as i64,
            _ if record.is_uncertain() => i64::MAX,
            _ => continue,
        };
        let op = (record.seen().map(|_| turns.next(record.client)), watched, record.clone());
        let call_time = record.called as i64;
        operations.push(Operation::<Redis> {
            client_id: None,
            call_time,
            return_time,
            op,
            metadata: None,
        });
    }
    porcupine_rs::check_operations(&operations)
}

#[derive(Clone)]
struct Redis;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    /// Several are possible, since nobody can tell when a key expired.
    stores: Vec<Store>,
    turns: Turns,
}

impl Model for Redis {
    type State = State;
    /// With its turn, and whether it follows a `WATCH`.
    type Op = (Option<u16>, bool, Record);
    type Metadata = ();

    fn init() -> State {
        State { stores: vec![Store::default()], turns: Turns::default() }
    }

    fn step(state: &State, (turn, watched, record): &Self::Op) -> (bool, State) {
        let (&Record { client, call, .. }, seen) = (record, record.seen());
        let mut turns = state.turns;
        if turn.is_some_and(|turn| turn != turns.next(client)) {
            return (false, State { stores: Vec::new(), turns });
        }
        let mut stores: Vec<Store> =
            state.stores.iter().flat_map(Store::with_any_expired).collect();
        stores.retain_mut(|store| match (call, seen) {
            (Call::Exec(..), Some(_)) if *watched => store.run(client, call, seen),
            // One that failed may have left a watch behind, and one that is late may meet a later watch.
            (Call::Exec(..), None) => store.run(MAX_CLIENTS - 1, call, seen),
            (Call::Exec(..), Some(_)) => {
                store.forget_watch(client);
                store.run(client, call, seen)
            }
            _ => store.run(client, call, seen),
        });
        stores.sort();
        stores.dedup();
        (!stores.is_empty(), State { stores, turns })
    }
}

#[test]
fn half_of_a_transaction_is_rejected_and_so_is_a_pipeline_out_of_order() {
    let number = |text: &str| Frame::BulkString(text.into());
    let record =
        |client, call, reply| Record { client, call, called: 0, returned: Some((9, reply)) };
    let ok = |call| record(0, call, Frame::SimpleString("OK".into()));
    let read =
        |first, second| record(1, Call::GetAll, Frame::Array(vec![first, second, Frame::Null]));
    assert!(is_strictly_serializable(&[
        ok(Call::SetBoth(0, 1, 7)),
        read(number("7"), number("7"))
    ]));
    assert!(!is_strictly_serializable(&[
        ok(Call::SetBoth(0, 1, 7)),
        read(number("7"), Frame::Null)
    ]));
    let [first, second] = [0, 1].map(|key| ok(Call::Set(key, 7)));
    assert!(is_strictly_serializable(&[
        first.clone(),
        second.clone(),
        read(number("7"), Frame::Null)
    ]));
    assert!(!is_strictly_serializable(&[first, second, read(Frame::Null, number("7"))]));
}
