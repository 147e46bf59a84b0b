//! The protocol and the transactions under a simulator, a model checker and scripted schedules.
//!
//! These are compiled as unit tests, so they run the server's own code with none of it public.

mod cell;
mod history;
mod model;
mod mutation;
mod replica;
mod scripted;
mod simulator;
mod work;
