//! The Redis wire protocol: requests in, replies out.

mod reply;

pub use reply::{Reply, Version};
