//! What all the connections to one replica share, on whichever threads they are.

use std::sync::Arc;

use crate::redis::shared::{Buffers, Channels, ClientList, SCRIPT_FLUSH, Scripts, SlowLog};
use crate::status::Status;
use crate::transaction::Publication;

pub struct FrontEnd {
    pub status: Arc<Status>,
    pub clients: ClientList,
    pub buffers: Buffers,
    pub channels: Channels,
    pub scripts: Scripts,
    pub slowlog: SlowLog,
}

impl FrontEnd {
    pub fn new(status: Arc<Status>) -> Self {
        Self {
            clients: ClientList::default(),
            buffers: Buffers::new(status.settings.maxmemory_clients),
            channels: Channels::default(),
            scripts: Scripts::default(),
            slowlog: SlowLog::default(),
            status,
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
