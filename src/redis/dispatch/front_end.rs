//! Making the state that a replica's connections share, and delivering messages to it.

use std::sync::Arc;

use super::types::{FrontEnd, Table};
use crate::redis::shared::{Buffers, Channels, ClientList, SCRIPT_FLUSH, Scripts, SlowLog};
use crate::status::Status;
use crate::transaction::Publication;

impl FrontEnd {
    pub fn new(status: Arc<Status>, table: &'static Table) -> Self {
        Self {
            clients: ClientList::default(),
            buffers: Buffers::new(status.settings.maxmemory_clients),
            channels: Channels::default(),
            scripts: Scripts::default(),
            slowlog: SlowLog::default(),
            status,
            table,
        }
    }

    /// Takes a message that was published through any replica.
    pub fn deliver(&self, publication: &Publication) {
        if publication.channel == SCRIPT_FLUSH.channel {
            self.scripts.clear();
        } else {
            self.channels.deliver(publication);
        }
    }
}
