//! Opening, changing and closing a connection's session.

use std::sync::Arc;

use super::plan::SessionUpdate;
use super::types::{FrontEnd, Session};
use crate::redis::shared::{ClientInfo, Endpoints, Inbox, Topic};
use crate::status::Status;
use crate::value::RespVersion;

impl Session {
    /// Registers a new client, unless the replica has as many as it allows.
    pub fn open(front_end: &Arc<FrontEnd>, endpoints: Endpoints) -> Option<Self> {
        let client = front_end.clients.admit(endpoints, front_end.status.settings.max_clients)?;
        let front_end = Arc::clone(front_end);
        let (pending, subscriptions, database, version, closing, logged_in) = Default::default();
        Some(Self {
            front_end,
            client,
            pending,
            subscriptions,
            database,
            version,
            closing,
            logged_in,
        })
    }

    pub fn version(&self) -> RespVersion {
        self.version
    }

    /// Whether the connection is to end once its replies are sent.
    pub fn is_closing(&self) -> bool {
        self.closing
    }

    /// Whether it has yet to give the password.
    pub fn is_unauthenticated(&self) -> bool {
        !self.logged_in && self.status().settings.protection.password.is_some()
    }

    /// The memory that its queued commands take.
    pub fn queued_bytes(&self) -> usize {
        self.pending.bytes()
    }

    pub fn client(&self) -> &ClientInfo {
        &self.client
    }

    pub fn set_logged_in(&mut self, logged_in: bool) {
        self.logged_in = logged_in;
    }

    pub fn status(&self) -> &Status {
        &self.front_end.status
    }

    pub fn inbox(&self) -> &Inbox {
        &self.client.inbox
    }

    pub fn is_subscribed(&self) -> bool {
        !self.subscriptions.topics().is_empty()
    }

    /// RESP2 cannot tell a message from a reply, so a subscriber may send few commands.
    pub fn only_listens(&self) -> bool {
        self.is_subscribed() && self.version == RespVersion::Resp2
    }

    pub fn database(&self) -> u8 {
        self.database
    }

    pub fn select(&mut self, database: u8) {
        self.database = database;
        self.client.profile.lock().database = database;
    }

    pub fn speak(&mut self, version: RespVersion) {
        self.version = version;
        self.client.profile.lock().resp3 = version == RespVersion::Resp3;
    }

    pub fn close(&mut self) {
        self.closing = true;
    }

    pub fn subscribe(&mut self, topic: &Topic) {
        if self.subscriptions.insert(topic) {
            self.front_end.channels.subscribe(topic, &self.client);
        }
    }

    pub fn unsubscribe(&mut self, topic: &Topic) {
        if self.subscriptions.remove(topic) {
            self.front_end.channels.unsubscribe(topic, &self.client);
        }
    }

    /// Also drops the messages that it has not been sent yet.
    pub fn unsubscribe_all(&mut self) {
        for topic in std::mem::take(&mut self.subscriptions).topics() {
            self.front_end.channels.unsubscribe(topic, &self.client);
        }
        self.client.inbox.take();
    }

    pub fn apply(&mut self, update: SessionUpdate) {
        match update {
            SessionUpdate::Select(database) => self.select(database),
            SessionUpdate::Watched(marks) => {
                self.pending.watched.extend(marks);
                self.pending.unmet_watches -= 1;
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.unsubscribe_all();
        self.front_end.clients.remove(&self.client);
    }
}
