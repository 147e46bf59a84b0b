//! Error replies that several commands share, in Redis's words.

use std::borrow::Cow;

use crate::value::{DraftError, Reply};

pub const SYNTAX: Reply = Reply::error("ERR syntax error");
pub const NOT_AN_INTEGER: Reply = Reply::error("ERR value is not an integer or out of range");
pub const NOT_POSITIVE: Reply = Reply::error("ERR value is out of range, must be positive");
pub const NEGATIVE_TIMEOUT: Reply = Reply::error("ERR timeout is negative");
pub const NO_SUCH_KEY: Reply = Reply::error("ERR no such key");
pub const NO_KEYS: Reply = Reply::error("ERR numkeys should be greater than 0");
pub const TOO_FEW_KEYS: Reply =
    Reply::error("ERR Number of keys can't be greater than number of args");
pub const REPLY_TOO_LARGE: Reply = Reply::error("ERR reply exceeds the output buffer limit");
pub const KEY_TOO_LONG: Reply = Reply::error("ERR key exceeds maximum allowed size");
pub const STRING_TOO_LONG: Reply =
    Reply::error("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
pub const NO_PASSWORD: Reply = Reply::error("NOAUTH Authentication required.");
pub const OUT_OF_MEMORY: Reply =
    Reply::error("OOM command not allowed when used memory > 'maxmemory'.");

/// How much of a client's word an error repeats.
const QUOTED_BYTES: usize = 128;

impl From<DraftError> for Reply {
    fn from(error: DraftError) -> Self {
        Self::error(match error {
            DraftError::WrongType => {
                "WRONGTYPE Operation against a key holding the wrong kind of value"
            }
            DraftError::TooLarge => "ERR collection exceeds maximum allowed size",
        })
    }
}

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

pub fn unknown_command<'a>(name: &[u8], arguments: impl Iterator<Item = &'a [u8]>) -> Reply {
    let mut listed = Vec::new();
    for argument in arguments {
        let room = QUOTED_BYTES.saturating_sub(listed.len());
        if room == 0 {
            break;
        }
        listed.extend([b"'", excerpt(argument, room), b"' "].concat());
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

/// Redis compares and prints options as C strings.
pub fn until_nul(word: &[u8]) -> &[u8] {
    word.iter().position(|&byte| byte == 0).map_or(word, |end| &word[..end])
}
