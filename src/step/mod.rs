//! What a transaction does to one register at a time, and the desk on which its body runs.
//!
//! A [`Step`] is one linearizable operation. A [`Body`] is a pure function of the keys on its
//! [`Desk`], which may run any number of times. Neither knows of Redis's commands.

mod desk;
pub mod spaces;
mod steps;

pub use desk::{
    Body, Desk, Interruption, Need, Notes, Pace, Publication, Run, TOO_MUCH_WRITTEN, Writes,
};
pub use steps::{Found, Job, Output, Step};
