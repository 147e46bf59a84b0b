//! The Redis wire protocol: requests in, replies out.

mod inline;
mod replies;
mod request;
#[cfg(test)]
mod tests;
mod words;

use bytes::BytesMut;

pub use replies::Replies;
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
