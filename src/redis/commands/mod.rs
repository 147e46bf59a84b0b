//! The Redis commands, in one file or folder for each family. Start from `hashes`, the simplest.
//!
//! # Adding a command
//!
//! Each file has its rows at the top, and below them the functions that they name. So a command is
//! added to one file. This is all of `HLEN`:
//!
//! ```text
//! command("hlen", 2, &[Readonly, Fast], OnDraft(hlen))
//!     .usage("key")
//!     .summary("Counts the fields."),
//!
//! fn hlen(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
//!     Ok(Reply::count(draft.hash()?.fields().len()))
//! }
//! ```
//!
//! The name, the arity and the flags are Redis's. The [`Handler`](super::dispatch::Handler) is
//! `OnDraft` for one key, `Atomic` for several, and `Immediate` for none. `OneKey` only speeds up the
//! commonest commands, and a new one does not need it. `Readonly` makes a command run as a read. An
//! `Atomic` row also says which arguments are keys: see `keys::renames`. A function on keys may run
//! many times, so it must change nothing but its drafts. It checks all that can fail before its first
//! edit, and in the order that Redis does.
//!
//! `COMMAND` and `HELP` follow from the row. So does `docs/commands.md`, which
//! `UPDATE_DOCS=1 scripts/check --lib reference` writes again.
//!
//! # Adding a family
//!
//! Give it a file with a `FAMILY`, as in `hashes`, or a folder if it needs several files, as `lists`
//! does. Then declare the module here and add it to [`FAMILIES`].
//!
//! ```text
//! pub const FAMILY: Family = Family { group: "hash", title: "Hashes", rows: &[ROWS] };
//! ```

mod admin;
mod common;
mod connection;
mod hashes;
mod keys;
mod lists;
mod locks;
mod once;
mod pubsub;
#[cfg(test)]
mod reference;
mod scripting;
mod sentinel;
mod server;
mod sets;
mod sorted_sets;
mod strings;
#[cfg(test)]
mod tests;
mod transactions;

use std::sync::LazyLock;

use crate::redis::dispatch::{Family, Table};

/// The machinery and the commands do not import this. They find it in their `FrontEnd`.
pub static TABLE: LazyLock<Table> = LazyLock::new(|| Table::new(FAMILIES));

/// In the order of `COMMAND` and of `docs/commands.md`.
const FAMILIES: &[Family] = &[
    strings::FAMILY,
    keys::FAMILY,
    hashes::FAMILY,
    lists::FAMILY,
    sets::FAMILY,
    sorted_sets::FAMILY,
    transactions::FAMILY,
    scripting::FAMILY,
    locks::FAMILY,
    once::FAMILY,
    pubsub::FAMILY,
    sentinel::FAMILY,
    connection::FAMILY,
    server::FAMILY,
    admin::FAMILY,
];
