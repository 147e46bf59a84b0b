//! The machinery that runs commands.

mod admin;
mod admission;
pub mod args;
pub mod call;
pub mod errors;
mod front_end;
mod gather;
pub mod op;
mod operation;
mod plan;
pub mod scope;
mod session;
mod spec;
pub mod usage;

pub use admin::{AdminRequest, Load, LoadKind};
pub use admission::dispatch;
pub use args::{Args, Keyword};
pub use call::Call;
pub use front_end::FrontEnd;
pub use gather::Gather;
pub use op::Op;
pub use operation::{HaltFlag, Operation};
pub use plan::{Done, Plan, retry};
pub use scope::{Scope, Setting, SingleCommand, key};
pub use session::Session;
pub use spec::{Family, Flag, Handler, Keys, Row, Spec, command};
