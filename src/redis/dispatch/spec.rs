//! How a row of the command table is written, and what can be read off it.

use super::flags::{Flag, Keys, MultiRole};
use super::types::{Handler, ScopeFn, Spec};

/// A row. The methods of [`Spec`] add the rest.
///
/// `OneKey`, `OnDraft` and `EachKey` imply where the keys are. With any other handler, a command that
/// has keys must say so with [`Spec::keys`].
pub const fn command(
    name: &'static str,
    arity: i32,
    flags: &'static [Flag],
    handler: Handler,
) -> Spec {
    let keys = match handler {
        Handler::OneKey(_) | Handler::OnDraft(_) => Keys::Span(1, 1, 1),
        Handler::EachKey(stride, ..) => Keys::Span(1, -1, stride),
        _ => Keys::None,
    };
    Spec {
        name,
        arity,
        flags,
        handler,
        keys,
        in_transaction: None,
        multi_role: MultiRole::Queued,
        pops: false,
        blocks_past: None,
        batched: false,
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

    pub const fn in_transaction(self, in_transaction: ScopeFn) -> Self {
        Self { in_transaction: Some(in_transaction), ..self }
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

    pub const fn batched(self) -> Self {
        Self { batched: true, ..self }
    }

    pub const fn for_subscribers(self) -> Self {
        Self { for_subscribers: true, ..self }
    }

    pub const fn differs(self, difference: &'static str) -> Self {
        Self { difference, ..self }
    }

    pub fn can_run_in_transaction(&self) -> bool {
        self.in_transaction.is_some()
            || !matches!(
                self.handler,
                Handler::Planned(_) | Handler::Immediate(_) | Handler::OffWorker(_)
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
