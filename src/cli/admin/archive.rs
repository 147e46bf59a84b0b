//! The backup file. `docs/internals/storage.md` gives its format.

use std::io::{self, Read, Write};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use strum::{EnumString, FromRepr};

use crate::limits;
use crate::protocol::UnixMillis;

const MAGIC: &[u8; 15] = b"QUORATE BACKUP\n";
const FORMAT: u8 = 1;
const END: u8 = 0;

/// The numbers are part of the format.
#[derive(Clone, Copy, Debug, PartialEq, EnumString, FromRepr)]
#[strum(serialize_all = "lowercase")]
#[repr(u8)]
pub enum Kind {
    String = 1,
    List = 2,
    Set = 3,
    Hash = 4,
    Zset = 5,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub database: u8,
    pub deadline: Option<UnixMillis>,
    pub name: Bytes,
    pub kind: Kind,
    /// The arguments, after the key, of the command that would build it. A string has one.
    pub items: Vec<Bytes>,
}

pub struct Writer<W> {
    sink: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> Writer<W> {
    pub fn new(sink: W) -> io::Result<Self> {
        let mut writer = Self { sink, checksum: crc32fast::Hasher::new() };
        writer.put(MAGIC)?;
        writer.put(&[FORMAT]).map(|()| writer)
    }

    pub fn write(&mut self, entry: &Entry) -> io::Result<()> {
        self.put(&[entry.kind as u8, entry.database])?;
        self.put(&entry.deadline.unwrap_or(-1).to_le_bytes())?;
        self.put_bytes(&entry.name)?;
        if entry.kind != Kind::String {
            self.put(&(entry.items.len() as u32).to_le_bytes())?;
        }
        entry.items.iter().try_for_each(|item| self.put_bytes(item))
    }

    fn put_bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.put(&(bytes.len() as u32).to_le_bytes())?;
        self.put(bytes)
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.put(&[END])?;
        self.sink.write_all(&self.checksum.finalize().to_le_bytes())?;
        Ok(self.sink)
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.sink.write_all(bytes)
    }
}

/// Passes on each entry. Only an `Ok` at the end says that they were sound.
pub fn read(source: impl Read, mut each: impl FnMut(Entry) -> Result<()>) -> Result<()> {
    let mut reader = Reader { source, checksum: crc32fast::Hasher::new() };
    ensure!(reader.array().is_ok_and(|magic| magic == *MAGIC), "it is not a Quorate backup");
    let [format] = reader.array()?;
    ensure!(format == FORMAT, "it has format {format}, and this build reads only format {FORMAT}");
    while let [kind] = reader.array()?
        && kind != END
    {
        let known = Kind::from_repr(kind);
        each(reader.entry(
            known.with_context(|| format!("it is damaged: there is no entry of type {kind}"))?,
        )?)?;
    }
    let expected = reader.checksum.clone().finalize().to_le_bytes();
    ensure!(reader.array()? == expected, "it is damaged: bad checksum");
    ensure!(reader.source.read(&mut [0])? == 0, "it is damaged: bytes follow its end");
    Ok(())
}

struct Reader<R> {
    source: R,
    checksum: crc32fast::Hasher,
}

impl<R: Read> Reader<R> {
    fn entry(&mut self, kind: Kind) -> Result<Entry> {
        let [database] = self.array()?;
        ensure!(database < limits::DATABASES, "it is damaged: there is no database {database}");
        Ok(Entry {
            database,
            deadline: Some(i64::from_le_bytes(self.array()?)).filter(|&deadline| deadline != -1),
            name: self.bytes(limits::KEY_BYTES)?,
            kind,
            items: self.items(kind)?,
        })
    }

    fn items(&mut self, kind: Kind) -> Result<Vec<Bytes>> {
        let count = if kind == Kind::String { 1 } else { u32::from_le_bytes(self.array()?) };
        let paired = matches!(kind, Kind::Hash | Kind::Zset);
        ensure!(count > 0 && (!paired || count % 2 == 0), "it is damaged: a key has {count} items");
        let (mut items, mut bytes) = (Vec::new(), 0);
        for _ in 0..count {
            let item = self.bytes(limits::VALUE_BYTES)?;
            bytes += size_of::<u32>() + item.len();
            // A score takes more as text than it does in the store.
            ensure!(
                bytes <= 4 * limits::COLLECTION_BYTES,
                "it is damaged: a key is past the limit"
            );
            items.push(item);
        }
        Ok(items)
    }

    fn bytes(&mut self, limit: usize) -> Result<Bytes> {
        let length = u32::from_le_bytes(self.array()?) as usize;
        ensure!(length <= limit, "it is damaged: a length of {length} is past the limit");
        let mut bytes = vec![0; length];
        self.fill(&mut bytes).map(|()| bytes.into())
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.source.read_exact(bytes).context("it is cut short")?;
        self.checksum.update(bytes);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry() -> Entry {
        Entry {
            database: 3,
            deadline: Some(258),
            name: "k".into(),
            kind: Kind::String,
            items: vec!["v\0".into()],
        }
    }

    fn archive() -> Vec<u8> {
        let mut writer = Writer::new(Vec::new()).unwrap();
        writer.write(&entry()).unwrap();
        writer.finish().unwrap()
    }

    #[test]
    fn format_1_is_as_documented_and_reads_back() {
        let body = b"QUORATE BACKUP\n\x01\x01\x03\x02\x01\0\0\0\0\0\0\x01\0\0\0k\x02\0\0\0v\0\0";
        assert_eq!(archive(), [&body[..], &crc32fast::hash(body).to_le_bytes()].concat());
        let mut entries = Vec::new();
        let keep = |entry| {
            entries.push(entry);
            Ok(())
        };
        read(&archive()[..], keep).unwrap();
        assert_eq!(entries, [entry()]);
    }

    #[test]
    fn every_flipped_bit_and_every_truncation_is_refused() {
        let sound = archive();
        for bit in 0..sound.len() * 8 {
            let mut damaged = sound.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(read(&damaged[..], |_| Ok(())).is_err());
            assert!(read(&sound[..bit / 8], |_| Ok(())).is_err());
        }
    }
}
