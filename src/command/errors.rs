//! Error replies that several commands share, in Redis's words.

use std::borrow::Cow;

use super::args::until_nul;
use crate::resp::Reply;

pub const SYNTAX: Reply = Reply::error("ERR syntax error");
pub const NOT_AN_INTEGER: Reply = Reply::error("ERR value is not an integer or out of range");
pub const KEY_TOO_LONG: Reply = Reply::error("ERR key exceeds maximum allowed size");
pub const STRING_TOO_LONG: Reply =
    Reply::error("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
pub const OUT_OF_MEMORY: Reply =
    Reply::error("OOM command not allowed when used memory > 'maxmemory'.");

/// How much of a client's word an error repeats.
const QUOTED_BYTES: usize = 128;

pub fn formatted(text: String) -> Reply {
    Reply::Error(Cow::Owned(text.into_bytes()))
}

/// An error that repeats a word of the client's, which need not be UTF-8.
pub fn quoting(before: &str, word: &[u8], after: &str) -> Reply {
    let word = excerpt(word, QUOTED_BYTES);
    Reply::Error(Cow::Owned([before.as_bytes(), word, after.as_bytes()].concat()))
}

pub fn wrong_arity(command: &str) -> Reply {
    formatted(format!("ERR wrong number of arguments for '{command}' command"))
}

pub fn unknown_command(name: &[u8], arguments: &[impl AsRef<[u8]>]) -> Reply {
    let mut listed = Vec::new();
    for argument in arguments {
        let room = QUOTED_BYTES.saturating_sub(listed.len());
        if room == 0 {
            break;
        }
        listed.extend([b"'", excerpt(argument.as_ref(), room), b"' "].concat());
    }
    let name = excerpt(name, QUOTED_BYTES);
    let parts = [b"ERR unknown command '", name, b"', with args beginning with: ", &listed];
    Reply::Error(Cow::Owned(parts.concat()))
}

pub fn unknown_subcommand(container: &str, name: &[u8]) -> Reply {
    let advice = format!("'. Try {} HELP.", container.to_ascii_uppercase());
    quoting("ERR unknown subcommand '", name, &advice)
}

fn excerpt(word: &[u8], limit: usize) -> &[u8] {
    until_nul(&word[..word.len().min(limit)])
}
