//! The notation in which the table describes a command's arguments.
//!
//! `TOKEN` is sent as it stands, and `name` is replaced. `[a]` is optional, `a | b` is a choice,
//! `(a b)` is a group, and `a ...` may be repeated.

use std::iter::Peekable;

#[derive(Debug, PartialEq, Eq)]
pub struct Argument {
    pub name: String,
    pub shape: Shape,
    /// What is sent before it, or instead of it if it is a [`Shape::Token`].
    pub token: Option<&'static str>,
    pub optional: bool,
    pub repeated: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Shape {
    Token,
    Placeholder,
    Choice(Vec<Argument>),
    Group(Vec<Argument>),
}

pub fn parse(usage: &'static str) -> Vec<Argument> {
    let mut symbols = symbols(usage).peekable();
    let arguments = sequence(&mut symbols);
    assert!(symbols.next().is_none(), "malformed usage: {usage}");
    arguments
}

fn symbols(usage: &'static str) -> impl Iterator<Item = &'static str> {
    const BRACKETS: [char; 4] = ['[', ']', '(', ')'];
    let pieces = usage.split_whitespace().flat_map(|word| word.split_inclusive(BRACKETS));
    pieces
        .flat_map(|piece| <[_; 2]>::from(piece.split_at(piece.trim_end_matches(BRACKETS).len())))
        .filter(|symbol| !symbol.is_empty())
}

fn sequence(symbols: &mut Peekable<impl Iterator<Item = &'static str>>) -> Vec<Argument> {
    let mut arguments = Vec::new();
    while let Some(symbol) = symbols.next_if(|&symbol| !matches!(symbol, "|" | "]" | ")")) {
        let mut argument = match symbol {
            "[" => Argument { optional: true, ..bracketed(symbols, "]") },
            "(" => bracketed(symbols, ")"),
            _ if symbol.starts_with(char::is_uppercase) => {
                Argument { token: Some(symbol), ..Argument::new(symbol, Shape::Token) }
            }
            _ => Argument::new(symbol, Shape::Placeholder),
        };
        argument.repeated |= symbols.next_if_eq(&"...").is_some();
        arguments.push(argument);
    }
    arguments
}

fn bracketed(symbols: &mut Peekable<impl Iterator<Item = &'static str>>, end: &str) -> Argument {
    let mut choices = vec![joined(sequence(symbols))];
    while symbols.next_if_eq(&"|").is_some() {
        choices.push(joined(sequence(symbols)));
    }
    assert_eq!(symbols.next(), Some(end), "malformed usage");
    Argument::compound(choices, Shape::Choice)
}

/// A sequence as one argument. A token at its start becomes the token of the rest.
fn joined(mut parts: Vec<Argument>) -> Argument {
    match &parts[..] {
        [Argument { shape: Shape::Token, .. }, Argument { optional: false, .. }, ..] => {
            let token = parts.remove(0).token;
            Argument { token, ..Argument::compound(parts, Shape::Group) }
        }
        _ => Argument::compound(parts, Shape::Group),
    }
}

impl Argument {
    fn new(name: &str, shape: Shape) -> Self {
        let name = name.to_ascii_lowercase();
        Self { name, shape, token: None, optional: false, repeated: false }
    }

    fn compound(mut parts: Vec<Self>, shape: fn(Vec<Self>) -> Shape) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let names: Vec<_> = parts.iter().map(|part| part.token.unwrap_or(&part.name)).collect();
        Self::new(&names.join("_"), shape(parts))
    }

    /// Its type in `COMMAND DOCS`. A placeholder's follows from its name.
    pub fn type_name(&self) -> &'static str {
        match (&self.shape, self.name.as_str()) {
            (Shape::Token, _) => "pure-token",
            (Shape::Choice(_), _) => "oneof",
            (Shape::Group(_), _) => "block",
            (_, "key" | "source" | "destination") => "key",
            (_, "pattern") => "pattern",
            (_, "float" | "score" | "wait-seconds") => "double",
            (_, "unix-time-seconds" | "unix-time-milliseconds") => "unix-time",
            (_, "integer" | "seconds" | "milliseconds" | "offset" | "start" | "end") => "integer",
            (_, "count" | "cursor" | "numkeys" | "stop" | "ttl-ms") => "integer",
            (_, "index" | "client-id" | "protover" | "numreplicas" | "timeout") => "integer",
            _ => "string",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leading_token_attaches_to_what_follows_it() {
        let seconds =
            Argument { token: Some("EX"), ..Argument::new("seconds", Shape::Placeholder) };
        let keep = Argument { token: Some("KEEPTTL"), ..Argument::new("keepttl", Shape::Token) };
        let choice = Argument::new("ex_keepttl", Shape::Choice(vec![seconds, keep]));
        assert_eq!(parse("[EX seconds | KEEPTTL]"), [Argument { optional: true, ..choice }]);
    }
}
