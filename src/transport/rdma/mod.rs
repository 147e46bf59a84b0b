//! Pipes over RDMA reliable connected queue pairs.

use std::sync::Arc;

use super::Fabric;
use crate::config::RdmaSettings;

pub fn fabric(_: &RdmaSettings) -> anyhow::Result<Arc<dyn Fabric>> {
    anyhow::bail!("this build has no RDMA transport: build it with `--features rdma`")
}
