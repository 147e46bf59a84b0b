//! The `bit` library: operations on signed 32-bit integers.

use mlua::{Lua, Result, Table, Variadic};

/// Numbers wrap around, after rounding to the nearest.
fn bits(number: f64) -> i32 {
    number.round_ties_even() as i64 as i32
}

pub fn library(lua: &Lua) -> Result<Table> {
    let library = lua.create_table()?;
    let unary = |name: &str, op: fn(i32) -> i32| {
        library.set(name, lua.create_function(move |_, number| Ok(op(bits(number))))?)
    };
    unary("tobit", |x| x)?;
    unary("bnot", |x| !x)?;
    unary("bswap", i32::swap_bytes)?;

    let fold = |name: &str, op: fn(i32, i32) -> i32| {
        let function = move |_: &Lua, (first, rest): (f64, Variadic<f64>)| {
            Ok(rest.into_iter().map(bits).fold(bits(first), op))
        };
        library.set(name, lua.create_function(function)?)
    };
    fold("band", |a, b| a & b)?;
    fold("bor", |a, b| a | b)?;
    fold("bxor", |a, b| a ^ b)?;

    let shift = |name: &str, op: fn(i32, u32) -> i32| {
        let function = move |_: &Lua, (number, by)| Ok(op(bits(number), bits(by) as u32 % 32));
        library.set(name, lua.create_function(function)?)
    };
    shift("lshift", |x, by| x << by)?;
    shift("rshift", |x, by| (x as u32 >> by) as i32)?;
    shift("arshift", |x, by| x >> by)?;
    shift("rol", i32::rotate_left)?;
    shift("ror", i32::rotate_right)?;

    library.set("tohex", lua.create_function(tohex)?)?;
    Ok(library)
}

/// A negative number of digits asks for capitals.
fn tohex(_: &Lua, (number, digits): (f64, Option<f64>)) -> Result<String> {
    let (number, digits) = (bits(number), digits.map_or(8, bits));
    let hex = if digits < 0 { format!("{number:08X}") } else { format!("{number:08x}") };
    Ok(hex[8 - digits.unsigned_abs().min(8) as usize..].to_owned())
}
