//! Writes whole keys into a cluster, each over any of the same name.

mod left_out;
mod parts;

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::archive::Entry;
use super::remote::{Refused, Remote};
use crate::config::Target;
pub use left_out::LeftOut;
use parts::{Command, Part};

/// A connection writes one key at a time, so a load needs many. Each has this many waiting.
const CONNECTIONS: usize = 32;
const WAITING_ENTRIES: usize = 4;
/// Parts larger than this go one at a time, or together they would all miss their deadlines.
const LARGE_BYTES: usize = 64 << 10;
/// How long a part is tried again while the cluster says that it is busy or lacks a quorum.
const PATIENCE: Duration = Duration::from_secs(30);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);

/// `feed` is given the function to call with each entry. Gives the number that were written.
///
/// A key that the cluster will not take goes to `left_out`, and the load goes on. It ends early, with an
/// error, only if the cluster no longer answers.
pub fn load(
    target: &Target,
    left_out: &LeftOut,
    feed: impl FnOnce(&mut dyn FnMut(Entry) -> Result<()>) -> Result<()>,
) -> Result<u64> {
    let clients = (0..CONNECTIONS).map(|_| Remote::connect(target)).collect::<Result<Vec<_>>>()?;
    let large_turn = &Mutex::new(());
    thread::scope(|scope| {
        let spawn = |remote| {
            let (sender, entries) = crossbeam_channel::bounded(WAITING_ENTRIES);
            let writer = Writer { remote, large_turn, left_out };
            (sender, scope.spawn(move || writer.write_all(entries)))
        };
        let (senders, writers): (Vec<_>, Vec<_>) = clients.into_iter().map(spawn).unzip();
        // A key may come twice, and the later entry must win.
        let fed =
            feed(
                &mut |entry| Ok(senders[xxh3_64(&entry.name) as usize % CONNECTIONS].send(entry)?),
            );
        drop(senders);
        let written = writers.into_iter().map(|writer| writer.join().expect("a panic aborts"));
        written.sum::<Result<u64>>().and_then(|written| fed.map(|()| written))
    })
}

/// The cluster's time, in Unix milliseconds, by which a load judges deadlines. It waits until the
/// replica serves, since one that has met no majority gives its own clock, which may be wrong.
pub fn clock(target: &Target) -> Result<impl Fn() -> i64 + use<>> {
    let mut remote = Remote::connect(target)?;
    retry(|_| remote.call(&["EXISTS", "a"]).map(drop)).context("the cluster does not serve")?;
    remote.clock()
}

struct Writer<'a> {
    remote: Remote,
    large_turn: &'a Mutex<()>,
    left_out: &'a LeftOut,
}

impl Writer<'_> {
    fn write_all(mut self, entries: impl IntoIterator<Item = Entry>) -> Result<u64> {
        let mut written = 0;
        for entry in entries {
            let Err(error) = self.write(&entry) else {
                written += 1;
                continue;
            };
            self.left_out.add(entry.database, &entry.name, format_args!("{error:#}"));
            if !error.is::<Refused>() {
                return Err(error);
            } else if may_pass(&error) {
                // Any other key tells whether the fault lies with this one or with the cluster.
                let other = if entry.name == "a" { "b" } else { "a" };
                self.remote.call(&["EXISTS", other]).context("the cluster does not serve")?;
            }
        }
        Ok(written)
    }

    fn write(&mut self, entry: &Entry) -> Result<()> {
        self.remote.select(entry.database.into())?;
        for part in parts::of(entry) {
            match self.write_part(&part) {
                Err(error) if !part.is_first() && !self.remove(entry, &error) => {
                    return Err(error.context("it was written in part"));
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// A part of a key must not pass for the whole. Says whether the key is gone.
    fn remove(&mut self, entry: &Entry, failure: &anyhow::Error) -> bool {
        failure.is::<Refused>() && self.remote.call(&[b"DEL", &entry.name[..]]).is_ok()
    }

    fn write_part(&mut self, part: &Part) -> Result<()> {
        let large_turn = self.large_turn;
        retry(|is_repeat| {
            let _turn = (part.bytes() > LARGE_BYTES).then(|| large_turn.lock());
            self.run(&part.commands(is_repeat))
        })
    }

    /// As one transaction. After a refusal every reply has been read, so the connection can go on.
    fn run(&mut self, commands: &[Command]) -> Result<()> {
        if let [command] = commands {
            return self.remote.call(command).map(drop);
        }
        self.remote.call(&["MULTI"])?;
        commands.iter().try_for_each(|command| self.remote.queue(command))?;
        self.remote.queue(&["EXEC"])?;
        let mut queued = Ok(());
        for _ in commands {
            match self.remote.receive() {
                Err(error) if !error.is::<Refused>() => return Err(error),
                reply => queued = queued.and(reply.map(drop)),
            }
        }
        match self.remote.receive() {
            Err(error) if !error.is::<Refused>() => Err(error),
            replies => {
                queued.and(replies)?.list()?.into_iter().try_for_each(|it| it.accepted().map(drop))
            }
        }
    }
}

/// Tries again while the cluster says that it cannot serve just now.
fn retry(mut attempt: impl FnMut(bool) -> Result<()>) -> Result<()> {
    let (mut gives_up, mut pause) = (None, FIRST_PAUSE);
    loop {
        let outcome = attempt(gives_up.is_some());
        let gives_up = *gives_up.get_or_insert_with(|| Instant::now() + PATIENCE);
        match outcome {
            Err(error) if may_pass(&error) && Instant::now() < gives_up => thread::sleep(pause),
            outcome => return outcome,
        }
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

fn may_pass(error: &anyhow::Error) -> bool {
    ["NOQUORUM", "UNCERTAIN", "LOADING"].iter().any(|code| Refused::has_code(error, code))
}
