//! What a connection hands to its worker. Each is answered exactly once.

use std::time::Instant;

use crate::protocol::Key;
use crate::redis::dispatch::{AdminRequest, Operation};
use crate::transaction::Publication;
use crate::transaction::task::{Request, ShardQuery};

pub enum Work {
    Operation(Key, Operation, Instant),
    Query(ShardQuery),
    Compute(Box<dyn FnOnce() + Send>),
    Publish(Publication),
    Admin(AdminRequest),
}

impl From<Request> for Work {
    fn from(request: Request) -> Self {
        match request {
            Request::Step(key, step, deadline) => {
                Self::Operation(key, Operation::Step(step), deadline)
            }
            Request::Query(query) => Self::Query(query),
            Request::Compute(work) => Self::Compute(work),
            Request::Publish(publication) => Self::Publish(publication),
        }
    }
}
