//! `quorate backup` and `quorate restore`.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::archive::{self, Entry, Writer};
use super::loader::{self, LeftOut};
use super::output::say;
use super::progress::Progress;
use super::remote::{Frame, Remote};
use crate::config::Target;
use crate::protocol::ShardId;

pub fn backup(target: &Target, path: &Path) -> Result<()> {
    let mut remote = Remote::connect(target)?;
    let unwritable = || format!("cannot write {}", path.display());
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::NamedTempFile::new_in(folder).with_context(unwritable)?;
    let mut writer = Writer::new(BufWriter::new(draft))?;
    let (mut keys, mut progress) = (0, Progress::new());
    for shard in ShardId::all().map(|shard| shard.0.to_string()) {
        let mut cursor = 0;
        loop {
            let [next, entries] =
                remote.call(&["QUORATE", "DUMP", &shard, &cursor.to_string()])?.fields()?;
            for frame in entries.list()? {
                writer.write(&entry(frame)?).with_context(unwritable)?;
                keys += 1;
            }
            progress.show(format_args!("{shard} of {} shards, {keys} keys", ShardId::COUNT));
            cursor = next.integer::<u64>()?;
            if cursor == 0 {
                break;
            }
        }
    }
    let publish = || -> Result<()> {
        let draft = writer.finish()?.into_inner()?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(File::open(folder)?.sync_all()?)
    };
    publish().with_context(unwritable)?;
    say(format_args!("Saved {keys} keys to {}.", path.display()));
    Ok(())
}

fn entry(frame: Frame) -> Result<Entry> {
    let [database, name, kind, deadline, items] = frame.fields()?;
    let kind = kind.text()?;
    let deadline = Some(deadline.integer()?).filter(|&deadline| deadline != -1);
    Ok(Entry {
        database: database.integer()?,
        deadline,
        name: name.bytes()?,
        kind: kind.parse().with_context(|| format!("this build cannot back up a {kind}"))?,
        items: items.strings()?,
    })
}

pub fn restore(target: &Target, path: &Path) -> Result<()> {
    let name = || format!("backup {}", path.display());
    let mut file = File::open(path).with_context(name)?;
    archive::read(BufReader::new(&file), |_| Ok(())).with_context(name)?;
    file.rewind().with_context(name)?;
    let now = loader::clock(target)?();
    let (mut keys, mut expired, mut progress) = (0, 0, Progress::new());
    let left_out = LeftOut::default();
    let restored = loader::load(target, &left_out, |store| {
        archive::read(BufReader::new(&file), |entry| {
            if entry.deadline.is_some_and(|deadline| deadline < now) {
                expired += 1;
                return Ok(());
            }
            keys += 1;
            progress.show(format_args!("{keys} keys"));
            store(entry)
        })
    });
    let restored =
        restored.context("only part of the backup was restored; it is safe to run again")?;
    say(format_args!("Restored {restored} keys, and skipped {expired} that have expired."));
    let left_out = left_out.count();
    ensure!(left_out == 0, "{left_out} keys were left out; it is safe to run again");
    Ok(())
}
