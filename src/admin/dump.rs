//! A shard's keys, a page at a time, for a backup.

use std::time::Duration;

use bytes::Bytes;

use super::{Admin, Outcome, text};
use crate::command::Op;
use crate::protocol::{Key, Node, ShardId, UnixMillis};
use crate::resp::Reply;
use crate::transport::owner;
use crate::value::{Draft, Value};
use crate::worker::Mail;

/// For a whole shard to come from a majority.
const GATHER_TIMEOUT: Duration = Duration::from_secs(60);

impl Admin {
    /// The next cursor, which is 0 at the end, and the entries. Before its first page, the shard is
    /// brought up to date with a majority, since this replica may lag.
    pub(super) fn dump(&self, shard: ShardId, place: Option<usize>) -> Outcome {
        let worker = &self.workers[owner(shard, self.workers.len())];
        if place.is_none() {
            let (done, gathered) = crossbeam_channel::bounded(1);
            worker.send(Mail::Gather(shard, done));
            let timeout = gathered.recv_timeout(GATHER_TIMEOUT);
            timeout.map_err(|_| "NOQUORUM no majority of the replicas answered in time")?;
        }
        let (sender, receiver) = crossbeam_channel::bounded(1);
        worker.send(Mail::Inspect(Box::new(move |node: &Node<Op>| {
            let _ = sender.try_send((node.shard(shard).store().page(place), node.cx.wall));
        })));
        let ((registers, next), now) =
            receiver.recv().expect("workers live as long as the process");
        let entries =
            registers.iter().filter_map(|(key, it)| entry(key, &it.committed().value, now));
        let next = Reply::Integer(next.unwrap_or(0) as i64);
        Ok(Reply::Array(vec![next, Reply::Array(entries.collect())]))
    }
}

/// Database, name, type, deadline or -1, and contents. `None` for a dead key.
fn entry(key: &Key, value: &Value, now: UnixMillis) -> Option<Reply> {
    let (&database, name) = key.as_bytes().split_first()?;
    let mut value = Draft::new(value, now);
    Some(Reply::Array(vec![
        Reply::Integer(database.into()),
        Reply::Bulk(Bytes::copy_from_slice(name)),
        text(value.type_name()?),
        Reply::Integer(value.deadline().unwrap_or(-1)),
        Reply::Bulk(value.string()?.to_bytes()),
    ]))
}
