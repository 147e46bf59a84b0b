//! The `cjson` library. Strings are bytes in Lua, and need not be UTF-8 when they are encoded.

use mlua::{Error, Lua, LuaString, Result, Table, Value};
use serde_json::Value as Json;

use super::budget::Meter;
use super::convert::{self, MAX_DEPTH};
use crate::value::format_double;

/// An array may have more holes than items only up to this length.
const SHORT_ARRAY: usize = 10;
/// The most that parsed JSON takes for each byte of its text.
const PARSED_BYTES_PER_BYTE: usize = size_of::<Json>() / 2;

pub fn library(lua: &Lua) -> Result<Table> {
    let library = lua.create_table()?;
    library.set("null", Value::NULL)?;
    library.set("encode", lua.create_function(encode)?)?;
    library.set("decode", lua.create_function(decode)?)?;
    Ok(library)
}

fn decode(lua: &Lua, text: LuaString) -> Result<Value> {
    let text = text.as_bytes();
    Meter::default().allocate(text.len() * PARSED_BYTES_PER_BYTE)?;
    from_json(lua, &serde_json::from_slice(&text).map_err(Error::runtime)?)
}

fn from_json(lua: &Lua, json: &Json) -> Result<Value> {
    let string = |text: &String| lua.create_string(text).map(Value::String);
    match json {
        Json::Null => Ok(Value::NULL),
        Json::Bool(yes) => Ok(Value::Boolean(*yes)),
        Json::Number(number) => Ok(number.as_f64().map_or(Value::Nil, Value::Number)),
        Json::String(text) => string(text),
        Json::Array(items) => convert::sequence(lua, items.iter().map(|it| from_json(lua, it))),
        Json::Object(fields) => convert::table(
            lua,
            fields.iter().map(|(name, it)| Ok((string(name)?, from_json(lua, it)?))),
        ),
    }
}

fn encode(lua: &Lua, value: Value) -> Result<LuaString> {
    let mut encoder = Encoder::default();
    encoder.value(&value, MAX_DEPTH)?;
    lua.create_string(encoder.text)
}

#[derive(Default)]
struct Encoder {
    text: Vec<u8>,
    meter: Meter,
}

impl Encoder {
    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        match (value, convert::number(value)) {
            (_, Some(number)) if number.is_finite() => {
                self.put(format_double(number, 14).as_bytes())
            }
            (_, Some(_)) => refuse("number: must not be NaN or Inf"),
            (Value::Nil | Value::LightUserData(_), _) => self.put(b"null"),
            (Value::Boolean(yes), _) => self.put(yes.to_string().as_bytes()),
            (Value::String(text), _) => self.string(&text.as_bytes()),
            (Value::Table(_), _) if depth == 0 => refuse("table: excessive nesting"),
            (Value::Table(table), _) => match self.array_length(table)? {
                0 => self.object(table, depth - 1),
                length => self.array(table, length, depth - 1),
            },
            _ => refuse(&format!("{}: type not supported", value.type_name())),
        }
    }

    /// 0 unless its keys are all positive integers.
    fn array_length(&mut self, table: &Table) -> Result<usize> {
        let (mut length, mut items) = (0, 0);
        for pair in table.pairs::<Value, Value>() {
            self.meter.count_work()?;
            let Value::Integer(place @ 1..) = pair?.0 else { return Ok(0) };
            (length, items) = (length.max(place as usize), items + 1);
        }
        if length > SHORT_ARRAY.max(2 * items) {
            return refuse("table: excessively sparse array");
        }
        Ok(length)
    }

    fn array(&mut self, table: &Table, length: usize, depth: usize) -> Result<()> {
        for place in 1..=length {
            self.put(if place == 1 { b"[" } else { b"," })?;
            self.value(&table.raw_get(place)?, depth)?;
        }
        self.put(b"]")
    }

    fn object(&mut self, table: &Table, depth: usize) -> Result<()> {
        self.put(b"{")?;
        for (place, pair) in table.pairs::<Value, Value>().enumerate() {
            let (name, value) = pair?;
            self.put(if place == 0 { b"" } else { b"," })?;
            match (&name, convert::number(&name)) {
                (Value::String(name), _) => self.string(&name.as_bytes())?,
                (_, Some(number)) => self.string(format_double(number, 14).as_bytes())?,
                _ => {
                    return refuse(&format!(
                        "{}: table key must be a number or string",
                        name.type_name()
                    ));
                }
            }
            self.put(b":")?;
            self.value(&value, depth)?;
        }
        self.put(b"}")
    }

    fn string(&mut self, string: &[u8]) -> Result<()> {
        self.put(b"\"")?;
        for &byte in string {
            match byte {
                b'"' | b'\\' | b'/' => self.put(&[b'\\', byte]),
                0x08 => self.put(b"\\b"),
                0x0c => self.put(b"\\f"),
                b'\n' => self.put(b"\\n"),
                b'\r' => self.put(b"\\r"),
                b'\t' => self.put(b"\\t"),
                ..0x20 | 0x7f => self.put(format!("\\u{byte:04x}").as_bytes()),
                _ => self.put(&[byte]),
            }?;
        }
        self.put(b"\"")
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.text.extend_from_slice(bytes);
        self.meter.allocate(bytes.len())
    }
}

fn refuse<T>(what: &str) -> Result<T> {
    Err(Error::runtime(format!("Cannot serialise {what}")))
}
