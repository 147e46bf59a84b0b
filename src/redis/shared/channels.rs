//! Who on this replica has subscribed to what, and the messages that wait for each of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;

use super::clients::ClientInfo;
use crate::transaction::Publication;
use crate::value::{Glob, Reply};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Topic {
    Channel(Bytes),
    Pattern(Glob),
}

#[derive(Default)]
pub struct Channels(RwLock<Topics>);

#[derive(Default)]
struct Topics {
    channels: BTreeMap<Bytes, Subscribers>,
    patterns: BTreeMap<Glob, Subscribers>,
}

/// By id. Never empty.
type Subscribers = BTreeMap<u64, Arc<ClientInfo>>;

impl Topic {
    pub fn name(&self) -> &[u8] {
        match self {
            Self::Channel(name) => name,
            Self::Pattern(pattern) => pattern.as_bytes(),
        }
    }
}

impl Channels {
    pub fn subscribe(&self, topic: &Topic, client: &Arc<ClientInfo>) {
        let (mut topics, mut profile) = (self.0.write(), client.profile.lock());
        let (subscribers, count) = match topic.clone() {
            Topic::Channel(name) => {
                (topics.channels.entry(name).or_default(), &mut profile.channels)
            }
            Topic::Pattern(glob) => {
                (topics.patterns.entry(glob).or_default(), &mut profile.patterns)
            }
        };
        subscribers.insert(client.id, client.clone());
        *count += 1;
    }

    pub fn unsubscribe(&self, topic: &Topic, client: &ClientInfo) {
        fn leave<K: Ord>(
            topics: &mut BTreeMap<K, Subscribers>,
            name: &K,
            id: u64,
            count: &mut usize,
        ) {
            *count -= 1;
            if topics.get_mut(name).is_some_and(|all| all.remove(&id).is_some() && all.is_empty()) {
                topics.remove(name);
            }
        }
        let (mut topics, mut profile) = (self.0.write(), client.profile.lock());
        match topic {
            Topic::Channel(name) => {
                leave(&mut topics.channels, name, client.id, &mut profile.channels)
            }
            Topic::Pattern(glob) => {
                leave(&mut topics.patterns, glob, client.id, &mut profile.patterns)
            }
        }
    }

    pub fn deliver(&self, publication: &Publication) {
        self.deliver_to(publication, |_| true);
    }

    /// An event of Sentinel matches patterns only on the sentinel port. On the other, a pattern such
    /// as `*` is there for the application's own messages.
    pub fn deliver_event(&self, event: &Publication, sentinel_port: Option<u16>) {
        self.deliver_to(event, |client| Some(client.endpoints.local.port()) == sentinel_port);
    }

    fn deliver_to(
        &self,
        Publication { channel, message }: &Publication,
        by_pattern: impl Fn(&ClientInfo) -> bool,
    ) {
        let (topics, tail) = (self.0.read(), [channel, message].map(|it| Reply::Bulk(it.clone())));
        let push = |head: &[Reply]| Reply::Push([head, &tail].concat());
        if let Some(subscribers) = topics.channels.get(channel) {
            let push = push(&[Reply::bulk("message")]);
            subscribers.values().for_each(|client| client.inbox.put(push.clone()));
        }
        for (pattern, subscribers) in topics.patterns.iter().filter(|it| it.0.matches(channel)) {
            let push = push(&[Reply::bulk("pmessage"), Reply::bulk(pattern.as_bytes())]);
            let subscribers = subscribers.values().filter(|client| by_pattern(client));
            subscribers.for_each(|client| client.inbox.put(push.clone()));
        }
    }

    /// How many copies of a message would be delivered here.
    pub fn audience(&self, channel: &[u8]) -> usize {
        let direct = self.subscribers(channel);
        let topics = self.0.read();
        let matching = topics.patterns.iter().filter(|(pattern, _)| pattern.matches(channel));
        direct + matching.map(|(_, subscribers)| subscribers.len()).sum::<usize>()
    }

    pub fn subscribers(&self, channel: &[u8]) -> usize {
        self.0.read().channels.get(channel).map_or(0, BTreeMap::len)
    }

    pub fn names(&self) -> Vec<Bytes> {
        self.0.read().channels.keys().cloned().collect()
    }

    pub fn patterns(&self) -> usize {
        self.0.read().patterns.len()
    }
}
