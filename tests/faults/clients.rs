//! Paced clients that reconnect for ever, and record what they see.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::harness::history::{Action, Command};
use crate::harness::{Client, Record, Reply, encode, wait_until};
use crate::network::client_address;

pub const LEASE: Duration = Duration::from_millis(60);
pub const LONG_LEASE: Duration = Duration::from_millis(600);
/// It is taken before the clients start, and outlasts the round.
const HOUR_LEASE: &str = "SET held me NX PX 3600000";
const CLIENTS_PER_REPLICA: usize = 2;
const PAUSE: Duration = Duration::from_millis(8);
/// Writes move on to new keys, so that no key has more uncertain ones than the checker can bear.
const KEYS_PER_SECOND: u32 = 4;

const TRANSFER: &str =
    "redis.call('decrby',KEYS[1],ARGV[1]);return(redis.call('incrby',KEYS[2],ARGV[1]))";
const BALANCES: &str = "MGET account:0 account:1 account:2 account:3";

const MARCH: [&str; 2] = ["INCR leader", "INCR follower"];
const SIGHTING: [&str; 2] = ["GET follower", "GET leader"];

#[derive(Default)]
pub struct Seen {
    pub registers: Vec<Record<Command>>,
    pub increments: Vec<Record<&'static str>>,
    pub leases: Vec<Record<String>>,
    pub long_leases: Vec<Record<String>>,
    /// Attempts to take the lease of an hour.
    pub break_ins: Vec<Record<String>>,
    pub transfers: Vec<Record<String>>,
    pub balances: Vec<Record<&'static str>>,
    pub tokens: Vec<Record<String>>,
    /// Pipelines that raise `leader` and then `follower`, and those that read them the other way round.
    pub marches: Vec<Vec<Record<&'static str>>>,
    pub sightings: Vec<Vec<Record<&'static str>>>,
    pub total: Option<Reply>,
}

pub struct Clients {
    stop: Arc<AtomicBool>,
    threads: Vec<JoinHandle<Seen>>,
}

struct Connection {
    replica: usize,
    client: Option<Client>,
}

impl Clients {
    pub fn start(replicas: RangeInclusive<usize>) -> Self {
        Connection { replica: 1, client: None }.insist(HOUR_LEASE);
        let (stop, start) = (Arc::new(AtomicBool::new(false)), Instant::now());
        let spawn = |replica| {
            let stop = stop.clone();
            thread::spawn(move || work(Connection { replica, client: None }, start, &stop))
        };
        let threads = replicas.flat_map(|id| [id; CLIENTS_PER_REPLICA]).map(spawn).collect();
        Self { stop, threads }
    }

    /// Ends with a read of every key through every founder.
    pub fn finish(self, founders: usize) -> Seen {
        self.stop.store(true, Relaxed);
        let mut all = Seen::default();
        for seen in self.threads.into_iter().map(|thread| thread.join().unwrap()) {
            all.registers.extend(seen.registers);
            all.increments.extend(seen.increments);
            all.leases.extend(seen.leases);
            all.long_leases.extend(seen.long_leases);
            all.break_ins.extend(seen.break_ins);
            all.transfers.extend(seen.transfers);
            all.balances.extend(seen.balances);
            all.tokens.extend(seen.tokens);
            all.marches.extend(seen.marches);
            all.sightings.extend(seen.sightings);
        }
        let last = all.registers.iter().map(|record| record.command.key).max().unwrap();
        for replica in 1..=founders {
            let mut connection = Connection { replica, client: None };
            let reads =
                (0..=last).map(|key| connection.insist(Command { key, action: Action::Get }));
            all.registers.extend(reads);
            all.balances.push(connection.insist(BALANCES));
            all.total = connection.insist("GET counter").reply;
            all.sightings.push(SIGHTING.map(|read| connection.insist(read)).into());
        }
        all
    }
}

fn work(mut connection: Connection, start: Instant, stop: &AtomicBool) -> Seen {
    let mut seen = Seen::default();
    while !stop.load(Relaxed) {
        let first = start.elapsed().as_secs() as u32 * KEYS_PER_SECOND;
        let key = first + fastrand::u32(..KEYS_PER_SECOND);
        match fastrand::u8(..18) {
            0 | 1 => seen.increments.extend(connection.run("INCR counter")),
            2 => seen
                .leases
                .extend(connection.run(format!("SET lock me NX PX {}", LEASE.as_millis()))),
            3 => {
                let read = Command { key: fastrand::u32(..=key), action: Action::Get };
                seen.registers.extend(connection.run(read));
            }
            4 => {
                let [from, to, amount] = [4, 4, 100].map(|bound| fastrand::u8(..bound));
                seen.transfers.extend(
                    connection
                        .run(format!("EVAL {TRANSFER} 2 account:{from} account:{to} {amount}")),
                );
            }
            5 => seen.balances.extend(connection.run(BALANCES)),
            6 => seen
                .tokens
                .extend(connection.run(format!("LOCK.ACQUIRE fenced {} 20", fastrand::u64(..)))),
            7 => seen
                .long_leases
                .extend(connection.run(format!("SET long me NX PX {}", LONG_LEASE.as_millis()))),
            8 => seen.break_ins.extend(connection.run(HOUR_LEASE.to_owned())),
            9 => seen.marches.push(connection.pipeline(MARCH.into())),
            10 => seen.sightings.push(connection.pipeline(SIGHTING.into())),
            11 | 12 => {
                let keys = [key, first + fastrand::u32(..KEYS_PER_SECOND), key + 1];
                let commands = keys.map(|key| Command::on(key, &seen.registers));
                seen.registers.extend(connection.pipeline(commands.into()));
            }
            _ => seen.registers.extend(connection.run(Command::on(key, &seen.registers))),
        }
        thread::sleep(PAUSE);
    }
    seen
}

impl Connection {
    /// `None` if there is no connection, so that nothing was sent.
    fn run<C: Display>(&mut self, command: C) -> Option<Record<C>> {
        self.pipeline(vec![command]).pop()
    }

    /// Empty if there is no connection.
    fn pipeline<C: Display>(&mut self, commands: Vec<C>) -> Vec<Record<C>> {
        let (replica, connect) =
            (self.replica, || Client::connect(client_address(self.replica)).ok());
        let Some(mut client) = self.client.take().or_else(connect) else { return Vec::new() };
        // The echo behind them shows if a reply is ever missing or doubled.
        let token = format!("t{}", fastrand::u64(..));
        let lines = commands.iter().map(C::to_string).chain([format!("ECHO {token}")]);
        let requests: Vec<u8> =
            lines.flat_map(|it| encode(&Vec::from_iter(it.split(' ')))).collect();
        let sent = Instant::now();
        let mut is_connected = client.try_write(&requests).is_ok();
        let mut read = || {
            let reply = is_connected.then(|| client.try_read().ok()).flatten();
            is_connected = reply.is_some();
            reply
        };
        let record =
            |command| Record { replica, command, sent, reply: read(), ended: Instant::now() };
        let records = commands.into_iter().map(record).collect();
        if let Some(echo) = read() {
            assert_eq!(echo, token.as_str());
            self.client = Some(client);
        }
        records
    }

    fn insist<C: Display + Copy>(&mut self, command: C) -> Record<C> {
        let mut record = None;
        wait_until("a command succeeds", || {
            record = self.run(command).filter(Record::succeeded);
            record.is_some()
        });
        record.unwrap()
    }
}
