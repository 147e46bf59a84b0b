//! Starts one replica's threads, takes its clients, and stops on a signal.

mod restart;

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use crossbeam_channel::Receiver;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tracing::{info, warn};

use crate::cli::admin::service::Admin;
use crate::config::tls::{Acceptor, Mutual};
use crate::config::{Settings, Transport};
use crate::protocol::{Incarnation, ShardId};
use crate::redis::commands;
use crate::redis::dispatch::FrontEnd;
use crate::replica::listener::{self, Listener};
use crate::replica::storage::Storage;
use crate::replica::transport::{self, Discovery, Fabric, Mesh, Tcp, Wiring};
use crate::replica::worker::{self, Computation, Helpers, Mail, Mailbox, Origin, Shared};
use crate::replica::{failover, monitor};
use crate::status::{Holdings, Status};
use crate::transaction::Output;

const WAITING_ADMIN_REQUESTS: usize = 16;
/// For the scripts that are too slow for a worker.
const SCRIPT_THREADS: usize = 4;
const WAITING_SCRIPTS: usize = 1024;
const PROGRESS_EVERY: Duration = Duration::from_secs(1);
const READY_POLL: Duration = Duration::from_millis(10);

pub fn run(mut settings: Settings) -> anyhow::Result<()> {
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    listener::fit_to_file_limit(&mut settings);
    let tls = settings.protection.client_tls.as_ref().map(Acceptor::load).transpose()?;
    let listen = |whom, port| {
        let address = SocketAddr::new(settings.bind, port);
        listener::listen(address, |_| Ok(()))
            .with_context(|| format!("cannot listen for {whom} on {address}"))
    };
    let ports = [settings.port].into_iter().chain(settings.sentinel_port);
    let listeners = ports.map(|port| listen("clients", port)).collect::<Result<Vec<_>, _>>()?;
    let http = settings.metrics_port.map(|port| listen("HTTP", port)).transpose()?;
    let wiring = wiring(&settings)?;
    let (id, address) = (settings.id, SocketAddr::new(settings.bind, settings.port));
    info!(
        "replica {id} listens for clients on {address} and for peers on {}",
        settings.peer_listen_address()
    );

    let storage = settings.dir.as_ref().map(|dir| Storage::open(dir, &settings)).transpose()?;
    let (front_end, workers) = start(settings, storage.clone(), wiring, http)?;
    let status = &front_end.status;
    for socket in listeners {
        let listener =
            Listener { front_end: front_end.clone(), workers: workers.clone(), tls: tls.clone() };
        thread::Builder::new()
            .name("clients".into())
            .spawn(move || listener.take_clients(&socket))?;
    }
    let watched = status.clone();
    thread::Builder::new().name("ready".into()).spawn(move || say_when_ready(&watched))?;
    let watched = front_end.clone();
    thread::Builder::new().name("failover".into()).spawn(move || failover::watch(&watched))?;

    let (watched, signal_wait) = (status.clone(), signals.handle());
    thread::Builder::new().name("seat".into()).spawn(move || {
        restart::wait_until_unseated(&watched);
        signal_wait.close();
    })?;

    if signals.forever().next().is_none() {
        warn!(
            "the others reclaimed dead keys while this replica was away, so it starts again empty"
        );
        storage.iter().try_for_each(|storage| storage.discard())?;
        if signals.pending().next().is_none() {
            restart::start_again()?;
        }
    }
    info!("stopping");
    let (draining, drained) = crossbeam_channel::bounded(0);
    workers.iter().for_each(|worker| worker.send(Mail::Stop(draining.clone())));
    drop(draining);
    // Nothing is ever sent: this ends when the last worker drops its sender.
    let _ = drained.recv_timeout(status.settings.request_timeout);
    Ok(())
}

fn wiring(settings: &Settings) -> anyhow::Result<Wiring> {
    let fabric: Arc<dyn Fabric> = match &settings.transport {
        Transport::Tcp => Arc::new(Tcp),
        Transport::Rdma(rdma) => transport::rdma::fabric(
            rdma,
            settings.workers * settings.peers.len().saturating_sub(1),
        )?,
    };
    let (protection, own) = (&settings.protection, settings.peer_listen_address());
    let tls = protection.peer_tls.as_ref().map(|(ours, authority)| Mutual::load(ours, authority));
    let listener = listener::listen(&own, |ip| protection.may_meet_peers_on(ip))
        .with_context(|| format!("cannot listen for peers on {own}"))?;
    Ok(Wiring { listener, fabric, tls: tls.transpose()? })
}

/// Loads what is stored, and starts every thread but the one that takes clients.
fn start(
    settings: Settings,
    storage: Option<Arc<Storage>>,
    wiring: Wiring,
    http: Option<TcpListener>,
) -> anyhow::Result<(Arc<FrontEnd>, Arc<[Mailbox]>)> {
    let (incarnation, view) = match &storage {
        Some(storage) => (storage.incarnation, storage.view.clone()),
        None => (Incarnation(fastrand::u128(..)), None),
    };
    let status = Arc::new(Status::new(settings, incarnation, view));
    let front_end = Arc::new(FrontEnd::new(status.clone(), &commands::TABLE));
    thread::Builder::new().name("progress".into()).spawn({
        let status = status.clone();
        move || log_copies(&status)
    })?;
    http.map(|listener| monitor::start(listener, &front_end)).transpose()?;
    let (admin_requests, waiting) = crossbeam_channel::bounded(WAITING_ADMIN_REQUESTS);
    let (computations, scripts) = crossbeam_channel::bounded(WAITING_SCRIPTS);
    let helpers = Helpers { admin_requests, computations };
    let shared = Shared { status: status.clone(), front_end: front_end.clone(), storage, helpers };
    let workers = worker::spawn_all(&shared)?;
    for _ in 0..SCRIPT_THREADS {
        let (scripts, workers) = (scripts.clone(), workers.clone());
        thread::Builder::new().name("script".into()).spawn(move || compute(scripts, &workers))?;
    }
    let mesh = Mesh::start(wiring, status.clone(), {
        let workers = workers.clone();
        move |discovery| match discovery {
            Discovery::Link(link) => workers[link.route.worker].send(Mail::Link(link)),
            Discovery::Restart(amendment) => workers[0].send(Mail::Amend(amendment)),
        }
    })?;
    Admin { status: status.clone(), mesh, workers: workers.clone() }.start(&waiting)?;
    Ok((front_end, workers))
}

fn compute(computations: Receiver<(Origin, Computation)>, workers: &[Mailbox]) {
    for (origin, computation) in computations {
        computation();
        workers[origin.worker].answer(origin, Output::Outcome(true));
    }
}

/// The only line on standard output, which `local` waits for.
fn say_when_ready(status: &Status) {
    while !status.is_ready() {
        thread::sleep(READY_POLL);
    }
    let _ = writeln!(io::stdout(), "Replica {} is ready.", status.settings.id);
}

fn log_copies(status: &Status) {
    loop {
        thread::sleep(PROGRESS_EVERY);
        let Holdings { shards_to_copy: left @ 1.., keys, .. } = status.holdings() else { continue };
        let (copied, all) = (ShardId::COUNT - left, ShardId::COUNT);
        info!("copying from peers: {copied} of {all} shards, {keys} keys so far");
    }
}
