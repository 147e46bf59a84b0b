//! Reads the TOML file into the text that each of its keys would have as a flag.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use toml::{Table, Value};

use super::names::SECRET_FLAGS;

const FILE_BYTES: usize = 1024 * 1024;
/// How much of a bad line an error quotes.
const QUOTED_CHARACTERS: usize = 60;

/// `known` holds the flags' names. A key may spell one with underscores for its dashes.
pub fn read(path: &Path, known: &[&str]) -> Result<BTreeMap<String, String>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= FILE_BYTES, "larger than {FILE_BYTES} bytes");

    let mut values = BTreeMap::new();
    for (key, value) in table(&decode(&bytes)?)? {
        let flag = key.replace('_', "-");
        ensure!(
            known.contains(&flag.as_str()),
            "unknown key '{key}': the keys are {}",
            known.join(", ")
        );
        let text = flag_text(value).with_context(|| format!("key '{key}'"))?;
        ensure!(values.insert(flag, text).is_none(), "key '{key}' is set twice");
    }
    Ok(values)
}

/// Windows tools write a byte-order mark, and some of them UTF-16.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd_byte) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd_byte.is_empty())
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).context("unknown encoding: save the file as UTF-8")
}

fn table(text: &str) -> Result<Table> {
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let index = before.matches('\n').count();
        let line = text.lines().nth(index).unwrap_or_default().trim();
        let flag = line.replace('_', "-");
        if let Some(secret) = SECRET_FLAGS.into_iter().find(|it| flag.contains(it)) {
            return anyhow!(
                "line {} ({secret}): expected one key, and a string in quotes",
                index + 1
            );
        }
        // An invisible character is often the cause, so it is spelled out.
        let visible = |c: char| match c {
            ' '..='~' => c.to_string(),
            _ => c.escape_debug().to_string(),
        };
        let line: String = line.chars().take(QUOTED_CHARACTERS).map(visible).collect();
        anyhow!("line {} ({line}): {}", index + 1, error.message())
    })
}

fn flag_text(value: Value) -> Result<String> {
    Ok(match value {
        Value::String(text) => text,
        Value::Integer(number) => number.to_string(),
        Value::Boolean(yes) => yes.to_string(),
        Value::Array(items) => {
            items.into_iter().map(flag_text).collect::<Result<Vec<_>>>()?.join(",")
        }
        other => bail!(
            "expected a string, a whole number, a boolean or a list, found {}",
            other.type_str()
        ),
    })
}
