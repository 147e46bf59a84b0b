//! Compiles scripts, and runs one.

use std::cell::RefCell;

use foldhash::HashMap;
use mlua::chunk::ChunkMode;
use mlua::{Function, HookTriggers, Lua, LuaOptions, StdLib, Value, VmState};

use super::bridge::{self, Commands};
use super::budget::{self, Budget, Overrun};
use super::{convert, library};
use crate::value::{Blob, Reply};

const INSTRUCTIONS_BETWEEN_CHECKS: u32 = 256;
/// The compiled scripts are dropped when there are this many, or the interpreter is this large.
const MAX_COMPILED: usize = 1024;
const KEPT_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub struct Script {
    /// In lower-case hexadecimal.
    pub sha: String,
    pub source: Blob,
}

pub struct Invocation<'a, W> {
    pub script: &'a Script,
    pub keys: W,
    pub arguments: W,
    /// For `math.random`.
    pub seed: u64,
}

struct Interpreter {
    lua: Lua,
    /// What `sandbox.lua` returns.
    run: Function,
    compiled: HashMap<String, Function>,
}

thread_local! {
    static INTERPRETER: RefCell<Interpreter> =
        RefCell::new(Interpreter::new().expect("the sandbox is sound"));
}

impl Script {
    pub fn new(source: &[u8]) -> Self {
        Self { sha: library::sha1(source), source: source.into() }
    }

    /// Whether its first line is such as `#!lua flags=no-writes`.
    pub fn is_read_only(&self) -> bool {
        memchr::memmem::find(self.shebang(), b"no-writes").is_some()
    }

    /// A tail call leaves no trace of its line on the stack, but most scripts have only one.
    fn line_of_tail_call(&self) -> Option<usize> {
        let lines = (1..).zip(self.source.split(|&byte| byte == b'\n'));
        let mut found =
            lines.filter(|(_, line)| memchr::memmem::find(line, b"return redis.call").is_some());
        found.next().filter(|_| found.next().is_none()).map(|(number, _)| number)
    }

    fn shebang(&self) -> &[u8] {
        let line =
            self.source.starts_with(b"#!lua").then(|| self.source.split(|&it| it == b'\n').next());
        line.flatten().unwrap_or_default()
    }
}

/// Compiles a script. The reply is `OK`, or says why it cannot be.
pub fn check(script: &Script, budget: Budget) -> Result<Reply, Overrun> {
    within(budget, 0, |interpreter| interpreter.compile(script).map(|_| Reply::OK))
}

pub fn run<'w>(
    invocation: Invocation<impl ExactSizeIterator<Item = &'w [u8]> + Clone>,
    budget: Budget,
    commands: Commands,
) -> Result<Reply, Overrun> {
    bridge::lend(commands, || within(budget, invocation.seed, |it| it.run(invocation)))
}

fn within(
    budget: Budget,
    seed: u64,
    work: impl FnOnce(&mut Interpreter) -> mlua::Result<Reply>,
) -> Result<Reply, Overrun> {
    INTERPRETER.with_borrow_mut(|interpreter| {
        interpreter.limit_memory(interpreter.lua.used_memory() + budget.bytes);
        budget::begin(budget, seed);
        let reply = work(interpreter)
            .or_else(|error| library::message(&error).map(|it| failure(&error, it)));
        let overrun = budget::end();
        interpreter.limit_memory(0);
        interpreter.tidy();
        reply.ok().filter(|_| overrun.is_none()).ok_or(overrun.unwrap_or(Overrun::Memory))
    })
}

fn failure(error: &mlua::Error, message: String) -> Reply {
    let stage = match error {
        mlua::Error::SyntaxError { .. } => "Error compiling script (new function): ",
        _ => "",
    };
    Reply::Error(format!("ERR {stage}{message}").into_bytes().into())
}

impl Interpreter {
    fn new() -> mlua::Result<Self> {
        let lua = Lua::new_with(StdLib::TABLE | StdLib::STRING | StdLib::MATH, LuaOptions::new())?;
        let sandbox = lua.load(include_str!("sandbox.lua")).set_name("=sandbox");
        let run = sandbox.call(library::host(&lua)?)?;
        let triggers = HookTriggers::new().every_nth_instruction(INSTRUCTIONS_BETWEEN_CHECKS);
        lua.set_hook(triggers, |_, _| budget::check_time().map(|()| VmState::Continue))?;
        Ok(Self { lua, run, compiled: HashMap::default() })
    }

    /// 0 is no limit.
    fn limit_memory(&self, bytes: usize) {
        self.lua.set_memory_limit(bytes).expect("the interpreter uses our allocator");
    }

    fn tidy(&mut self) {
        if self.compiled.len() >= MAX_COMPILED || self.lua.used_memory() > KEPT_BYTES {
            self.compiled.clear();
            self.lua.gc_collect().expect("no script can set a finalizer");
        }
    }

    fn compile(&mut self, script: &Script) -> mlua::Result<Function> {
        if let Some(function) = self.compiled.get(&script.sha) {
            return Ok(function.clone());
        }
        let chunk = self.lua.load(&script.source[script.shebang().len()..]);
        let function = chunk.set_name("@user_script").set_mode(ChunkMode::Text).into_function()?;
        self.compiled.insert(script.sha.clone(), function.clone());
        Ok(function)
    }

    fn run<'w>(
        &mut self,
        Invocation { script, keys, arguments, .. }: Invocation<
            impl ExactSizeIterator<Item = &'w [u8]> + Clone,
        >,
    ) -> mlua::Result<Reply> {
        let (function, lua) = (self.compile(script)?, &self.lua);
        let (keys, arguments) = (convert::strings(lua, keys)?, convert::strings(lua, arguments)?);
        let (ok, result, line): (bool, Value, Option<usize>) =
            self.run.call((function, keys, arguments))?;
        if ok {
            return convert::to_reply(&result);
        }
        let mut text = library::describe(lua, result)?;
        if let Some(line) = line.or_else(|| script.line_of_tail_call()) {
            text.extend(format!(" script: {}, on @user_script:{line}.", script.sha).bytes());
        }
        Ok(Reply::Error(text.into()))
    }
}
