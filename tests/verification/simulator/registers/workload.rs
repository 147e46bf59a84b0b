//! What the clients ask for, what they are told, and the verdict on that.

use std::collections::HashSet;

use fastrand::Rng;

use crate::protocol::Failure;
use crate::verification::cell::{Op, Seen};
use crate::verification::history::{Call, is_linearizable};

/// This key only ever gets `Add(1)` and `Get`.
const COUNTER: usize = 0;
/// Each write of unknown outcome doubles the checker's search, so past this many a key is only read.
const MAX_UNCERTAIN: usize = 6;

pub struct Workload {
    pub keys: usize,
    /// Whether each client mostly keeps to one key, so that what a fault leaves is not soon overwritten.
    private: bool,
    /// How often each kind of operation is picked.
    weights: [u8; 6],
    /// By ticket, each with its key.
    calls: Vec<(usize, Call)>,
    /// Counts calls and returns, which orders them more finely than simulated time does.
    events: u64,
    last_seen: Vec<Seen>,
    uncertain: Vec<usize>,
}

impl Workload {
    pub fn new(rng: &mut Rng) -> Self {
        let keys = [2, 3, 3, 6][rng.usize(..4)];
        let mut weights = [(); 6].map(|()| rng.u8(..4));
        weights[rng.usize(..6)] += 1;
        // Only a crowd of readers notices a write that is stuck half-way.
        weights[0] += [0, 0, 30][rng.usize(..3)];
        let (last_seen, uncertain) = (vec![None; keys], vec![0; keys]);
        Self {
            keys,
            private: rng.u8(..3) == 0,
            weights,
            calls: Vec::new(),
            events: 0,
            last_seen,
            uncertain,
        }
    }

    pub fn pick_key(&self, client: usize, rng: &mut Rng) -> usize {
        if self.private && rng.u8(..8) > 0 { client % self.keys } else { rng.usize(..self.keys) }
    }

    pub fn pick(&self, key: usize, rng: &mut Rng) -> Op {
        let number = 1000 * rng.u64(1..1 << 40);
        let kinds =
            (0..).zip(self.weights).flat_map(|(kind, weight)| (0..weight).map(move |_| kind));
        match rng.choice(kinds.collect::<Vec<u8>>()) {
            _ if self.uncertain[key] >= MAX_UNCERTAIN => Op::Get,
            Some(0) => Op::Get,
            _ if key == COUNTER => Op::Add(1),
            Some(1) => Op::Set(number),
            Some(2) => Op::SetFor { number, millis: rng.i64(0..20) },
            Some(3) => Op::Add(1),
            Some(4) => Op::Cas { expect: self.last_seen[key].filter(|_| rng.bool()), new: number },
            _ => Op::Del,
        }
    }

    /// Records a call, and gives its ticket.
    pub fn call(&mut self, client: usize, key: usize, op: Op) -> usize {
        self.events += 1;
        self.uncertain[key] += usize::from(op != Op::Get);
        self.calls.push((key, Call { client, op, called: self.events, returned: None }));
        self.calls.len() - 1
    }

    /// Records an answer, and gives its key and call.
    pub fn answer(&mut self, ticket: usize, result: Result<Seen, Failure>) -> (usize, Call) {
        self.events += 1;
        let (key, call) = &mut self.calls[ticket];
        assert!(call.returned.replace((self.events, result)).is_none(), "answered twice");
        self.uncertain[*key] -= usize::from(call.op != Op::Get && !call.is_uncertain());
        if let Ok(seen @ Some(_)) = result {
            self.last_seen[*key] = seen;
        }
        (*key, *call)
    }

    /// The number that an acknowledged call wrote or saw, if the key holds that number only once.
    pub fn proof(key: usize, call: &Call) -> Option<u64> {
        match call.op {
            Op::Set(number) | Op::SetFor { number, .. } => Some(number),
            _ => call.seen()?.filter(|number| key == COUNTER || number.is_multiple_of(1000)),
        }
    }

    pub fn next_ticket(&self) -> usize {
        self.calls.len()
    }

    pub fn check(&self) -> Result<(), String> {
        for key in 0..self.keys {
            let calls: Vec<_> = self.calls.iter().filter(|it| it.0 == key).map(|it| it.1).collect();
            if key == COUNTER && !counts_exactly_once(&calls) {
                return Err("an increment was lost or counted twice".into());
            }
            if !is_linearizable(&calls) {
                return Err(format!("the history of key {key} is not linearizable"));
            }
        }
        Ok(())
    }
}

fn counts_exactly_once(calls: &[Call]) -> bool {
    let adds = || calls.iter().filter(|call| call.op != Op::Get);
    let acknowledged: Vec<Seen> = adds().filter_map(Call::seen).collect();
    let uncertain = adds().filter(|call| call.is_uncertain()).count();
    let most = (acknowledged.len() + uncertain) as u64;
    let counts = |read: &Call| {
        let before = |add: &&Call| add.seen().is_some() && add.returned.unwrap().0 < read.called;
        let least = adds().filter(before).count() as u64;
        read.seen().is_none_or(|seen| (least..=most).contains(&seen.unwrap_or(0)))
    };
    acknowledged.iter().collect::<HashSet<_>>().len() == acknowledged.len()
        && calls.iter().rfind(|call| call.op == Op::Get).is_none_or(counts)
}
