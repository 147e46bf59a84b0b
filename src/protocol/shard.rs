//! One shard of one replica: routes commands, messages and ticks to the roles.

use foldhash::HashMap;
use slab::Slab;

use super::announcement::Announcement;
use super::context::Context;
use super::data::{Command, Failure, Key};
use super::event::Event;
use super::ids::{RoundId, SessionId, ShardId, TaskId};
use super::job::Job;
use super::message::{Message, News, Question, Response};
use super::queue::Client;
use super::replicas::{ReplicaId, ReplicaSet};
use super::round::{Serials, Site};
use super::store::Store;

#[derive(Clone, Debug)]
pub struct Shard<C: Command> {
    store: Store<C::Value>,
    /// A job's place here is its session, so this is also the pool of sessions.
    jobs: Slab<(Key, Job<C>)>,
    job_of: HashMap<Key, u16>,
    /// Jobs that were submitted to since the last `start`.
    fresh: Vec<u16>,
    announcements: Slab<Announcement<C>>,
    serials: Serials,
}

impl<C: Command> Shard<C> {
    pub fn new(id: ShardId) -> Self {
        Self {
            store: Store::default(),
            jobs: Slab::new(),
            job_of: HashMap::default(),
            fresh: Vec::new(),
            announcements: Slab::new(),
            serials: Serials::new(id),
        }
    }

    /// Queues a command. It is answered exactly once, by the first tick at or after its deadline.
    /// It fails at once if 65,536 other keys of the shard have commands in flight.
    pub fn submit(&mut self, key: Key, command: C, client: Client, cx: &mut Context<C>) {
        let index = match self.job_of.get(&key) {
            Some(&index) => index,
            None => {
                let Ok(index) = u16::try_from(self.jobs.vacant_key()) else {
                    return cx.fail(client.ticket, Failure::NoQuorum);
                };
                let session = SessionId { replica: cx.members.me, index };
                self.job_of.insert(key.clone(), index);
                self.jobs.insert((key, Job::new(session)));
                self.fresh.push(index);
                index
            }
        };
        self.jobs[index.into()].1.queue.push(command, client);
    }

    /// Starts what was submitted. Commands on one key that arrive before this call run as one.
    pub fn start(&mut self, cx: &mut Context<C>) {
        while let Some(index) = self.fresh.pop() {
            self.advance(index, cx, |_, _| {});
        }
    }

    pub fn receive(&mut self, from: ReplicaId, message: Message<C::Value>, cx: &mut Context<C>) {
        match message {
            Message::Request { round, key, news, question } => {
                let response = self.on_request(from, &key, news, question, cx);
                cx.tally.note(Event::of(&response));
                cx.send(ReplicaSet::only(from), Message::Reply { round, response });
            }
            Message::Reply { round, response } => self.on_reply(from, round, response, cx),
        }
    }

    /// Whether it needs ticks.
    pub fn is_busy(&self) -> bool {
        !self.jobs.is_empty() || !self.announcements.is_empty()
    }

    pub fn tick(&mut self, cx: &mut Context<C>) {
        self.announcements.retain(|_, announcement| {
            announcement.tick(cx);
            !announcement.is_over()
        });
        let jobs: Vec<u16> = self.jobs.iter().map(|(index, _)| index as u16).collect();
        for index in jobs {
            self.advance(index, cx, |job, site| job.tick(site.key, site.cx));
        }
    }

    fn on_request(
        &mut self,
        from: ReplicaId,
        key: &Key,
        news: Option<News<C::Value>>,
        question: Question<C::Value>,
        cx: &mut Context<C>,
    ) -> Response<C::Value> {
        let job = self.job_of.get(key).copied();
        let response = self.store.with(key, |mut acceptor| {
            if let Some(news) = news {
                acceptor.learn(news, &mut cx.tally);
            }
            acceptor.answer(from, question)
        });
        // A job that waits for this commit claims the next slot now, before the winner's next
        // accept is read. That is what makes busy replicas take turns.
        if let Some(index) = job {
            self.advance(index, cx, |_, _| {});
        }
        response
    }

    fn on_reply(
        &mut self,
        from: ReplicaId,
        round: RoundId,
        response: Response<C::Value>,
        cx: &mut Context<C>,
    ) {
        match round.task {
            TaskId::Job(index) => {
                if self.jobs.get(index.into()).is_some_and(|(_, job)| job.awaits(round, from)) {
                    self.advance(index, cx, |job, site| job.on_response(from, response, site));
                }
            }
            TaskId::Announcement(index) => {
                let found = self.announcements.get_mut(index as usize);
                let Some(announcement) = found.filter(|it| it.awaits(round, from)) else { return };
                if let Response::Ack = response {
                    announcement.on_ack(from, cx);
                } else {
                    let (key, serials) = (&announcement.key, &mut self.serials);
                    self.store.with(key, |local| {
                        let mut site = Site { key, task: round.task, local, serials, cx };
                        announcement.on_refusal(from, response, &mut site);
                    });
                }
                if announcement.is_over() {
                    self.announcements.remove(index as usize);
                }
            }
        }
    }

    /// Tells a job of an event, lets it work, and ends it if it has run dry.
    fn advance(
        &mut self,
        index: u16,
        cx: &mut Context<C>,
        event: impl FnOnce(&mut Job<C>, &mut Site<C>),
    ) {
        let Some((key, job)) = self.jobs.get_mut(index.into()) else { return };
        let (serials, announcements) = (&mut self.serials, &mut self.announcements);
        self.store.with(key, |local| {
            let mut site = Site { key, task: TaskId::Job(index), local, serials, cx };
            event(job, &mut site);
            while let Some(conclusion) = job.advance(&mut site) {
                site.task = TaskId::Announcement(announcements.vacant_key() as u32);
                if let Some(announcement) = Announcement::start(conclusion, &mut site) {
                    announcements.insert(announcement);
                }
                site.task = TaskId::Job(index);
            }
        });
        if job.is_idle() {
            self.job_of.remove(key);
            self.jobs.remove(index.into());
        }
    }
}

#[cfg(test)]
impl<C: Command> Shard<C> {
    pub fn register(&self, key: &Key) -> Option<&super::register::Register<C::Value>> {
        self.store.get(key)
    }

    /// Whether a reply would be looked at. Once false, it stays false.
    pub fn awaits(&self, round: RoundId, from: ReplicaId) -> bool {
        self.jobs.iter().any(|(_, (_, job))| job.awaits(round, from))
            || self.announcements.iter().any(|(_, announcement)| announcement.awaits(round, from))
    }
}

#[cfg(test)]
impl<C: Command + std::hash::Hash> std::hash::Hash for Shard<C> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.store, &self.serials, self.jobs.len(), self.announcements.len()).hash(state);
        self.jobs.iter().for_each(|job| job.hash(state));
        self.announcements.iter().for_each(|announcement| announcement.hash(state));
    }
}
