//! Commands that take several operations, written as `async` code and run with no runtime.
//!
//! A [`Task`] does no I/O and reads no clock. Its owner polls it with the time, carries out the
//! requests that it makes through its [`TaskHandle`], and hands back their results.

mod handle;
mod request;

pub use handle::{Moment, Task, TaskHandle};
pub use request::{
    Awaited, Bundled, LineId, LineQuery, Place, Request, ShardQuery, ShardScan, WorkId,
};
