//! How a row of the command table is written, and what can be read off it.

use super::flags::{Flag, Keys, MultiRole};
use super::types::{Handler, ScopeFn, Spec};

pub const fn command(
    name: &'static str,
    arity: i32,
    flags: &'static [Flag],
    handler: Handler,
) -> Spec {
    let keys = match handler {
        Handler::OneKey(_) | Handler::OnDraft(_) => Keys::Span(1, 1, 1),
        Handler::EachKey(step, ..) => Keys::Span(1, -1, step),
        _ => Keys::None,
    };
    Spec {
        name,
        arity,
        flags,
        handler,
        keys,
        nested: None,
        multi_role: MultiRole::Queued,
        pops: false,
        blocks_past: None,
        for_subscribers: false,
        usage: "",
        summary: "",
        difference: "",
    }
}

impl Spec {
    pub const fn usage(self, usage: &'static str) -> Self {
        Self { usage, ..self }
    }

    pub const fn summary(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    pub const fn keys(self, keys: Keys) -> Self {
        Self { keys, ..self }
    }

    pub const fn nested(self, nested: ScopeFn) -> Self {
        Self { nested: Some(nested), ..self }
    }

    pub const fn multi_role(self, multi_role: MultiRole) -> Self {
        Self { multi_role, ..self }
    }

    pub const fn pops(self) -> Self {
        Self { pops: true, ..self }
    }

    pub const fn blocks_past(self, words: usize) -> Self {
        Self { blocks_past: Some(words), ..self }
    }

    pub const fn for_subscribers(self) -> Self {
        Self { for_subscribers: true, ..self }
    }

    pub const fn differs(self, difference: &'static str) -> Self {
        Self { difference, ..self }
    }

    /// Whether it can run inside a transaction.
    pub fn can_nest(&self) -> bool {
        self.nested.is_some()
            || !matches!(
                self.handler,
                Handler::Planned(_) | Handler::Local(_) | Handler::OffWorker(_)
            )
    }

    /// How a person would write it, such as `CLIENT SETNAME name`.
    pub fn syntax(&self) -> String {
        let name = self.name.replace('|', " ").to_ascii_uppercase();
        format!("{name} {}", self.usage).trim_end().to_owned()
    }

    pub fn is_exec(&self) -> bool {
        self.multi_role == MultiRole::Exec
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.flags.contains(&flag)
    }

    pub fn accepts(&self, words: usize) -> bool {
        let arity = self.arity.unsigned_abs() as usize;
        words == arity || (self.arity < 0 && words > arity)
    }
}
