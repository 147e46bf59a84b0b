//! Pipes over RDMA: one reliable connected queue pair a link, with two-sided sends.
//!
//! `stream` makes a byte stream of bounded messages, `gid` picks an address, and `exchange` agrees
//! with the peer. None needs a device, so every build tests them. `verbs` is the part that touches one.

#[cfg(any(test, feature = "rdma"))]
mod exchange;
#[cfg(any(test, feature = "rdma"))]
mod gid;
#[cfg(any(test, feature = "rdma"))]
mod stream;
#[cfg(feature = "rdma")]
mod verbs;

use std::sync::Arc;

use super::pipe::Fabric;
use crate::config::RdmaSettings;

/// Fails unless the device and the GID can be used now, and memory can be locked for so many links.
#[cfg(feature = "rdma")]
pub fn fabric(settings: &RdmaSettings, links: usize) -> anyhow::Result<Arc<dyn Fabric>> {
    Ok(Arc::new(verbs::Rdma::new(settings, links)?))
}

#[cfg(not(feature = "rdma"))]
pub fn fabric(_: &RdmaSettings, _links: usize) -> anyhow::Result<Arc<dyn Fabric>> {
    anyhow::bail!("this build has no RDMA transport: build it with `--features rdma`")
}
