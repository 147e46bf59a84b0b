//! How replicas reach each other.

mod pipe;
pub mod rdma;

pub use pipe::{Fabric, Pipe};
