//! A task, and the handle through which its code reaches the world.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use slab::Slab;

use super::request::{Bundled, LineId, LineQuery, Place, Request, ShardQuery, ShardScan};
use crate::limits;
use crate::protocol::{Failure, Key, ShardId, Store, UnixMillis};
use crate::transaction::step::{Output, Step};
use crate::transaction::workspace::Publication;
use crate::value::{Nonce, Reply, Value};

/// The two clocks, as of one turn.
#[derive(Clone, Copy)]
pub struct Moment {
    pub now: Instant,
    pub wall: UnixMillis,
}

pub struct Task<T> {
    future: Pin<Box<dyn Future<Output = T>>>,
    handle: TaskHandle,
}

/// What a task's code makes its requests through.
#[derive(Clone)]
pub struct TaskHandle(Rc<RefCell<Exchange>>);

struct Exchange {
    moment: Moment,
    timeout: Duration,
    deadline: Instant,
    unsent: Vec<(u32, Request)>,
    parts: Slab<Part>,
    /// Once the task is not to wait any more: what its client is told instead.
    abandoned: Option<Reply>,
}

enum Part {
    Awaited,
    Answered(Result<Output, Failure>),
    Unwanted,
}

/// A request that has been made. Dropping it does not take the request back.
struct Pending(TaskHandle, Option<usize>);

impl<T> Task<T> {
    /// Its requests fail `timeout` after `moment`, unless it renews that deadline.
    pub fn new<F>(moment: Moment, timeout: Duration, start: impl FnOnce(TaskHandle) -> F) -> Self
    where
        F: Future<Output = T> + 'static,
    {
        let (deadline, unsent, parts) = (moment.now + timeout, Vec::new(), Slab::new());
        let exchange = Exchange { moment, timeout, deadline, unsent, parts, abandoned: None };
        let handle = TaskHandle(Rc::new(RefCell::new(exchange)));
        Self { future: Box::pin(start(handle.clone())), handle }
    }

    /// Must not be called again once it has given its result.
    pub fn poll(&mut self, moment: Moment, mut send: impl FnMut(u32, Request)) -> Option<T> {
        self.handle.0.borrow_mut().moment = moment;
        let poll = self.future.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        self.handle.0.borrow_mut().unsent.drain(..).for_each(|(part, request)| send(part, request));
        if let Poll::Ready(result) = poll { Some(result) } else { None }
    }

    pub fn complete(&mut self, part: u32, result: Result<Output, Failure>) {
        let parts = &mut self.handle.0.borrow_mut().parts;
        if let Part::Unwanted = std::mem::replace(&mut parts[part as usize], Part::Answered(result))
        {
            parts.remove(part as usize);
        }
    }

    /// A task that waits its turn for an item or a lock ends with `refusal`, as soon as it safely can.
    pub fn abandon(&mut self, refusal: &Reply) {
        self.handle.0.borrow_mut().abandoned.get_or_insert_with(|| refusal.clone());
    }

    /// Its time is up as of the next poll.
    pub fn expire(&mut self) {
        self.handle.set_deadline(self.handle.deadline().min(self.handle.now()));
    }
}

impl TaskHandle {
    pub fn moment(&self) -> Moment {
        self.0.borrow().moment
    }

    pub fn now(&self) -> Instant {
        self.moment().now
    }

    pub fn timeout(&self) -> Duration {
        self.0.borrow().timeout
    }

    pub fn deadline(&self) -> Instant {
        self.0.borrow().deadline
    }

    pub fn set_deadline(&self, deadline: Instant) {
        self.0.borrow_mut().deadline = deadline;
    }

    /// For a task that may take long, so long as it makes progress.
    pub fn renew(&self) {
        self.set_deadline(self.now() + self.timeout());
    }

    /// What to end with, if the task has been abandoned.
    pub fn refusal(&self) -> Option<Reply> {
        self.0.borrow().abandoned.clone()
    }

    pub async fn step(&self, key: Key, step: Step) -> Result<Output, Failure> {
        self.send(Request::Step(key, step, self.deadline())).await
    }

    /// Runs steps side by side, and gives their outputs in order. It starts none after a failure.
    pub async fn steps(
        &self,
        steps: impl Iterator<Item = (Key, Step)>,
    ) -> Result<Vec<Output>, Failure> {
        let mut unsent =
            steps.map(|(key, step)| self.send(Request::Step(key, step, self.deadline())));
        let mut sent: VecDeque<_> = unsent.by_ref().take(limits::OPS_IN_FLIGHT).collect();
        let mut outputs = Vec::with_capacity(sent.len());
        while let Some(oldest) = sent.pop_front() {
            outputs.push(oldest.await?);
            sent.extend(unsent.next());
        }
        Ok(outputs)
    }

    /// Starts a step and goes on. A later step on the same key does not overtake it.
    pub fn fire(&self, key: Key, step: Step) {
        self.send(Request::Step(key, step, self.now() + self.timeout()));
    }

    pub fn publish(&self, publication: Publication) {
        self.send(Request::Publish(publication));
    }

    pub async fn bundle(&self, work: Bundled) -> Result<Output, Failure> {
        self.send(Request::Query(ShardQuery::Bundle(work))).await
    }

    /// Says whether the intent went in time.
    pub async fn await_release(&self, key: Key, attempt: Nonce, deadline: Instant) -> bool {
        is_yes(self.send(Request::Query(ShardQuery::Release(key, attempt, deadline))).await)
    }

    /// For each line, whether it is open to a newcomer.
    pub async fn are_open(&self, lines: &[LineId]) -> Vec<bool> {
        let (asked, mut open) = (self.ask_lines(lines, || LineQuery::IsOpen), Vec::new());
        for answer in asked {
            open.push(is_yes(answer.await));
        }
        open
    }

    /// Waits in all the lines until any of them answers, or the task is abandoned. Says for each
    /// whether it is our turn there. We keep our places until `leave`.
    pub async fn wait_in(&self, lines: &[LineId], wait: impl Fn() -> LineQuery) -> Vec<bool> {
        let mut waits = self.ask_lines(lines, wait);
        poll_fn(|_| {
            let answers: Vec<_> = waits.iter_mut().map(Pending::take).collect();
            match answers.iter().any(Option::is_some) || self.refusal().is_some() {
                true => Poll::Ready(answers.into_iter().map(|it| it.is_some_and(is_yes)).collect()),
                false => Poll::Pending,
            }
        })
        .await
    }

    pub fn leave(&self, lines: &[LineId], place: Place) {
        self.ask_lines(lines, || LineQuery::Leave(place));
    }

    fn ask_lines(&self, lines: &[LineId], query: impl Fn() -> LineQuery) -> Vec<Pending> {
        let ask =
            |line: &LineId| self.send(Request::Query(ShardQuery::Line(line.clone(), query())));
        lines.iter().map(ask).collect()
    }

    /// Visits a shard on its worker. The request is made at once, so that several can overlap.
    pub fn scan_shard<R: Send + 'static, F>(
        &self,
        shard: ShardId,
        gather: bool,
        visit: F,
    ) -> impl Future<Output = Result<R, Failure>> + use<R, F>
    where
        F: FnOnce(&Store<Value>, UnixMillis) -> R + Send + 'static,
    {
        let (sender, slot) = slot();
        let visit = Box::new(move |store: &Store<Value>, now| sender(visit(store, now)));
        let scan = ShardScan { shard, gather, visit, deadline: self.deadline() };
        let pending = self.send(Request::Query(ShardQuery::Scan(scan)));
        async move { pending.await.map(|_| slot()) }
    }

    pub async fn compute<R: Send + 'static>(
        &self,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> Result<R, Failure> {
        let (sender, slot) = slot();
        self.send(Request::Compute(Box::new(move || sender(work())))).await.map(|_| slot())
    }

    fn send(&self, request: Request) -> Pending {
        let exchange = &mut *self.0.borrow_mut();
        let part = exchange.parts.insert(Part::Awaited);
        exchange.unsent.push((part as u32, request));
        Pending(self.clone(), Some(part))
    }
}

fn is_yes(result: Result<Output, Failure>) -> bool {
    matches!(result, Ok(Output::Outcome(true)))
}

/// The two ends of a place for one result, which another thread fills before it answers.
fn slot<R: Send>() -> (impl FnOnce(R) + Send, impl FnOnce() -> R) {
    let ours = Arc::new(Mutex::new(None));
    let theirs = Arc::clone(&ours);
    (move |result| *theirs.lock() = Some(result), move || ours.lock().take().expect("it is filled"))
}

impl Pending {
    fn take(&mut self) -> Option<Result<Output, Failure>> {
        let parts = &mut self.0.0.borrow_mut().parts;
        let part = self.1.take_if(|part| matches!(parts[*part], Part::Answered(_)))?;
        let Part::Answered(result) = parts.remove(part) else { unreachable!("it was just seen") };
        Some(result)
    }
}

impl Future for Pending {
    type Output = Result<Output, Failure>;

    fn poll(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<Self::Output> {
        self.take().map_or(Poll::Pending, Poll::Ready)
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        self.take();
        if let Some(part) = self.1 {
            self.0.0.borrow_mut().parts[part] = Part::Unwanted;
        }
    }
}
