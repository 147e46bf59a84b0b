//! The parts of a shard that jobs, sweeps and comparisons all work on.

use super::backlog::Backlog;
use crate::protocol::bundle::turns::Turns;
use crate::protocol::context::Context;
use crate::protocol::data::Command;
use crate::protocol::state::store::Store;

pub struct ShardContext<'a, C: Command> {
    pub store: &'a mut Store<C::Value>,
    pub backlog: &'a mut Backlog,
    pub turns: &'a mut Turns,
    pub cx: &'a mut Context<C>,
}
