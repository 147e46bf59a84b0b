//! Reading and writing strings.

use super::args::Args;
use super::{Op, errors};
use crate::protocol::Class;
use crate::resp::Reply;
use crate::value::{Blob, Draft};

#[derive(Clone, Debug)]
pub enum StringOp {
    Get,
    Set(Blob),
}

pub fn get(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::Get))
}

pub fn set(mut args: Args) -> Result<Op, Reply> {
    let string = args.string()?;
    args.next().map_or(Ok(Op::String(StringOp::Set(string))), |_| Err(errors::SYNTAX))
}

impl StringOp {
    pub fn class(&self) -> Class {
        match self {
            Self::Get => Class::Read,
            Self::Set(_) => Class::Write,
        }
    }

    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        match self {
            Self::Get => Ok(draft.string().map_or(Reply::Null, |s| Reply::Bulk(s.to_bytes()))),
            Self::Set(string) => {
                draft.set_string(string.clone());
                draft.set_deadline(None);
                Ok(Reply::OK)
            }
        }
    }
}
