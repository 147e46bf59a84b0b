//! The channels and patterns that one connection has subscribed to.

use indexmap::IndexSet;

use crate::limits;
use crate::redis::shared::Topic;

/// What a subscription takes beyond its name.
const OVERHEAD: usize = 256;

#[derive(Default)]
pub struct Subscriptions {
    topics: IndexSet<Topic>,
    bytes: usize,
}

impl Subscriptions {
    pub fn topics(&self) -> &IndexSet<Topic> {
        &self.topics
    }

    pub fn has_room_for(&self, topics: &[Topic]) -> bool {
        self.bytes + topics.iter().map(weight).sum::<usize>() <= limits::SUBSCRIPTION_BYTES
    }

    /// Whether it is new.
    pub(super) fn insert(&mut self, topic: &Topic) -> bool {
        let is_new = self.topics.insert(topic.clone());
        if is_new {
            self.bytes += weight(topic);
        }
        is_new
    }

    /// Whether it was there.
    pub(super) fn remove(&mut self, topic: &Topic) -> bool {
        let was_there = self.topics.swap_remove(topic);
        if was_there {
            self.bytes -= weight(topic);
        }
        was_there
    }
}

fn weight(topic: &Topic) -> usize {
    topic.name().len() + OVERHEAD
}
