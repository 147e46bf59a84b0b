//! What a connection remembers from one command to the next.

use std::sync::Arc;

use crate::resp::Version;
use crate::status::{Client, Endpoints, Status};

pub struct Session {
    pub(super) status: Arc<Status>,
    pub(super) client: Arc<Client>,
    // The client's profile shows these two to others. Every command reads them, without its lock.
    database: u8,
    version: Version,
    closing: bool,
}

impl Session {
    /// Registers a new client, unless the replica has as many as it allows.
    pub fn open(status: &Arc<Status>, endpoints: Endpoints) -> Option<Self> {
        let client = status.clients.admit(endpoints, status.settings.max_clients)?;
        let status = Arc::clone(status);
        Some(Self { status, client, database: 0, version: Version::default(), closing: false })
    }

    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether the connection is to end once its replies are sent.
    pub fn is_closing(&self) -> bool {
        self.closing
    }

    pub(super) fn database(&self) -> u8 {
        self.database
    }

    pub(super) fn select(&mut self, database: u8) {
        self.database = database;
        self.client.profile.lock().database = database;
    }

    pub(super) fn speak(&mut self, version: Version) {
        self.version = version;
        self.client.profile.lock().resp3 = version == Version::Resp3;
    }

    pub(super) fn close(&mut self) {
        self.closing = true;
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.status.clients.remove(&self.client);
    }
}
