//! What a mio token stands for.

use mio::Token;

pub enum Source {
    Mail,
    Link(usize),
    Client(usize),
}

impl From<Source> for Token {
    fn from(source: Source) -> Self {
        Self(match source {
            Source::Mail => 0,
            Source::Link(index) => index << 2 | 1,
            Source::Client(index) => index << 2 | 2,
        })
    }
}

impl From<Token> for Source {
    fn from(Token(token): Token) -> Self {
        match token & 3 {
            0 => Self::Mail,
            1 => Self::Link(token >> 2),
            _ => Self::Client(token >> 2),
        }
    }
}
