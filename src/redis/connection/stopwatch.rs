//! Times each command from its start to its reply, for the slow log.

use std::collections::VecDeque;
use std::time::Instant;

use crate::redis::dispatch::Session;
use crate::redis::shared::{Excerpt, SlowCommand};
use crate::transaction::task::Moment;

/// Room for this many commands is kept while the connection is idle.
const KEPT_COMMANDS: usize = 16;

/// An item for each command in the pipeline.
#[derive(Default)]
pub struct Stopwatch(VecDeque<(Instant, Option<Excerpt>)>);

impl Stopwatch {
    pub fn start(&mut self, excerpt: Option<Excerpt>, now: Instant) {
        self.0.push_back((now, excerpt));
    }

    pub fn stop_oldest(&mut self, session: &Session, moment: Moment) {
        let (began, excerpt) = self.0.pop_front().expect("every reply's command was started");
        let (took, status, client) = (moment.now - began, session.status(), session.client());
        if let Some(excerpt) = excerpt.filter(|_| took >= status.settings.slowlog_threshold) {
            let (client, client_name) =
                (client.endpoints.remote, client.profile.lock().name.clone());
            session.front_end.slowlog.add(SlowCommand {
                excerpt,
                unix_seconds: moment.wall / 1000,
                took,
                client,
                client_name,
            });
        }
        if self.0.is_empty() {
            self.0.shrink_to(KEPT_COMMANDS);
        }
    }
}
