//! What a reader, a writer or a proposer is lent while it works on one key.

use crate::protocol::bundle::turns::Turns;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Occasion, Version};
use crate::protocol::ids::{Carstamp, Generation, ReplicaId, RoundOwner, ShardId, Slot};
use crate::protocol::key::Key;
use crate::protocol::message::News;
use crate::protocol::state::acceptor::Acceptor;

/// Hands out numbers that the shard never uses twice, for rounds and for RMWs.
#[derive(Clone, Debug, Hash)]
pub struct Serials {
    pub shard: ShardId,
    last: u64,
}

impl Serials {
    /// Each boot has a range of its own, which would last five years at 100,000 a second.
    pub fn new(shard: ShardId, boot: u32) -> Self {
        Self { shard, last: u64::from(boot) << 44 }
    }

    pub fn next(&mut self) -> u64 {
        self.last += 1;
        self.last
    }
}

/// All that an active role needs while it works on one key.
pub struct KeyContext<'a, C: Command> {
    pub key: &'a Key,
    pub owner: RoundOwner,
    pub generation: Generation,
    pub acceptor: Acceptor<'a, C::Value>,
    pub serials: &'a mut Serials,
    pub turns: &'a mut Turns,
    pub cx: &'a mut Context<C>,
}

impl<C: Command> KeyContext<'_, C> {
    pub fn me(&self) -> ReplicaId {
        self.cx.members.me
    }

    /// For a batch that runs now, on the value of this carstamp.
    pub fn occasion(&self, stamp: Carstamp) -> Occasion {
        Occasion { now: self.cx.wall, version: Version(self.generation, stamp) }
    }

    /// Our last commit, in thin form. It rides on each question, since the question may overtake
    /// the commit's own message.
    pub fn last_commit(&self) -> Option<News<C::Value>> {
        let last = self.acceptor.register.committed().last;
        (last.slot > Slot(0)).then_some(News::ThinCommit(last))
    }
}
