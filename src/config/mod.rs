//! Flags, `QUORATE_*` variables and the TOML file.

mod settings;

pub use settings::{RdmaSettings, Settings, Transport};
