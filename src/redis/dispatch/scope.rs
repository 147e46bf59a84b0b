//! Runs commands inside a transaction: one on several keys, or those of `MULTI`, a script or `ONCE`.

use std::sync::Arc;

use fastrand::Rng;

use super::args::key;
use super::errors;
use super::flags::Flag;
use super::op::Op;
use super::types::{Call, FrontEnd, Handler, Scope, Session};
use crate::protocol::Key;
use crate::transaction::{Body, Workspace};
use crate::value::{Draft, Reply};

impl Scope<'_, '_> {
    pub fn draft(&mut self, name: &[u8]) -> Result<&mut Draft, Reply> {
        Ok(self.workspace.draft(key(self.database, name)?))
    }

    /// The call must be one that can run in a transaction.
    pub fn run(&mut self, call: &Call) -> Reply {
        self.try_run(call).unwrap_or_else(|error| error)
    }

    fn try_run(&mut self, call: &Call) -> Result<Reply, Reply> {
        let (spec, mut args) = (call.spec(), call.args());
        match (spec.handler, spec.in_transaction) {
            (Handler::Atomic(run), _) | (_, Some(run)) => run(self, args),
            (Handler::OneKey(parse), _) => {
                let (key, op) = Op::parse(self.database, parse, args)?;
                Ok(op.run(self.workspace.draft(key)))
            }
            (Handler::OnDraft(run), _) => {
                let seed = self.rng.u64(..);
                run(self.draft(args.word()?)?.seed_rng(seed), args)
            }
            (Handler::EachKey(stride, ..), _) if !args.len().is_multiple_of(stride) => {
                Err(errors::wrong_arity(spec.name))
            }
            (Handler::EachKey(stride, parse, gather), _) => {
                let parts = std::iter::from_fn(|| args.split_off(stride));
                let parts = parts.map(|part| Op::parse(self.database, parse, part));
                let parts = parts.collect::<Result<Vec<_>, _>>()?.into_iter();
                Ok(gather.reply(parts.map(|(key, op)| op.run(self.workspace.draft(key))).collect()))
            }
            _ => unreachable!("{} cannot run in a transaction", spec.name),
        }
    }

    /// Refuses a command that adds data, if the replica is full.
    pub fn check_memory(&self, call: &Call) -> Result<(), Reply> {
        let refused = call.spec().has(Flag::Denyoom) && self.front_end.status.memory.is_full();
        if refused { Err(errors::OUT_OF_MEMORY) } else { Ok(()) }
    }
}

/// What a transaction's body keeps of the session, so that it can make the same scope on each run.
pub struct Environment {
    front_end: Arc<FrontEnd>,
    database: u8,
    seed: u64,
}

impl Environment {
    pub fn of(session: &Session) -> Self {
        Self {
            front_end: session.front_end.clone(),
            database: session.database(),
            seed: fastrand::u64(..),
        }
    }

    pub fn scope<'s, 'd>(&'s self, workspace: &'s mut Workspace<'d>) -> Scope<'s, 'd> {
        Scope {
            workspace,
            front_end: &self.front_end,
            database: self.database,
            rng: Rng::with_seed(self.seed),
            lacks_script: false,
            passed_over: &[],
        }
    }
}

/// A transaction of one command.
pub struct SingleCommand(Environment, Call);

impl SingleCommand {
    pub fn new(session: &Session, call: Call) -> Self {
        Self(Environment::of(session), call)
    }

    pub fn run_passing_over(&self, keys: &[Key], workspace: &mut Workspace) -> Reply {
        Scope { passed_over: keys, ..self.0.scope(workspace) }.run(&self.1)
    }
}

impl Body for SingleCommand {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        self.0.scope(workspace).run(&self.1)
    }
}
