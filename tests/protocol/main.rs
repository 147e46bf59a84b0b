//! The protocol under a simulator, a model checker and scripted schedules.
//!
//! Its source is compiled in as a module, so these tests run the server's own code without the
//! crate making any of it public.

#[path = "../../src/protocol/mod.rs"]
#[allow(dead_code, unused_imports, reason = "some of it serves only the server")]
mod protocol;

mod cell;
mod history;
mod model;
mod mutation;
mod replica;
mod scripted;
mod simulator;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
