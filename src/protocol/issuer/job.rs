//! The work that this replica has on one key: the paper's Local-entry.
//!
//! A job runs one batch at a time, so a key's commands take effect in the order submitted.

use super::announcement::Conclusion;
use super::key_context::KeyContext;
use super::next::Next;
use super::proposer::Proposer;
use super::queue::Queue;
use super::reader::Reader;
use super::round::Round;
use super::writer::Writer;
use crate::protocol::bundle::ids::Claimant;
use crate::protocol::context::Context;
use crate::protocol::data::{Class, Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{Ballot, ReplicaId, RmwId, RoundId, SessionId};
use crate::protocol::key::Key;
use crate::protocol::message::Response;

#[derive(Clone, Debug, Hash)]
pub struct Job<C: Command> {
    pub queue: Queue<C>,
    /// Ours until the job ends, which it does not while an RMW is unsettled.
    session: SessionId,
    /// Slots lost since a batch last finished.
    losses: u8,
    role: Role<C>,
    /// Whether its proposer works for no command, only to get the slot decided.
    settling: bool,
}

#[derive(Clone, Debug, Hash)]
enum Role<C: Command> {
    Idle,
    Reader(Reader<C::Value>),
    Writer(Writer<C::Value>),
    Proposer(Proposer<C>),
}

impl<C: Command> Job<C> {
    pub fn new(session: SessionId) -> Self {
        Self { queue: Queue::new(), session, losses: 0, role: Role::Idle, settling: false }
    }

    pub fn is_over(&self) -> bool {
        matches!(self.role, Role::Idle) && self.queue.is_empty()
    }

    /// Runs Paxos for no command, to get the open slot decided.
    pub fn settle(&mut self, key_cx: &mut KeyContext<C>) {
        (self.role, self.settling) =
            (Role::Proposer(Proposer::classic(self.rmw_id(key_cx), 0, key_cx)), true);
    }

    fn is_exposed(&self) -> bool {
        matches!(&self.role, Role::Proposer(proposer) if proposer.is_exposed())
    }

    fn round(&self) -> Option<&Round<C::Value>> {
        match &self.role {
            Role::Idle => None,
            Role::Reader(reader) => Some(&reader.round),
            Role::Writer(writer) => Some(&writer.round),
            Role::Proposer(proposer) => proposer.round(),
        }
    }

    pub fn round_mut(&mut self) -> Option<&mut Round<C::Value>> {
        match &mut self.role {
            Role::Idle => None,
            Role::Reader(reader) => Some(&mut reader.round),
            Role::Writer(writer) => Some(&mut writer.round),
            Role::Proposer(proposer) => proposer.round_mut(),
        }
    }

    /// Drops the answers gathered so far, since quorums are counted within one epoch.
    pub fn on_new_epoch(&mut self) {
        match &mut self.role {
            Role::Proposer(proposer) => proposer.retry(),
            role => *role = Role::Idle,
        }
    }

    pub fn awaits(&self, id: RoundId, from: ReplicaId) -> bool {
        self.round().is_some_and(|round| round.awaits(id, from))
    }

    pub fn on_response(
        &mut self,
        from: ReplicaId,
        response: Response<C::Value>,
        key_cx: &mut KeyContext<C>,
    ) {
        let Some(response) = self.round().and_then(|round| round.screen(from, response, key_cx))
        else {
            return;
        };
        match &mut self.role {
            Role::Idle => {}
            Role::Reader(reader) => reader.on_response(from, response, key_cx),
            Role::Writer(writer) => writer.on_response(from, response),
            Role::Proposer(proposer) => proposer.on_response(from, response, key_cx),
        }
    }

    pub fn tick(&mut self, key: &Key, cx: &mut Context<C>) {
        self.queue.expire(self.is_exposed(), cx);
        if self.queue.is_abandoned() && !self.is_exposed() && !self.settling {
            self.role = Role::Idle;
        }
        match &mut self.role {
            Role::Proposer(proposer) => proposer.tick(cx.members),
            Role::Reader(reader) => reader.tick(),
            Role::Idle | Role::Writer(_) => {}
        }
        if let Some(round) = self.round_mut() {
            round.tick(key, cx);
        }
    }

    /// Works until something must be announced, or else until it has to wait or has nothing left to
    /// do.
    pub fn advance(&mut self, key_cx: &mut KeyContext<C>) -> Option<Conclusion<C>> {
        loop {
            let next = match &mut self.role {
                Role::Idle => {
                    self.settling = false;
                    if self.is_behind_a_bundle(key_cx) {
                        self.wait_for_bundles(key_cx);
                        return None;
                    }
                    self.role = match self.queue.close_batch(key_cx.cx)? {
                        Class::Read => Role::Reader(Reader::start(key_cx)),
                        Class::Write => Role::Writer(Writer::start(key_cx)),
                        Class::Rmw => self.modify(key_cx),
                    };
                    Next::Again
                }
                Role::Reader(reader) => reader.poll(&mut self.queue, key_cx),
                Role::Writer(writer) => writer.poll(&mut self.queue, key_cx),
                Role::Proposer(proposer) => proposer.poll(&mut self.queue, key_cx),
            };
            match next {
                Next::Wait => return None,
                Next::Again => {}
                Next::Announce(conclusion) => return Some(conclusion),
                Next::Modify => self.role = self.modify(key_cx),
                Next::TakeOver => {
                    let mut proposer = Proposer::classic(self.rmw_id(key_cx), self.losses, key_cx);
                    proposer.take_over(key_cx);
                    self.role = Role::Proposer(proposer);
                }
                Next::StartOver { losses } => {
                    self.queue.met_rivals |= losses > 0;
                    (self.role, self.losses) = (Role::Idle, losses);
                }
                Next::Done(conclusion) => {
                    (self.role, self.losses) = (Role::Idle, 0);
                    key_cx.turns.leave(Claimant::Job(key_cx.me()), [key_cx.key], key_cx.cx);
                    return Some(conclusion);
                }
            }
        }
    }

    /// Gets in line, or a stream of bundles could keep it out for ever. Reads need not: they are let
    /// through between one hold and the next.
    pub fn wait_for_bundles(&mut self, key_cx: &mut KeyContext<C>) {
        self.queue.met_rivals = true;
        if !self.queue.only_reads() {
            key_cx.turns.join_as_job(key_cx.key, key_cx.cx);
        }
    }

    /// Not while the key has an accept or is provisional, since the bundle then waits for jobs.
    fn is_behind_a_bundle(&self, key_cx: &KeyContext<C>) -> bool {
        let register = &*key_cx.acceptor.register;
        key_cx.turns.has_bundle_before(key_cx.key, Claimant::Job(key_cx.me()))
            && !self.queue.only_reads()
            && register.accepted().is_none()
            && !register.committed().value.is_provisional()
    }

    /// A batch that leaves our own value alone, such as a failed compare-and-set, is tried as a
    /// read. That keeps those who wait for a lock out of Paxos.
    fn modify(&self, key_cx: &mut KeyContext<C>) -> Role<C> {
        let outcome = self.queue.execute_here(key_cx);
        if outcome.change.is_none() {
            key_cx.cx.tally.note(Event::RmwBecameRead);
            return Role::Reader(Reader::start(key_cx));
        }
        let losses = self.losses.max(if self.queue.is_urgent() { Ballot::STARVING } else { 0 });
        Role::Proposer(Proposer::start(self.rmw_id(key_cx), losses, outcome, key_cx))
    }

    fn rmw_id(&self, key_cx: &mut KeyContext<C>) -> RmwId {
        RmwId {
            session: self.session,
            epoch: key_cx.cx.members.epoch,
            sequence: key_cx.serials.next(),
        }
    }
}
