//! Removing every key of some kind, for `FLUSHDB`, `SCRIPT FLUSH` and `ONCE.DROP`.

use crate::protocol::{Failure, Key};
use crate::redis::dispatch::{Args, errors};
use crate::transaction::task::TaskHandle;
use crate::transaction::{Step, listing, on_each_key};
use crate::value::Reply;

/// This many keys are removed together, and each such batch gets a request timeout of its own.
const REMOVALS_AT_ONCE: usize = 4096;

pub fn check_flush_mode(mut args: Args) -> Result<(), Reply> {
    let known = args.keyword().is_none_or(|mode| matches!(mode.upper(), b"SYNC" | b"ASYNC"));
    if known && args.len() == 0 { Ok(()) } else { Err(errors::SYNTAX) }
}

/// Gives how many it found.
pub async fn remove_all(
    handle: &TaskHandle,
    wanted: impl Fn(&Key) -> bool + Clone + Send + 'static,
) -> Result<usize, Failure> {
    let mut count = 0;
    let remove = async |found: Vec<(Key, _)>| {
        for part in found.chunks(REMOVALS_AT_ONCE) {
            count += part.len();
            on_each_key(handle, part.iter().map(|(key, _)| key.clone()).collect(), || Step::Remove)
                .await?;
            handle.renew();
        }
        Ok(())
    };
    let result = listing::each_shard(handle, wanted, remove).await;
    result.map(|()| count).map_err(|failure| if count > 0 { Failure::Uncertain } else { failure })
}
