//! Logs why there is no link. Peers retry for ever, so each reason is logged once.

use std::collections::HashSet;

use parking_lot::Mutex;
use tracing::{debug, info, warn};

use super::handshake::Refusal;

const REMEMBERED: usize = 256;

#[derive(Default)]
pub struct Complaints(Mutex<HashSet<String>>);

impl Complaints {
    pub fn log(&self, who: &str, refusal: &Refusal) {
        let complaint = format!("no link with {who}: {refusal}");
        let mut logged = self.0.lock();
        if logged.len() >= REMEMBERED {
            logged.clear();
        }
        match refusal {
            _ if !logged.insert(complaint.clone()) => {}
            _ if refusal.is_lasting() => warn!("{complaint}"),
            Refusal::Io(_) => info!("{complaint}"),
            _ => debug!("{complaint}"),
        }
    }
}
