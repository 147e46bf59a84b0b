//! How replicas reach each other.

mod pipe;

pub use pipe::{Fabric, Pipe};
