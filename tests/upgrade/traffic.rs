//! The clients that run all through an upgrade, and the checks of what they saw.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Instant;

use porcupine_rs::CheckResult;

use crate::harness::history::{self, Command};
use crate::harness::{Client, Cluster, Load, Record, Reply, assert_counted_exactly_once};

const REGISTERS: u32 = 4;
/// Enough that transactions seldom wait for each other, and so never time out on a slow disk.
const ACCOUNTS: u32 = 32;
const CLIENTS_PER_REPLICA: usize = 2;
/// A while is this many rounds, in each of which every replica gives this many replies.
const ROUNDS: usize = 4;
const REPLIES: usize = 20;
/// Long enough that no lease ends by itself. The lock of a client that is cut off stays taken.
const LEASE_MILLIS: u32 = 3_600_000;
/// More than the clients that are ever cut off, so some are always in use.
const LOCKS: u32 = 12;

#[derive(Clone, Copy, Debug)]
enum Request {
    Register(Command),
    Count,
    /// Two keys in one transaction.
    Transfer(u32),
    /// Every client sends the ids from 0 on, each twice.
    Once(usize),
    Acquire {
        lock: u32,
        owner: u64,
    },
    Release {
        lock: u32,
        owner: u64,
    },
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Register(command) => command.fmt(f),
            Self::Count => write!(f, "INCR counter"),
            Self::Transfer(account) => write!(
                f,
                "EVAL redis.call('DECR',KEYS[1]);return(redis.call('INCR',KEYS[2])) 2 \
                 from:{account} to:{account}"
            ),
            Self::Once(id) => write!(f, "ONCE {id} {LEASE_MILLIS} INCR once:{id}"),
            Self::Acquire { lock, owner } => {
                write!(f, "LOCK.ACQUIRE lock:{lock} {owner} {LEASE_MILLIS}")
            }
            Self::Release { lock, owner } => write!(f, "LOCK.RELEASE lock:{lock} {owner}"),
        }
    }
}

fn choose(seen: &[Record<Request>]) -> Request {
    if let Some(Record {
        command: Request::Acquire { lock, owner },
        reply: Some(Reply::Integer(_)),
        ..
    }) = seen.last()
    {
        return Request::Release { lock: *lock, owner: *owner };
    }
    match fastrand::u8(..20) {
        0..10 => {
            let recent = registers(&seen[seen.len().saturating_sub(20)..]);
            Request::Register(Command::on(fastrand::u32(..REGISTERS), &recent))
        }
        10..15 => Request::Count,
        15 => Request::Transfer(fastrand::u32(..ACCOUNTS)),
        16 => Request::Once(
            seen.iter().filter(|it| matches!(it.command, Request::Once(_))).count() / 2,
        ),
        _ => Request::Acquire { lock: fastrand::u32(..LOCKS), owner: fastrand::u64(..) },
    }
}

fn registers(records: &[Record<Request>]) -> Vec<Record<Command>> {
    let convert = |Record { replica, command, sent, ended, reply }| match command {
        Request::Register(command) => Some(Record { replica, command, sent, ended, reply }),
        _ => None,
    };
    records.iter().cloned().filter_map(convert).collect()
}

pub struct Traffic {
    /// By replica.
    running: BTreeMap<usize, Load<Request>>,
    /// The clients of the replica that is being replaced, and since when they may see errors.
    excused: Option<(Load<Request>, Instant)>,
    seen: Vec<Record<Request>>,
}

impl Traffic {
    pub fn start(cluster: &Cluster) -> Self {
        let mut traffic = Self { running: BTreeMap::new(), excused: None, seen: Vec::new() };
        cluster.ids().for_each(|id| traffic.rejoin(cluster, id));
        traffic
    }

    /// Until the clients of every replica that is up have had many replies.
    pub fn run_a_while(&self) {
        for _ in 0..ROUNDS {
            self.running.values().for_each(|load| load.run_for(REPLIES));
        }
    }

    /// The replica is about to stop. Its clients go on until it does.
    pub fn excuse(&mut self, id: usize) {
        self.excused = self.running.remove(&id).map(|load| (load, Instant::now()));
    }

    pub fn rejoin(&mut self, cluster: &Cluster, id: usize) {
        if let Some((load, since)) = self.excused.take() {
            self.collect(load, Some(since));
        }
        let load = Load::through(cluster, [id].into_iter(), CLIENTS_PER_REPLICA, choose);
        self.running.insert(id, load);
    }

    pub fn finish(mut self) -> Seen {
        std::mem::take(&mut self.running).into_values().for_each(|load| self.collect(load, None));
        Seen(self.seen)
    }

    fn collect(&mut self, load: Load<Request>, excused_since: Option<Instant>) {
        for record in load.finish() {
            let excused = excused_since.is_some_and(|since| record.ended >= since);
            assert!(record.succeeded() || excused, "a replica that was up failed: {record:?}");
            self.seen.push(record);
        }
    }
}

pub struct Seen(Vec<Record<Request>>);

impl Seen {
    pub fn check(&self, client: &mut Client) {
        self.check_registers(client);
        let counts = self.only(|it| matches!(it, Request::Count));
        assert_counted_exactly_once(&counts, &client.run("GET counter"));
        (0..ACCOUNTS).for_each(|account| self.check_transfers(account, client));
        self.check_receipts(client);
        let grants: usize = (0..LOCKS).map(|lock| self.check_lock(lock)).sum();
        assert!(grants > 0, "no lock was ever granted");
        println!("{} commands, and {grants} grants of locks", self.0.len());
    }

    fn only(&self, wanted: impl Fn(Request) -> bool) -> Vec<Record<Request>> {
        self.0.iter().filter(|record| wanted(record.command)).cloned().collect()
    }

    /// With a last read of each, so that a write that is lost at the very end shows too.
    fn check_registers(&self, client: &mut Client) {
        let mut records = registers(&self.0);
        for key in 0..REGISTERS {
            let (command, sent) = (Command { key, action: history::Action::Get }, Instant::now());
            let reply = Some(client.run(&command.to_string()));
            records.push(Record { replica: 0, command, sent, ended: Instant::now(), reply });
            assert_eq!(history::check(&records, key), CheckResult::Ok, "register {key}");
        }
    }

    fn check_transfers(&self, account: u32, client: &mut Client) {
        let transfers = self.only(|it| matches!(it, Request::Transfer(to) if to == account));
        let [from, to] =
            ["from", "to"].map(|side| client.run(&format!("INCRBY {side}:{account} 0")));
        assert_eq!(from.integer(), -to.integer(), "account {account}");
        assert_counted_exactly_once(&transfers, &Reply::Text(to.integer().to_string().into()));
    }

    /// Each id has a counter of its own, so a second run would give 2.
    fn check_receipts(&self, client: &mut Client) {
        let mut ids = BTreeSet::new();
        for record in &self.0 {
            let Request::Once(id) = record.command else { continue };
            assert!(!record.succeeded() || record.reply == Some(Reply::Integer(1)), "{record:?}");
            if ids.insert(id) {
                assert_eq!(client.run(&record.command.to_string()), 1, "receipt {id}");
                assert_eq!(client.run(&format!("GET once:{id}")), "1", "receipt {id}");
            }
        }
    }

    /// In the order of their tokens, each holder was granted the lock only after the one before had
    /// begun to release it. So tokens rose, and no two held it at once. Gives the number of grants.
    fn check_lock(&self, wanted: u32) -> usize {
        let (mut grants, mut releases) = (BTreeMap::new(), BTreeMap::new());
        for record in &self.0 {
            match (record.command, &record.reply) {
                (Request::Acquire { lock, owner }, Some(Reply::Integer(token)))
                    if lock == wanted =>
                {
                    assert!(grants.insert(*token, (owner, record.ended)).is_none(), "{record:?}");
                }
                (Request::Release { lock, owner }, reply) if lock == wanted => {
                    assert_ne!(*reply, Some(Reply::Integer(0)), "a lock was lost: {record:?}");
                    releases.insert(owner, record.sent);
                }
                _ => {}
            }
        }
        for ((owner, _), (token, (_, granted))) in grants.values().zip(grants.iter().skip(1)) {
            let was_free = releases.get(owner).is_some_and(|released| released < granted);
            assert!(was_free, "lock {wanted} gave token {token} while the one before was held");
        }
        grants.len()
    }
}
