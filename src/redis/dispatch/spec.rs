//! The shape of a row in the command table, and how a row is found by name.

use std::sync::LazyLock;

use foldhash::HashMap;
use strum::IntoStaticStr;

use super::admin::AdminRequest;
use super::args::Args;
use super::call::Call;
use super::gather::Gather;
use super::op::{DraftFn, Op};
use super::plan::Plan;
use super::scope::Scope;
use super::session::Session;
use crate::redis::commands::FAMILIES;
use crate::value::Reply;

pub struct Spec {
    /// In lower case. A subcommand is named `container|subcommand`.
    pub name: &'static str,
    /// The number of words, names included. `-n` means at least `n`.
    pub arity: i32,
    pub flags: &'static [Flag],
    pub handler: Handler,
    pub keys: Keys,
    /// What runs it inside a transaction, if its handler cannot.
    pub nested: Option<ScopeFn>,
    /// The arguments, in the notation that `usage` reads.
    pub usage: &'static str,
    pub summary: &'static str,
    /// How it differs from Redis 7.0, for the command reference.
    #[cfg_attr(not(test), allow(dead_code, reason = "a test writes the reference"))]
    pub difference: &'static str,
}

/// Redis's command flags, under its names for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Flag {
    Write,
    Readonly,
    Denyoom,
    Admin,
    Pubsub,
    Noscript,
    Blocking,
    /// Allowed before the replica serves.
    Loading,
    Stale,
    SkipMonitor,
    SkipSlowlog,
    Fast,
    NoAuth,
    NoMandatoryKeys,
    Movablekeys,
    AllowBusy,
}

/// Reads the arguments that follow a key.
pub type Parser = fn(Args) -> Result<Op, Reply>;

pub type ScopeFn = fn(&mut Scope, Args) -> Result<Reply, Reply>;

/// What runs a command.
#[derive(Clone, Copy)]
pub enum Handler {
    /// For these two, the first argument is the only key.
    OneKey(Parser),
    OnDraft(DraftFn),
    /// The arguments come in groups of this many, each a key and what goes with it.
    EachKey(usize, Parser, Gather),
    /// A transaction, on any keys.
    Atomic(ScopeFn),
    /// It makes its own plan, such as to wait.
    Planned(fn(&mut Session, Call) -> Result<Plan, Reply>),
    /// No keys: the replica answers by itself.
    Local(fn(&mut Session, Args) -> Result<Reply, Reply>),
    /// No keys, and run off the worker.
    OffWorker(fn(Args) -> Result<AdminRequest, Reply>),
}

/// Which words are keys, by their places.
#[derive(Clone, Copy)]
pub enum Keys {
    None,
    /// The first, the last and the step. A negative last counts from the end.
    Span(usize, isize, usize),
    /// Their number is here, and they follow it.
    Counted(usize),
    /// A destination, and then a number of keys.
    StoredAndCounted,
}

/// Commands that belong together, such as those on one type.
pub struct Family {
    /// Redis's name for it, which `COMMAND DOCS` gives and the ACL category follows from.
    pub group: &'static str,
    /// Its heading in `docs/commands.md`.
    #[cfg_attr(not(test), allow(dead_code, reason = "a test writes the reference"))]
    pub title: &'static str,
    /// Those of each of its files. A subcommand comes after its container.
    pub rows: &'static [&'static [Spec]],
}

impl Family {
    pub fn specs(&self) -> impl Iterator<Item = &'static Spec> {
        self.rows.iter().copied().flatten()
    }
}

pub const fn command(
    name: &'static str,
    arity: i32,
    flags: &'static [Flag],
    handler: Handler,
) -> Spec {
    let keys = match handler {
        Handler::OneKey(_) | Handler::OnDraft(_) => Keys::Span(1, 1, 1),
        Handler::EachKey(step, ..) => Keys::Span(1, -1, step),
        _ => Keys::None,
    };
    Spec { name, arity, flags, handler, keys, nested: None, usage: "", summary: "", difference: "" }
}

impl Spec {
    pub const fn usage(self, usage: &'static str) -> Self {
        Self { usage, ..self }
    }

    pub const fn summary(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    pub const fn keys(self, keys: Keys) -> Self {
        Self { keys, ..self }
    }

    pub const fn nested(self, nested: ScopeFn) -> Self {
        Self { nested: Some(nested), ..self }
    }

    pub const fn differs(self, difference: &'static str) -> Self {
        Self { difference, ..self }
    }

    /// Whether it can run inside a transaction.
    pub fn can_nest(&self) -> bool {
        self.nested.is_some()
            || !matches!(
                self.handler,
                Handler::Planned(_) | Handler::Local(_) | Handler::OffWorker(_)
            )
    }

    /// How a person would write it, such as `CLIENT SETNAME name`.
    pub fn syntax(&self) -> String {
        let name = self.name.replace('|', " ").to_ascii_uppercase();
        format!("{name} {}", self.usage).trim_end().to_owned()
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.flags.contains(&flag)
    }

    pub fn accepts(&self, words: usize) -> bool {
        let arity = self.arity.unsigned_abs() as usize;
        words == arity || (self.arity < 0 && words > arity)
    }
}

/// A command in its place in the table.
pub struct Row {
    pub number: usize,
    pub group: &'static str,
    pub spec: &'static Spec,
    pub subcommands: Vec<usize>,
    is_subcommand: bool,
}

struct Index {
    rows: Vec<Row>,
    top_level: HashMap<&'static [u8], usize>,
}

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let mut index = Index { rows: Vec::new(), top_level: HashMap::default() };
    for family in FAMILIES {
        for spec in family.specs() {
            let number = index.rows.len();
            let (subcommands, is_subcommand) = (Vec::new(), spec.name.contains('|'));
            index.rows.push(Row { number, group: family.group, spec, subcommands, is_subcommand });
            if let Some((container, _)) = spec.name.split_once('|') {
                index.rows[index.top_level[container.as_bytes()]].subcommands.push(number);
            } else {
                index.top_level.insert(spec.name.as_bytes(), number);
            }
        }
    }
    index
});

impl Row {
    /// Subcommands included.
    pub fn all() -> &'static [Self] {
        &INDEX.rows
    }

    pub fn find(name: &[u8]) -> Option<&'static Self> {
        let mut buffer = [0; 32];
        let lower = buffer.get_mut(..name.len())?;
        lower.copy_from_slice(name);
        lower.make_ascii_lowercase();
        INDEX.top_level.get(&*lower).map(|&number| &Self::all()[number])
    }

    pub fn subcommands(&self) -> impl Iterator<Item = &'static Self> {
        self.subcommands.iter().map(|&number| &Self::all()[number])
    }

    pub fn subcommand(&self, name: &[u8]) -> Option<&'static Self> {
        self.subcommands().find(|row| row.own_name().as_bytes().eq_ignore_ascii_case(name))
    }

    pub fn is_subcommand(&self) -> bool {
        self.is_subcommand
    }

    /// Without its container's.
    pub fn own_name(&self) -> &'static str {
        self.spec.name.split_once('|').map_or(self.spec.name, |(_, name)| name)
    }
}
