//! Sends each piece of work to whoever does it: the owner of its shard, or a thread that may wait.

use crossbeam_channel::Sender;

use super::clock::Clock;
use super::core::Core;
use super::links::Links;
use super::mail::{Origin, Outgoing, Sharded, Submission};
use crate::protocol::Failure;
use crate::redis::connection::Work;
use crate::redis::dispatch::{AdminRequest, FrontEnd};
use crate::replica::transport::owner;
use crate::transaction::Output;
use crate::value::Reply;

const TOO_MANY_ADMIN_REQUESTS: Reply =
    Reply::error("TRYAGAIN too many QUORATE commands are waiting");

pub type Computation = Box<dyn FnOnce() + Send>;

/// The queues of the threads that may wait.
#[derive(Clone)]
pub struct Helpers {
    pub admin_requests: Sender<(Origin, AdminRequest)>,
    pub computations: Sender<(Origin, Computation)>,
}

pub struct Router<'a> {
    pub front_end: &'a FrontEnd,
    pub helpers: &'a Helpers,
    pub clock: &'a Clock,
    pub core: &'a mut Core,
    pub links: &'a mut Links,
    pub outgoing: &'a mut Outgoing,
}

impl Router<'_> {
    pub fn route(&mut self, origin: Origin, work: Work) {
        let (origin, result) = match work {
            Work::Operation(key, operation, deadline) => {
                return self
                    .submit(Submission::new(origin, Sharded::Operation(key, operation, deadline)));
            }
            Work::Query(query) => {
                return self.submit(Submission::new(origin, Sharded::Query(query)));
            }
            Work::Publish(publication) => {
                self.front_end.deliver(&publication);
                self.links.publish(publication);
                (origin, Ok(Output::Outcome(true)))
            }
            Work::Compute(work) => match self.helpers.computations.try_send((origin, work)) {
                Ok(()) => return,
                Err(full) => (full.into_inner().0, Err(Failure::NoQuorum)),
            },
            Work::Admin(request) => match self.helpers.admin_requests.try_send((origin, request)) {
                Ok(()) => return,
                Err(full) => (full.into_inner().0, Ok(Output::Reply(TOO_MANY_ADMIN_REQUESTS))),
            },
        };
        self.outgoing.to(origin.worker).results.push((origin, result));
    }

    fn submit(&mut self, submission: Submission) {
        match owner(submission.shard, self.front_end.status.settings.workers) {
            worker if worker == submission.origin.worker => {
                self.core.submit(submission, self.clock)
            }
            worker => self.outgoing.to(worker).submissions.push(submission),
        }
    }
}
