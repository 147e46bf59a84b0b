//! Runs the operator's requests, on threads that may wait.
//!
//! A request fails with its reply's text, which starts with a code as every error reply does.

mod members;

use std::sync::Arc;
use std::{io, thread};

use crossbeam_channel::Receiver;

use crate::redis::dispatch::{AdminRequest, Load, LoadKind};
use crate::replica::transport::Mesh;
use crate::replica::worker::{Mail, Mailbox, Origin};
use crate::status::Status;
use crate::transaction::Output;
use crate::value::Reply;

/// So that one slow request does not keep an operator from looking at the members.
const THREADS: usize = 2;

type Outcome = Result<Reply, String>;

#[derive(Clone)]
pub struct Admin {
    pub status: Arc<Status>,
    pub mesh: Arc<Mesh>,
    pub workers: Arc<[Mailbox]>,
}

impl Admin {
    pub fn start(self, admin_requests: &Receiver<(Origin, AdminRequest)>) -> io::Result<()> {
        for _ in 0..THREADS {
            let (admin, admin_requests) = (self.clone(), admin_requests.clone());
            thread::Builder::new().name("admin".into()).spawn(move || {
                for (origin, request) in admin_requests {
                    let error = |text: String| Reply::Error(text.into_bytes().into());
                    let reply = admin.run(request).unwrap_or_else(error);
                    admin.workers[origin.worker].answer(origin, Output::Reply(reply));
                }
            })?;
        }
        Ok(())
    }

    fn run(&self, request: AdminRequest) -> Outcome {
        match request {
            AdminRequest::Members => self.members(),
            AdminRequest::Add { address, replace } => self.add(&address, replace),
            AdminRequest::Remove(id) => self.remove(id),
            AdminRequest::Recover => self.recover(),
            AdminRequest::Load(load) => self.load(&load),
        }
    }

    fn load(&self, load: &Load) -> Outcome {
        if self.status.memory.is_full() && load.kind != LoadKind::Clear {
            return Err("OOM there is no room for a load under --maxmemory".into());
        }
        let (report, reports) = crossbeam_channel::bounded(self.workers.len());
        self.workers
            .iter()
            .for_each(|worker| worker.send(Mail::Load(load.clone(), report.clone())));
        drop(report);
        let counts: Vec<u64> = reports.iter().collect();
        if counts.len() < self.workers.len() {
            return Err("ERR an operation found no majority, or another load is running".into());
        }
        Ok(Reply::Integer(counts.iter().sum::<u64>() as i64))
    }
}

fn text(text: impl Into<String>) -> Reply {
    Reply::Bulk(text.into().into())
}
