//! The Redis wire protocol: requests in, replies out.

mod double;
mod inline;
mod replies;
mod reply;
mod request;
#[cfg(test)]
mod tests;
mod words;

use bytes::BytesMut;

pub use double::format_double;
pub use replies::Replies;
pub use reply::{Double, Reply, Version};
pub use request::{Request, Requests};
pub use words::Words;

/// Frees an empty buffer that has grown, so that an idle connection is small.
fn release_if_large(buffer: &mut BytesMut) {
    const KEPT_BYTES: usize = 4096;
    // Unlike `capacity`, this also sees the part of the allocation that was already consumed.
    if buffer.is_empty() && buffer.try_reclaim(KEPT_BYTES + 1) {
        *buffer = BytesMut::new();
    }
}
