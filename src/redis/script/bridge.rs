//! What is behind `redis.call`: hands a script's command to whoever runs the script.

use mlua::{Lua, MultiValue, Result, Table, Value};

use super::budget::{self, Overrun};
use super::convert;
use crate::redis::resp::Words;
use crate::value::Reply;

/// Runs a command for a script. It gives `None` to end the run as if time were up.
pub type Commands<'a> = &'a mut (dyn FnMut(Words) -> Option<Reply> + 'a);

// A Lua function that is made for one run costs more than most scripts do.
scoped_tls_hkt::scoped_thread_local!(static mut COMMANDS: for<'a> Commands<'a>);

/// Until `run` returns, a script's commands go to `commands`.
pub fn lend<R>(commands: Commands, run: impl FnOnce() -> R) -> R {
    COMMANDS.set(commands, run)
}

/// Gives the reply, and whether it is an error.
pub fn call(lua: &Lua, arguments: MultiValue) -> Result<(Value, bool)> {
    run(lua, arguments.into_iter().map(Ok))
}

/// The same for more arguments than the interpreter lends out at a time.
pub fn call_packed(lua: &Lua, (count, arguments): (usize, Table)) -> Result<(Value, bool)> {
    run(lua, (1..=count).map(|place| arguments.raw_get(place)))
}

fn run(lua: &Lua, arguments: impl Iterator<Item = Result<Value>>) -> Result<(Value, bool)> {
    let reply = convert::to_words(arguments)?.map_or_else(Some, |it| COMMANDS.with(|run| run(it)));
    budget::check_time()?;
    let Some(reply) = reply else { return budget::overrun(Overrun::Time) };
    let value = budget::build(lua, reply.weight(), || convert::to_lua(lua, &reply))?;
    Ok((value, matches!(reply, Reply::Error(_))))
}
