//! `quorate import`: copies a live Redis's keys, with no command that would hold it up for long.

mod reader;
mod source;

use anyhow::{Context, Result, ensure};

use super::loader::{self, LeftOut};
use super::output::say;
use super::progress::Progress;
use super::remote::Remote;
use crate::config::Import;
use crate::limits;
use reader::Found;
use source::Source;

pub fn import(import: &Import) -> Result<()> {
    let source = Source::parse(import.source.expose())?;
    let connect = || source.connect(&import.source_ca_file).context("the source");
    let databases = databases(&mut connect()?, source.database).context("the source")?;
    let total: u64 = databases.iter().map(|(_, keys)| keys).sum();
    let clock = loader::clock(&import.target)?;
    let (mut copied, left_out, mut progress) = (0, LeftOut::default(), Progress::new());
    let imported = loader::load(&import.target, &left_out, |store| {
        for (number, keys) in databases {
            let Some(database) = u8::try_from(number).ok().filter(|&it| it < limits::DATABASES)
            else {
                say(format_args!(
                    "Left out database {number}, with {keys} keys: there are only {}",
                    limits::DATABASES
                ));
                left_out.add_unnamed(keys);
                continue;
            };
            reader::read(&connect, &clock, database, |found| {
                progress.show(format_args!("{copied} of about {total} keys"));
                match found {
                    Found::Entry(entry) => store(entry).map(|()| copied += 1)?,
                    Found::Unfit(name, why) => left_out.add(database, &name, why),
                }
                Ok(())
            })?;
        }
        Ok(())
    });
    let imported = imported.context("the import is incomplete; it is safe to run again")?;
    say(format_args!("Imported {imported} keys."));
    let left = left_out.count();
    ensure!(left == 0, "{left} keys were left out");
    Ok(())
}

/// Those that have keys, each with their count.
fn databases(redis: &mut Remote, only: Option<u32>) -> Result<Vec<(u32, u64)>> {
    let info = redis.info()?;
    ensure!(info.field("quorate_version").is_err(), "it is Quorate; use backup and restore");
    let database = |name: &str| {
        Some((name.strip_prefix("db")?.parse().ok()?, info.part(name, "keys")?.parse().ok()?))
    };
    let all = info.fields().filter_map(|(name, _)| database(name));
    Ok(all.filter(|&(number, _)| only.is_none_or(|only| only == number)).collect())
}
