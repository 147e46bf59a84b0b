//! One reply from the outputs of a command that does the same to several keys.

use crate::value::Reply;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gather {
    Array,
    /// Each output is 0 or 1.
    Count,
    /// Each output is `OK`.
    AllOk,
}

impl Gather {
    /// `outputs` has one for each key.
    pub fn reply(self, outputs: Vec<Reply>) -> Reply {
        match self {
            Self::Array => Reply::Array(outputs),
            Self::Count => {
                let ones = outputs.iter().filter(|&output| *output == Reply::Integer(1));
                Reply::Integer(ones.count() as i64)
            }
            Self::AllOk => Reply::OK,
        }
    }

    /// Whether the reply for a single key is just that key's output.
    pub fn is_flat(self) -> bool {
        self != Self::Array
    }
}
