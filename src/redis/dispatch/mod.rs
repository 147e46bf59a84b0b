//! The machinery that runs commands. It names none of them: it is handed their [`Table`].
//!
//! Start from `types`, and then follow a request:
//!
//! 1. `table` resolves its words into a [`Call`].
//! 2. `admission` refuses the call, or has `multi` queue it, or lets it through.
//! 3. `planner` gives it to its row's [`Handler`], and the result is a [`Plan`].
//!
//! A plan is a reply, an [`Op`] on one key, a transaction or some other task. The protocol runs an
//! `Op`, as an [`Operation`]. A transaction's commands run in a [`Scope`].
//!
//! `spec`, `flags` and `usage` say how a row is written. `args` and `errors` are for handlers.

mod admin;
mod admission;
pub mod args;
mod call;
pub mod errors;
mod flags;
mod front_end;
mod gather;
pub mod multi;
pub mod op;
mod operation;
mod plan;
mod planner;
mod scope;
mod session;
mod spec;
mod subscriptions;
mod table;
mod types;
pub mod usage;

pub use admin::{AdminRequest, Load, LoadKind};
pub use admission::dispatch;
pub use args::{Args, Keyword, key};
pub use flags::{Flag, Keys, MultiRole};
pub use gather::Gather;
pub use op::Op;
pub use operation::{HaltFlag, Operation};
pub use plan::{Atomic, Done, Plan, SessionUpdate};
pub use scope::{Environment, SingleCommand};
pub use spec::command;
pub use table::{Family, Unresolved};
pub use types::{Call, FrontEnd, Handler, Pending, Queue, Row, Scope, Session, Spec, Table};
