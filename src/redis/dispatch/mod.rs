//! The machinery that runs commands.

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
pub use plan::{Done, Plan, SessionUpdate, retry};
pub use scope::{Environment, SingleCommand};
pub use spec::command;
pub use table::{Family, Unresolved};
pub use types::{Call, FrontEnd, Handler, Pending, Queue, Row, Scope, Session, Spec, Table};
