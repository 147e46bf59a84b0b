//! What the running script may still use, and the rest of the state that lasts for one run.

use std::cell::Cell;
use std::time::Instant;

use mlua::Lua;

use crate::transaction::Allowance;
use crate::value::RespVersion;

/// What takes this much on the wire takes at most a megabyte or so in the interpreter.
const SMALL_BYTES: usize = 64 << 10;
const STEPS_BETWEEN_CHECKS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Budget {
    pub until: Instant,
    /// If there is one, it runs on past `until` for as long as that lasts.
    pub allowance: Option<Allowance>,
    pub bytes: usize,
}

/// It ends a run whatever the script does to catch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overrun {
    Time,
    Memory,
}

thread_local! {
    static BUDGET: Cell<Option<Budget>> = const { Cell::new(None) };
    static OVERRUN: Cell<Option<Overrun>> = const { Cell::new(None) };
    /// The dialect in which `redis.call` answers.
    pub static DIALECT: Cell<RespVersion> = const { Cell::new(RespVersion::Resp2) };
    /// The state of `math.random`.
    pub static SEED: Cell<u64> = const { Cell::new(0) };
}

pub fn begin(budget: Budget, seed: u64) {
    BUDGET.set(Some(budget));
    DIALECT.set(RespVersion::Resp2);
    SEED.set(seed);
}

pub fn end() -> Option<Overrun> {
    BUDGET.set(None);
    OVERRUN.take()
}

pub fn overrun<T>(overrun: Overrun) -> mlua::Result<T> {
    OVERRUN.set(OVERRUN.get().or(Some(overrun)));
    Err(mlua::Error::runtime("the script is past its limits"))
}

pub fn check_time() -> mlua::Result<()> {
    let is_late =
        |it: Budget| Instant::now() > it.until && it.allowance.is_none_or(Allowance::is_used_up);
    let late = OVERRUN.get().is_some() || BUDGET.get().is_some_and(is_late);
    if late { overrun(Overrun::Time) } else { Ok(()) }
}

/// Builds Lua values from about this many bytes. Under a limit on memory each value costs a protected
/// call, so for a few the limit is lifted, and checked afterwards. `make` must run no Lua code.
pub fn build<T>(
    lua: &Lua,
    bytes: usize,
    make: impl FnOnce() -> mlua::Result<T>,
) -> mlua::Result<T> {
    if bytes > SMALL_BYTES {
        return make();
    }
    let limit = lua.set_memory_limit(0)?;
    let made = make();
    lua.set_memory_limit(limit)?;
    if lua.used_memory() > limit { overrun(Overrun::Memory) } else { made }
}

/// Counts the work and the memory of something that is built outside the interpreter.
#[derive(Default)]
pub struct Meter {
    work: usize,
    bytes: usize,
}

impl Meter {
    #[inline]
    pub fn count_work(&mut self) -> mlua::Result<()> {
        self.count_much_work(1)
    }

    #[inline]
    pub fn count_much_work(&mut self, steps: usize) -> mlua::Result<()> {
        self.work += steps;
        if self.work < STEPS_BETWEEN_CHECKS {
            return Ok(());
        }
        self.work = 0;
        check_time()
    }

    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> mlua::Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if BUDGET.get().is_some_and(|budget| self.bytes > budget.bytes) {
            return overrun(Overrun::Memory);
        }
        self.count_work()
    }
}
