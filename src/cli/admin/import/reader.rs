//! Reads one database of a Redis, a page of keys at a time, and large values in parts.

use anyhow::Result;
use bytes::Bytes;

use crate::cli::admin::archive::{Entry, Kind};
use crate::cli::admin::remote::{Frame, Refused, Remote, TooLong};
use crate::limits;
use crate::value::collections::weight;

const KEYS_PER_PAGE: &str = "100";
const ITEMS_PER_PART: usize = 1000;
/// What `PTTL` gives for a key that is gone.
const GONE: i64 = -2;

pub enum Found {
    Entry(Entry),
    /// A name, and why it cannot be taken.
    Unfit(Bytes, String),
}

/// A key whose value is being read.
struct Reading {
    entry: Entry,
    /// Where the next part starts.
    cursor: Option<u64>,
    weight: usize,
    unfit: Option<String>,
}

/// `clock` turns each time to live into a deadline.
pub fn read(
    connect: &impl Fn() -> Result<Remote>,
    clock: impl Fn() -> i64,
    database: u8,
    mut each: impl FnMut(Found) -> Result<()>,
) -> Result<()> {
    let connect = || connect().and_then(|mut redis| redis.select(database.into()).map(|()| redis));
    let redis = &mut connect()?;
    let mut cursor = Some(0);
    while let Some(place) = cursor {
        let (next, names) =
            page(redis.call(&["SCAN", &place.to_string(), "COUNT", KEYS_PER_PAGE])?)?;
        cursor = next;
        names.iter().try_for_each(|name| redis.queue(&[b"TYPE", &name[..]]))?;
        let readings = names
            .into_iter()
            .map(|name| Ok(Reading::new(database, name, &redis.receive()?.text()?)));
        let mut readings = readings.collect::<Result<Vec<_>>>()?;
        read_parts(redis, &connect, &mut readings)?;
        for reading in &mut readings {
            while reading.cursor.is_some() {
                read_parts(redis, &connect, std::slice::from_mut(reading))?;
            }
        }
        readings.iter().try_for_each(|reading| redis.queue(&[b"PTTL", &reading.entry.name[..]]))?;
        let now = clock();
        for reading in readings {
            reading.finish(redis.receive()?.integer()?, now).into_iter().try_for_each(&mut each)?;
        }
    }
    Ok(())
}

/// The next part of each, in one exchange.
fn read_parts(
    redis: &mut Remote,
    connect: &impl Fn() -> Result<Remote>,
    readings: &mut [Reading],
) -> Result<()> {
    readings.iter().try_for_each(|reading| reading.ask(redis))?;
    for reading in readings.iter_mut().filter(|reading| reading.cursor.is_some()) {
        match redis.receive() {
            Err(error) if error.is::<Refused>() => {
                reading.give_up(format!("the source said: {error}"))
            }
            Err(error) if error.is::<TooLong>() => {
                reading.give_up(too_large());
                return connect().map(|fresh| *redis = fresh);
            }
            part => reading.take(part?)?,
        }
    }
    Ok(())
}

fn too_large() -> String {
    format!("it is larger than {} bytes", limits::COLLECTION_BYTES)
}

/// The reply to any of the `SCAN` commands.
fn page(reply: Frame) -> Result<(Option<u64>, Vec<Bytes>)> {
    let [cursor, items] = reply.fields()?;
    Ok((Some(cursor.text()?.parse()?).filter(|&it| it != 0), items.strings()?))
}

impl Reading {
    fn new(database: u8, name: Bytes, type_name: &str) -> Self {
        let kind = type_name.parse();
        let entry = Entry {
            database,
            deadline: None,
            name,
            kind: kind.unwrap_or(Kind::String),
            items: Vec::new(),
        };
        let mut reading = Self { entry, cursor: Some(0), weight: 0, unfit: None };
        if type_name == "none" {
            reading.cursor = None;
        } else if kind.is_err() {
            reading.give_up(format!("there is no type {type_name} here"));
        } else if reading.entry.name.len() > limits::KEY_BYTES {
            reading.give_up(format!("its name is longer than {} bytes", limits::KEY_BYTES));
        }
        reading
    }

    fn ask(&self, redis: &mut Remote) -> Result<()> {
        let Some(cursor) = self.cursor else { return Ok(()) };
        let (command, rest) = match self.entry.kind {
            Kind::String if cursor > 0 => ("GET", String::new()),
            // One byte more than the limit tells a string that is too long.
            Kind::String => ("GETRANGE", format!("0 {}", limits::VALUE_BYTES)),
            Kind::List => ("LRANGE", format!("{cursor} {}", cursor + ITEMS_PER_PART as u64 - 1)),
            Kind::Set => ("SSCAN", format!("{cursor} COUNT {ITEMS_PER_PART}")),
            Kind::Hash => ("HSCAN", format!("{cursor} COUNT {ITEMS_PER_PART}")),
            Kind::Zset => ("ZSCAN", format!("{cursor} COUNT {ITEMS_PER_PART}")),
        };
        let words = [command.as_bytes(), &self.entry.name]
            .into_iter()
            .chain(rest.split_whitespace().map(str::as_bytes));
        redis.queue(&words.collect::<Vec<_>>())
    }

    fn take(&mut self, part: Frame) -> Result<()> {
        let mut items;
        (self.cursor, items) = match self.entry.kind {
            Kind::String if part.is_null() => (None, Vec::new()),
            Kind::String => match part.bytes()? {
                // GETRANGE gives the same for a key that has gone.
                string if string.is_empty() && self.cursor == Some(0) => (Some(1), Vec::new()),
                string => (None, vec![string]),
            },
            Kind::List => {
                let items = part.strings()?;
                (
                    self.cursor
                        .filter(|_| items.len() == ITEMS_PER_PART)
                        .map(|it| it + items.len() as u64),
                    items,
                )
            }
            Kind::Set | Kind::Hash | Kind::Zset => page(part)?,
        };
        self.weight += items.iter().map(|item| weight(item)).sum::<usize>();
        if self.entry.kind == Kind::Zset {
            // A score is not stored as text, and ZADD takes it first.
            self.weight -= items.iter().skip(1).step_by(2).map(Bytes::len).sum::<usize>();
            items.chunks_exact_mut(2).for_each(<[_]>::reverse);
        }
        if items.iter().any(|item| item.len() > limits::VALUE_BYTES) {
            self.give_up(format!("it has a string longer than {} bytes", limits::VALUE_BYTES));
        } else if self.weight > limits::COLLECTION_BYTES {
            self.give_up(too_large());
        } else {
            self.entry.items.append(&mut items);
        }
        Ok(())
    }

    fn give_up(&mut self, why: String) {
        (self.cursor, self.unfit, self.entry.items) = (None, Some(why), Vec::new());
    }

    /// `None` if the key has gone meanwhile.
    fn finish(self, ttl: i64, now: i64) -> Option<Found> {
        match self.unfit {
            _ if ttl == GONE => None,
            Some(why) => Some(Found::Unfit(self.entry.name, why)),
            None if self.entry.items.is_empty() => None,
            None => Some(Found::Entry(Entry {
                deadline: (ttl >= 0).then(|| now.saturating_add(ttl)),
                ..self.entry
            })),
        }
    }
}
