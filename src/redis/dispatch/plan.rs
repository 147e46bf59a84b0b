//! What must be done about a request.

use std::pin::Pin;
use std::sync::Arc;

use super::admin::AdminRequest;
use super::op::Op;
use crate::protocol::{Class, Failure, Key};
use crate::transaction::task::TaskHandle;
use crate::transaction::{Access, Body, Transaction, Workspace};
use crate::value::{Nonce, Reply};

pub enum Plan {
    /// Nothing is left to do but answer.
    Reply(Reply),
    /// The operation's output is the answer, unless it meets an intent, a transaction's lock on the key.
    One(Key, Op),
    Atomic(Atomic),
    Task(Start),
    /// Its outcome is the answer.
    Admin(AdminRequest),
}

/// A transaction whose reply is the answer.
#[derive(Clone)]
pub struct Atomic {
    pub body: Arc<dyn Body>,
    /// Those that it is known to touch.
    pub keys: Vec<Key>,
    pub access: Access,
}

type Start = Box<dyn FnOnce(TaskHandle) -> Pin<Box<dyn Future<Output = Result<Done, Failure>>>>>;

/// What a task ends with.
pub struct Done {
    pub reply: Reply,
    pub update: Option<SessionUpdate>,
}

/// A task cannot borrow its session, so it says what is to change there once it has succeeded.
pub enum SessionUpdate {
    Select(u8),
    /// A `WATCH` has found these marks on its keys.
    Watched(Vec<(Key, Nonce)>),
}

impl Plan {
    pub fn task<D: Into<Done>>(
        work: impl AsyncFnOnce(TaskHandle) -> Result<D, Failure> + 'static,
    ) -> Self {
        Self::Task(start(work))
    }

    pub fn transaction(body: impl Body + 'static, keys: Vec<Key>, access: Access) -> Self {
        Self::Atomic(Atomic { body: Arc::new(body), keys, access })
    }

    pub fn reaches_keys(&self) -> bool {
        matches!(self, Self::One(..) | Self::Atomic(_) | Self::Task(_))
    }
}

impl Atomic {
    /// An operation as a transaction, which can wait for an intent that has blocked it.
    pub fn of(key: Key, op: Op) -> Self {
        let access = if op.class() == Class::Read { Access::Reads } else { Access::Writes };
        Self { body: Arc::new(Retry(key.clone(), op)), keys: vec![key], access }
    }

    pub fn start(self) -> Start {
        start(async move |handle| {
            Transaction::new(&handle, self.body, self.keys, self.access).run().await
        })
    }
}

fn start<D: Into<Done>>(
    work: impl AsyncFnOnce(TaskHandle) -> Result<D, Failure> + 'static,
) -> Start {
    Box::new(|handle| Box::pin(async { work(handle).await.map(Into::into) }))
}

impl From<Reply> for Done {
    fn from(reply: Reply) -> Self {
        Self { reply, update: None }
    }
}

struct Retry(Key, Op);

impl Body for Retry {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        self.1.run(workspace.draft(self.0.clone()))
    }
}
