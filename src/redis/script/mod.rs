//! Lua 5.1 as Redis's scripts know it, in a sandbox with limits on time and memory.
//!
//! Each thread has one interpreter, and no run leaves anything in it for the next. Every library function
//! either takes time in proportion to memory, or looks at the clock as it goes.

mod bit;
mod bridge;
mod budget;
mod convert;
mod interpreter;
mod json;
mod library;
mod pattern;
mod strings;
#[cfg(test)]
mod tests;

pub use budget::{Budget, Overrun};
pub use interpreter::{Invocation, Script, check, run};
