//! Strings as numbers.

use super::Op;
use super::args::{self, Args};
use crate::resp::Reply;
use crate::value::Draft;

#[derive(Clone, Debug)]
pub struct CounterOp(i64);

pub fn incr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Counter(CounterOp(1)))
}

impl CounterOp {
    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        let old = draft.string().map_or(Ok(0), |string| args::integer(string))?;
        let overflow = Reply::error("ERR increment or decrement would overflow");
        let new = old.checked_add(self.0).ok_or(overflow)?;
        draft.set_string(itoa::Buffer::new().format(new).as_bytes().into());
        Ok(Reply::Integer(new))
    }
}
