//! How replicas reach each other.
//!
//! [`Mesh`] dials, shakes hands and hands each new [`Link`] to a worker. A link carries framed
//! packets and heartbeats over a pipe, and only the pipe differs between TCP and RDMA.

pub mod frame;
pub mod handshake;
mod health;
mod hello;
mod link;
mod mesh;
mod outbound;
mod pending;
mod pipe;
pub mod rdma;
mod refusal;
pub mod route;
mod tcp;

pub use health::HEARTBEAT;
pub use link::{BestEffort, Delivery, Encoder, Link};
pub use mesh::{Discovery, Mesh, Wiring};
pub use pipe::{Fabric, Pipe};
pub use route::{owned_by, owner};
pub use tcp::Tcp;
