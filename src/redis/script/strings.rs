//! What `sandbox.lua` makes `string.find`, `match`, `gmatch` and `gsub` from.

use std::ops::Range;

use mlua::{Error, IntoLua, Lua, LuaString, MultiValue, Result, Table, Value};

use super::budget::{self, Meter};
use super::pattern::{Capture, Matcher};

const SPECIALS: &[u8] = b"^$*+?.([%-";

/// Where the match begins and ends, and then its captures. Unless `plain` says, a pattern with nothing
/// special in it is plain.
pub fn find(
    lua: &Lua,
    (text, pattern, start, plain): (LuaString, LuaString, Option<f64>, Option<bool>),
) -> Result<MultiValue> {
    budget::check_time()?;
    let (text, pattern, start) = (text.as_bytes(), pattern.as_bytes(), start.unwrap_or(1.0) as i64);
    let length = text.len() as i64;
    let start =
        if start < 0 { length.saturating_add(start) } else { start - 1 }.clamp(0, length) as usize;
    let mut matcher = Matcher::new(&text);
    let found = if plain.unwrap_or_else(|| !pattern.iter().any(|byte| SPECIALS.contains(byte))) {
        memchr::memmem::find(&text[start..], &pattern)
            .map(|at| start + at..start + at + pattern.len())
    } else {
        matcher.search(start, &pattern)?
    };
    let Some(found) = found else { return Ok([Value::Nil].into_iter().collect()) };
    let captures = matcher.captures.iter().map(|&capture| value_of(lua, &text, capture));
    [found.start + 1, found.end].into_iter().map(|it| it.into_lua(lua)).chain(captures).collect()
}

/// `gsub` with a string. It gives the result, and the number of matches.
pub fn replace(
    lua: &Lua,
    (text, pattern, template, most): (LuaString, LuaString, LuaString, f64),
) -> Result<(LuaString, usize)> {
    let (text, template) = (text.as_bytes(), template.as_bytes());
    let (mut result, mut meter) = (Vec::new(), Meter::default());
    let mut append =
        |bytes: &[u8]| meter.allocate(bytes.len()).map(|()| result.extend_from_slice(bytes));
    let (count, end) = each_match(&text, &pattern.as_bytes(), most, |before, found, captures| {
        append(before)?;
        expand(&template, &text, found, captures, &mut append)
    })?;
    append(&text[end..])?;
    Ok((lua.create_string(result)?, count))
}

/// For `gsub` with a table or a function, which the caller applies. It gives a list that has, for each
/// match, the text before it and the match itself, and at last the rest of the text. Then it gives a list
/// of all the matches' captures, and the number of matches.
pub fn split(
    lua: &Lua,
    (text, pattern, most): (LuaString, LuaString, f64),
) -> Result<(Table, Table, usize)> {
    let (text, parts, all_captures) = (text.as_bytes(), lua.create_table()?, lua.create_table()?);
    let (mut part_count, mut capture_count) = (0, 0);
    let mut add_part = |part: &[u8]| {
        part_count += 1;
        parts.raw_set(part_count, lua.create_string(part)?)
    };
    let (count, end) = each_match(&text, &pattern.as_bytes(), most, |before, found, captures| {
        budget::build(lua, before.len() + found.len() * (1 + captures.len()), || {
            add_part(before)?;
            add_part(&text[found])?;
            captures.iter().try_for_each(|&capture| {
                capture_count += 1;
                all_captures.raw_set(capture_count, value_of(lua, &text, capture)?)
            })
        })
    })?;
    add_part(&text[end..])?;
    Ok((parts, all_captures, count))
}

/// Visits each match, with the text since the last. Gives their number, and where the last ends.
fn each_match(
    text: &[u8],
    pattern: &[u8],
    most: f64,
    mut visit: impl FnMut(&[u8], Range<usize>, &[Capture]) -> Result<()>,
) -> Result<(usize, usize)> {
    budget::check_time()?;
    let most = (most as usize).min(if pattern.starts_with(b"^") { 1 } else { usize::MAX });
    let (mut matcher, mut count, mut start, mut end) = (Matcher::new(text), 0, 0, 0);
    while count < most
        && let Some(found) = matcher.search(start, pattern)?
    {
        visit(&text[end..found.start], found.clone(), &matcher.captures)?;
        (count, start, end) = (count + 1, found.end + usize::from(found.is_empty()), found.end);
    }
    Ok((count, end))
}

/// Puts in the captures for `%0` to `%9`. With none, the first is the whole match.
fn expand(
    mut template: &[u8],
    text: &[u8],
    found: Range<usize>,
    captures: &[Capture],
    append: &mut impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    while let Some(at) = template.iter().position(|&byte| byte == b'%') {
        append(&template[..at])?;
        // Lua reads the zero that ends its string.
        match template.get(at + 1).copied().unwrap_or(0) {
            b'0' => append(&text[found.clone()])?,
            b'1' if captures.is_empty() => append(&text[found.clone()])?,
            digit @ b'1'..=b'9' => match captures.get(usize::from(digit - b'1')) {
                Some(&Capture::Closed(from, to)) => append(&text[from..to])?,
                Some(Capture::Position(at)) => {
                    append(itoa::Buffer::new().format(at + 1).as_bytes())?
                }
                Some(Capture::Open(_)) => return Err(Error::runtime("unfinished capture")),
                None => return Err(Error::runtime("invalid capture index")),
            },
            other => append(&[other])?,
        }
        template = template.get(at + 2..).unwrap_or_default();
    }
    append(template)
}

fn value_of(lua: &Lua, text: &[u8], capture: Capture) -> Result<Value> {
    match capture {
        Capture::Position(at) => (at + 1).into_lua(lua),
        Capture::Closed(from, to) => lua.create_string(&text[from..to]).map(Value::String),
        Capture::Open(_) => Err(Error::runtime("unfinished capture")),
    }
}
