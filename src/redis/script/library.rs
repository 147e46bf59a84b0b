//! The functions that `sandbox.lua` is given, and what becomes of errors.

use mlua::{Error, Lua, LuaString, Result, Table, Value};

use super::budget::{self, DIALECT, Overrun, SEED};
use super::{bit, bridge, json, strings};
use crate::value::RespVersion;

const OUT_OF_MEMORY: &str = "not enough memory";
/// How much of a script's message goes into the log.
const LOGGED_BYTES: usize = 1024;

pub fn sha1(bytes: &[u8]) -> String {
    sha1_smol::Sha1::from(bytes).hexdigest()
}

pub fn host(lua: &Lua) -> Result<Table> {
    let host = lua.create_table()?;
    host.set("bit", bit::library(lua)?)?;
    host.set("cjson", json::library(lua)?)?;
    host.set("call", lua.create_function(bridge::call)?)?;
    host.set("call_packed", lua.create_function(bridge::call_packed)?)?;
    host.set("find", lua.create_function(strings::find)?)?;
    host.set("replace", lua.create_function(strings::replace)?)?;
    host.set("split", lua.create_function(strings::split)?)?;
    host.set("caught", lua.create_function(caught)?)?;
    host.set("line", lua.create_function(|lua, ()| Ok(script_line(lua)))?)?;
    host.set("random", lua.create_function(|_, ()| Ok(random()))?)?;
    host.set("randomseed", lua.create_function(randomseed)?)?;
    host.set("setresp", lua.create_function(setresp)?)?;
    host.set("log", lua.create_function(log)?)?;
    host.set("sha1hex", lua.create_function(|_, text: LuaString| Ok(sha1(&text.as_bytes())))?)?;
    Ok(host)
}

/// The text of an error from the host. It fails if that is an overrun.
pub fn message(error: &Error) -> Result<String> {
    match error {
        Error::MemoryError(_) => budget::overrun(Overrun::Memory),
        Error::CallbackError { cause, .. } => message(cause),
        Error::RuntimeError(message) | Error::SyntaxError { message, .. } => Ok(message.clone()),
        other => Ok(other.to_string()),
    }
}

/// What a script's `pcall` gives for an error. An overrun is thrown again.
fn caught(lua: &Lua, error: Value) -> Result<Value> {
    budget::check_time()?;
    match &error {
        Value::String(text) if *text == OUT_OF_MEMORY => budget::overrun(Overrun::Memory),
        Value::Error(error) => lua.create_string(message(error)?).map(Value::String),
        Value::Table(table) => {
            Ok(Some(table.raw_get("err")?).filter(Value::is_string).unwrap_or(error))
        }
        _ => Ok(error),
    }
}

/// The reply's text for an error that ended a script.
pub fn describe(lua: &Lua, error: Value) -> Result<Vec<u8>> {
    let has_code = error.is_table();
    Ok(match lua.coerce_string(caught(lua, error)?)? {
        Some(text) if has_code => text.as_bytes().to_vec(),
        Some(text) => [b"ERR ", &text.as_bytes()[..]].concat(),
        None => b"ERR unknown error".to_vec(),
    })
}

fn script_line(lua: &Lua) -> Option<usize> {
    let line_at = |level| {
        lua.inspect_stack(level, |frame| {
            frame
                .current_line()
                .filter(|_| frame.source().source.as_deref() == Some("@user_script"))
        })
    };
    (1..16).map_while(line_at).flatten().next()
}

fn random() -> f64 {
    let mut rng = fastrand::Rng::with_seed(SEED.get());
    let number = rng.f64();
    SEED.set(rng.get_seed());
    number
}

fn randomseed(_: &Lua, seed: f64) -> Result<()> {
    SEED.set(seed.to_bits());
    Ok(())
}

fn setresp(_: &Lua, version: i64) -> Result<()> {
    DIALECT.set(match version {
        2 => RespVersion::Resp2,
        3 => RespVersion::Resp3,
        _ => return Err(Error::runtime("RESP version must be 2 or 3.")),
    });
    Ok(())
}

fn log(_: &Lua, (level, text): (u8, LuaString)) -> Result<()> {
    let text = text.as_bytes();
    let text = text[..text.len().min(LOGGED_BYTES)].escape_ascii();
    match level {
        0 | 1 => tracing::debug!("a script says: {text}"),
        2 => tracing::info!("a script says: {text}"),
        3 => tracing::warn!("a script says: {text}"),
        _ => return Err(Error::runtime("Invalid debug level.")),
    }
    Ok(())
}
