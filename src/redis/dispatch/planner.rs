//! Gives a call to its handler, and makes a plan of what comes back.

use std::sync::Arc;

use super::args::key;
use super::errors;
use super::flags::Flag;
use super::op::Op;
use super::plan::Plan;
use super::scope::SingleCommand;
use super::types::{Call, Handler, Session};
use crate::protocol::Class;
use crate::value::Reply;

/// An immediate command runs to its end on the worker, and each argument may ask for a long reply.
const IMMEDIATE_ARGUMENTS: usize = 1024;

impl Call {
    pub fn plan(self, session: &mut Session) -> Result<Plan, Reply> {
        let (spec, database) = (self.spec(), session.database());
        let one =
            |parse| Op::parse(database, parse, self.args()).map(|(key, op)| Plan::One(key, op));
        match spec.handler {
            Handler::OneKey(parse) => one(parse),
            Handler::EachKey(_, parse, _) if self.sole_key().is_some() => one(parse),
            Handler::OnDraft(run) => {
                let class = if spec.has(Flag::Readonly) { Class::Read } else { Class::Rmw };
                let (key, words) = (key(database, &self.words[1])?, Arc::new(self.words));
                Ok(Plan::One(key, Op::Unparsed { command: spec.name, run, words, class }))
            }
            Handler::EachKey(stride, ..) if !self.args().len().is_multiple_of(stride) => {
                Err(errors::wrong_arity(spec.name))
            }
            Handler::EachKey(..) | Handler::Atomic(_) => {
                let (keys, access) = (self.keys(database)?, self.access());
                Ok(Plan::transaction(SingleCommand::new(session, self), keys, access))
            }
            Handler::Planned(plan) => plan(session, self),
            Handler::OffWorker(parse) => parse(self.args()).map(Plan::Admin),
            Handler::Immediate(_) if self.words.len() > 1 + IMMEDIATE_ARGUMENTS => {
                Err(Reply::error("ERR too many arguments"))
            }
            Handler::Immediate(run) => run(session, self.args()).map(Plan::Reply),
        }
    }
}
