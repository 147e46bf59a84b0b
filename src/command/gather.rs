//! One reply from the outputs of a command that ran key by key.

use crate::resp::Reply;

const PARTLY_DONE: Reply =
    Reply::error("UNCERTAIN the command may have taken effect on only some of its keys");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gather {
    /// Reads, listed in an array.
    Values,
    /// Reads, added up.
    Found,
    /// Writes, added up.
    Changed,
    /// Writes that each say `OK`.
    Stored,
}

impl Gather {
    /// `outputs` has one reply for each operation: its output, or the error that it failed with.
    pub fn reply(self, mut outputs: Vec<Reply>) -> Reply {
        if let Some(failed) = outputs.iter().position(|output| matches!(output, Reply::Error(_))) {
            // `NOQUORUM` promises that nothing took effect, which must then hold for every key.
            let wrote = matches!(self, Self::Changed | Self::Stored)
                && !outputs.iter().all(|output| has_code(output, b"NOQUORUM "));
            if wrote && !has_code(&outputs[failed], b"UNCERTAIN ") {
                return PARTLY_DONE;
            }
            return outputs.swap_remove(failed);
        }
        match self {
            Self::Values => Reply::Array(outputs),
            Self::Found | Self::Changed => {
                let ones = outputs.iter().filter(|&output| *output == Reply::Integer(1));
                Reply::Integer(ones.count() as i64)
            }
            Self::Stored => Reply::OK,
        }
    }

    /// Whether the reply for a single key is just that key's output.
    pub(super) fn is_flat(self) -> bool {
        self != Self::Values
    }
}

fn has_code(reply: &Reply, code: &[u8]) -> bool {
    matches!(reply, Reply::Error(text) if text.starts_with(code))
}
