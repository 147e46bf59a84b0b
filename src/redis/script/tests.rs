//! The sandbox's walls. What scripts compute is compared with Redis in `tests/e2e/parity`.

use std::iter;
use std::time::{Duration, Instant};

use super::{Budget, Invocation, Overrun, Script, run};
use crate::value::Reply;

fn eval_within(source: &str, time: Duration) -> Result<Reply, Overrun> {
    let (script, keys, arguments) = (&Script::new(source.as_bytes()), iter::empty(), iter::empty());
    let budget = Budget { until: Instant::now() + time, allowance: None, bytes: 8 << 20 };
    run(Invocation { script, keys, arguments, seed: 1 }, budget, &mut |words| {
        Some(Reply::count(words.len()))
    })
}

fn eval(source: &str) -> Result<Reply, Overrun> {
    eval_within(source, Duration::from_secs(60))
}

#[track_caller]
fn assert_fails(source: &str, with: &str) {
    let Ok(Reply::Error(text)) = eval(source) else { panic!("{source} gave {:?}", eval(source)) };
    assert!(String::from_utf8_lossy(&text).contains(with), "{source}: {}", text.escape_ascii());
}

#[test]
fn no_loop_outlasts_the_time_limit_or_catches_it() {
    let sparse = "local t = {1, 2, 3, 4} for i = 26, 0, -1 do t[5 * 2 ^ i] = 1 end";
    for source in [
        "while true do end",
        "while true do pcall(function() while true do end end) end",
        "xpcall(function() while true do end end, function() while true do end end)",
        "while true do redis.pcall('ping') end",
        "string.find(('a'):rep(10000), '.-.-.-.-.-b')",
        "return ('a'):rep(10000):gsub('a*a*a*a*b', '')",
        &format!("{sparse} table.remove(t, 1)"),
        &format!("{sparse} table.insert(t, 1, 1)"),
        &format!("{sparse} table.sort(t, rawequal)"),
        "while true do string.rep('', 2 ^ 31 - 1) end",
        "local t, s = {}, ('a'):rep(1e6) for i = 1, 5e4 do t[i] = s end table.sort(t)",
    ] {
        assert_eq!(eval_within(source, Duration::from_millis(20)), Err(Overrun::Time), "{source}");
    }
    assert_fails("table.insert({}, -2 ^ 31, 1)", "out of bounds");
}

#[test]
fn nothing_outgrows_the_memory_limit_or_catches_it() {
    let doubling = "local t = {'x'} for i = 1, 60 do t = {t, t} end";
    for source in [
        "return ('a'):rep(1e9)",
        "pcall(string.rep, 'a', 1e9) return 1",
        "return ('a'):rep(1e5):gsub('.', ('%0'):rep(1e3))",
        "return ('a'):rep(1e6):gsub('()()', {})",
        "local t = {} for i = 1, 1e9 do t[i] = i end",
        "local t = {} while true do t = {t, redis.pcall()} end",
        "local s = ('a'):rep(1e6) return redis.call(s, s, s, s, s, s, s, s, s, s)",
        &format!("{doubling} return t"),
        &format!("{doubling} return pcall(cjson.encode, t)"),
    ] {
        assert_eq!(eval(source), Err(Overrun::Memory), "{source}");
        assert_eq!(eval("return 1"), Ok(Reply::Integer(1)));
    }
}

#[test]
fn deep_nesting_and_long_argument_lists_are_errors_at_worst() {
    assert_fails("local t = {} t[1] = t return t", "stack limit");
    assert_fails("local t = {} t[1] = t return cjson.encode(t)", "excessive nesting");
    assert_fails("return cjson.decode(('['):rep(10000))", "recursion limit");
    assert_fails("local function f() return 1 + f() end f()", "stack overflow");
    assert_fails("return ('a'):rep(300):find(('a?'):rep(300))", "too complex");
    let many = "local t = {} for i = 1, 7990 do t[i] = tostring(i) end";
    assert_eq!(eval(&format!("{many} return redis.call(unpack(t))")), Ok(Reply::Integer(7990)));
    assert_fails(&format!("{many} return bit.bor(unpack(t))"), "too many arguments");
}

#[test]
fn unpacking_a_vast_range_is_an_error_and_no_crash() {
    for range in ["0, 2 ^ 31 - 1", "-2 ^ 31, 2 ^ 31 - 1", "0 / 0, 1", "2 ^ 32, 2 ^ 32 + 2 ^ 31 - 1"]
    {
        assert_fails(&format!("return {{unpack({{1}}, {range})}}"), "out of bounds");
    }
    assert_fails("return {unpack({1}, 0, 2 ^ 28)}", "too many results");
}

#[test]
fn there_are_no_files_processes_or_loaders() {
    for name in "io os require package debug dofile loadfile load loadstring getfenv setfenv \
                 newproxy collectgarbage coroutine print"
        .split(' ')
    {
        assert_fails(&format!("return {name}"), "nonexistent global");
    }
    assert_eq!(eval("return string.dump or ('').dump"), Ok(Reply::Null));
    assert_fails("\x1bLua", "Error compiling");
}

#[test]
fn a_run_leaves_nothing_for_the_next() {
    assert_fails("x = 1", "readonly");
    assert_fails("redis.x = 1", "readonly");
    assert_fails("getmetatable('').__index.x = 1", "attempt to index");
    assert_fails("setmetatable(_G, {})", "protected");
    let probe = "local left = rawget(_G, 'x') or string.x or math[1] or redis.call('ping') ~= 1 \
                 rawset(_G, 'x', 1) rawset(string, 'x', 1) table.insert(math, 1) \
                 rawset(redis, 'call', 1) \
                 return {left and 1 or 0, math.random(1e9)}";
    let first = eval(probe);
    assert!(
        matches!(&first, Ok(Reply::Array(items)) if items[0] == Reply::Integer(0)),
        "{first:?}"
    );
    assert_eq!(eval(probe), first);
    for spoiler in ["table.insert(math, 1)", "table.insert(_G, 1, 1) error()", "KEYS, ARGV = nil"] {
        _ = eval(spoiler);
        let left = "return next(math) or rawget(_G, 1) or #KEYS + #ARGV";
        assert_eq!(eval(left), Ok(Reply::Integer(0)), "{spoiler}");
    }
}

#[test]
fn a_run_that_is_ended_at_any_instruction_leaves_a_sandbox_that_works() {
    // The clock is looked at after a fixed number of instructions, so each length moves that point.
    for length in 0..600 {
        _ = eval(&format!("rawset(_G, 'x', 1) for _ = 1, {length} do end"));
        _ = eval_within("rawset(math, 'x', 1)", Duration::ZERO);
        assert_eq!(eval("return rawget(_G, 'x') or math.x or 1 + 1"), Ok(Reply::Integer(2)));
    }
}
