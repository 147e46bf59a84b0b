//! Secrets, and TLS.

mod channel;
mod secret;
pub mod tls;

pub use channel::Channel;
pub use secret::{PROOF_BYTES, Secret};
