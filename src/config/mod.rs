//! Flags, `QUORATE_*` variables and the TOML file.
//!
//! `options` declares each setting once, as a flag. `layers` lets a variable or a key of the file
//! stand in for a flag that was not given, so all three pass through the same parser.

mod admin;
mod file;
mod layers;
mod names;
mod options;
mod parse;
mod protection;
mod secret;
mod settings;
#[cfg(test)]
mod tests;
pub mod tls;

pub use admin::{AdminAction, Bench, Import, Login, MemberAction, Target};
pub use layers::{Invocation, Mode, load};
pub use names::{SECRET_FLAGS, variable_for};
pub use parse::address;
pub use protection::Protection;
pub use secret::{PROOF_BYTES, Secret};
pub use settings::{
    LocalSettings, Log, LogFormat, RdmaSettings, Settings, Transport, host_and_port,
};
