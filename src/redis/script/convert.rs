//! Redis's conversions between replies and Lua's values.

use mlua::{Error, IntoLua, Lua, Result, Table, Value};

use super::budget::{self, DIALECT, Meter};
use crate::limits;
use crate::redis::resp::Words;
use crate::value::{Reply, RespVersion, format_double};

/// How deep tables may nest, in a reply or in JSON.
pub const MAX_DEPTH: usize = 128;

pub fn strings<'a>(
    lua: &Lua,
    words: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
) -> Result<Table> {
    let bytes = words.clone().map(|word| size_of::<u32>() + word.len()).sum();
    budget::build(lua, bytes, || {
        let table = lua.create_table_with_capacity(words.len(), 0)?;
        for (place, word) in (1..).zip(words) {
            table.raw_set(place, lua.create_string(word)?)?;
        }
        Ok(table)
    })
}

/// The arguments of `redis.call`, or the error that it gives for them.
pub fn to_words(
    arguments: impl Iterator<Item = Result<Value>>,
) -> Result<std::result::Result<Words, Reply>> {
    let (mut words, mut meter) = (Words::default(), Meter::default());
    let refuse = |text| Ok(Err(Reply::error(text)));
    for (place, argument) in arguments.enumerate() {
        match argument? {
            Value::String(text) => {
                let text = text.as_bytes();
                meter.allocate(text.len())?;
                words.push(&text);
            }
            Value::Integer(number) => words.push(format_double(number as f64, 17).as_bytes()),
            Value::Number(number) => words.push(format_double(number, 17).as_bytes()),
            _ => return refuse("ERR Lua redis lib command arguments must be strings or integers"),
        }
        if words[place].len() > limits::VALUE_BYTES || words.bytes() > limits::REQUEST_BYTES {
            return refuse("ERR the arguments exceed the maximum allowed size");
        }
    }
    if words.is_empty() {
        return refuse("ERR Please specify at least one argument for this redis lib call");
    }
    Ok(Ok(words))
}

pub fn to_lua(lua: &Lua, reply: &Reply) -> Result<Value> {
    use RespVersion::{Resp2, Resp3};
    let string = |bytes: &[u8]| lua.create_string(bytes).map(Value::String);
    let wrapped = |name: &str, value| lua.create_table_from([(name, value)]).map(Value::Table);
    let one = |reply| to_lua(lua, reply);
    match (reply, DIALECT.get()) {
        (Reply::Simple(text), _) => wrapped("ok", string(text)?),
        (Reply::Error(text), _) => wrapped("err", string(text)?),
        (Reply::Integer(number), _) => Ok(Value::Number(*number as f64)),
        (Reply::Bulk(bytes), _) => string(bytes),
        (Reply::Text(text), _) => string(text.as_bytes()),
        (Reply::Null | Reply::NullArray, Resp2) => Ok(Value::Boolean(false)),
        (Reply::Null | Reply::NullArray, Resp3) => Ok(Value::Nil),
        (Reply::Double(number), Resp2) => string(number.text().as_bytes()),
        (Reply::Double(number), Resp3) => wrapped("double", Value::Number(number.0)),
        (Reply::Boolean(yes), Resp2) => u8::from(*yes).into_lua(lua),
        (Reply::Boolean(yes), Resp3) => Ok(Value::Boolean(*yes)),
        (Reply::Array(all) | Reply::Push(all) | Reply::Several(all), _)
        | (Reply::Set(all), Resp2) => sequence(lua, all.iter().map(one)),
        (Reply::Set(all), Resp3) => {
            wrapped("set", table(lua, all.iter().map(|it| Ok((one(it)?, Value::Boolean(true)))))?)
        }
        (Reply::Map(all) | Reply::Pairs(all), Resp2) => {
            sequence(lua, all.iter().flat_map(|(a, b)| [a, b]).map(one))
        }
        (Reply::Map(all), Resp3) => {
            wrapped("map", table(lua, all.iter().map(|(a, b)| Ok((one(a)?, one(b)?))))?)
        }
        (Reply::Pairs(all), Resp3) => {
            sequence(lua, all.iter().map(|(a, b)| sequence(lua, [a, b].into_iter().map(one))))
        }
    }
}

pub fn sequence(lua: &Lua, items: impl Iterator<Item = Result<Value>>) -> Result<Value> {
    table(lua, (1..).zip(items).map(|(place, item)| Ok((Value::Integer(place), item?))))
}

/// Takes the fields one by one, since the interpreter lends out only so many values at a time.
pub fn table(lua: &Lua, fields: impl Iterator<Item = Result<(Value, Value)>>) -> Result<Value> {
    let (table, mut meter) = (lua.create_table()?, Meter::default());
    for field in fields {
        let (name, value) = field?;
        meter.count_work()?;
        table.raw_set(name, value)?;
    }
    Ok(Value::Table(table))
}

pub fn to_reply(value: &Value) -> Result<Reply> {
    reply_within(value, MAX_DEPTH, &mut Meter::default())
}

/// A table may hold another many times over, so a reply can be far larger than the script's memory.
fn reply_within(value: &Value, depth: usize, meter: &mut Meter) -> Result<Reply> {
    meter.allocate(size_of::<Reply>() + value.as_string().map_or(0, |it| it.as_bytes().len()))?;
    Ok(match value {
        Value::String(text) => Reply::bulk(text.as_bytes()),
        Value::Integer(number) => Reply::Integer(*number),
        Value::Number(number) => Reply::Integer(*number as i64),
        Value::Boolean(yes) if DIALECT.get() == RespVersion::Resp3 => Reply::Boolean(*yes),
        Value::Boolean(true) => Reply::Integer(1),
        Value::Table(_) if depth == 0 => return Err(Error::runtime("reached lua stack limit")),
        Value::Table(table) => {
            table_reply(table, &mut |value| reply_within(value, depth - 1, meter))?
        }
        _ => Reply::Null,
    })
}

fn table_reply(table: &Table, inner: &mut dyn FnMut(&Value) -> Result<Reply>) -> Result<Reply> {
    let field = |name: &str| table.raw_get::<Value>(name);
    if let Reply::Bulk(text) = inner(&only_string(field("err")?))? {
        Ok(Reply::Error(text.to_vec().into()))
    } else if let Reply::Bulk(text) = inner(&only_string(field("ok")?))? {
        Ok(Reply::Simple(text.to_vec().into()))
    } else if let Some(number) = number(&field("double")?) {
        Ok(Reply::double(number))
    } else if let Value::Table(map) = field("map")? {
        let pairs = map.pairs().map(|pair| pair.and_then(|(a, b)| Ok((inner(&a)?, inner(&b)?))));
        pairs.collect::<Result<_>>().map(Reply::Map)
    } else if let Value::Table(set) = field("set")? {
        let members = set.pairs::<Value, Value>().map(|pair| inner(&pair?.0));
        members.collect::<Result<_>>().map(Reply::Set)
    } else {
        table.sequence_values().map(|item| inner(&item?)).collect::<Result<_>>().map(Reply::Array)
    }
}

fn only_string(value: Value) -> Value {
    if value.is_string() { value } else { Value::Nil }
}

pub fn number(value: &Value) -> Option<f64> {
    value.as_integer().map(|number| number as f64).or(value.as_number())
}
