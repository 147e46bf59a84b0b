//! Starts one replica's threads, takes its clients, and stops on a signal.

use std::io::{self, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use crossbeam_channel::Receiver;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use socket2::{Domain, SockRef, Socket, Type};
use tracing::{debug, info, warn};

use crate::admin::Admin;
use crate::command::Session;
use crate::config::{Settings, Transport};
use crate::net::try_each_address;
use crate::protocol::{Incarnation, ShardId};
use crate::status::{Endpoints, Holdings, Status};
use crate::step::Output;
use crate::storage::Storage;
use crate::transport::{self, Discovery, Fabric, Mesh, Tcp};
use crate::worker::{self, Computation, Helpers, Mail, Mailbox, Origin, Shared};

const LISTEN_BACKLOG: i32 = 4096;
const WAITING_ERRANDS: usize = 16;
/// For the scripts that are too slow for a worker.
const SCRIPT_THREADS: usize = 4;
const WAITING_SCRIPTS: usize = 1024;
/// Clients that come while the cluster is being founded are left waiting this long, since they
/// would rather be served a moment late than be told `LOADING`.
const FOUNDING_GRACE: Duration = Duration::from_millis(500);
/// After `accept` fails, which is nearly always for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const PROGRESS_EVERY: Duration = Duration::from_secs(1);

pub fn run(settings: Settings) -> anyhow::Result<()> {
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    raise_file_limit();
    let fabric: Arc<dyn Fabric> = match &settings.transport {
        Transport::Tcp => Arc::new(Tcp),
        Transport::Rdma(rdma) => transport::rdma::fabric(rdma)?,
    };
    let (id, address) = (settings.id, SocketAddr::new(settings.bind, settings.port));
    let for_clients = |port| {
        let address = SocketAddr::new(settings.bind, port);
        listen(address).with_context(|| format!("cannot listen for clients on {address}"))
    };
    let ports = [settings.port].into_iter().chain(settings.sentinel_port);
    let listeners = ports.map(for_clients).collect::<Result<Vec<_>, _>>()?;
    let own = settings.address_of(id);
    let peers = listen(own).with_context(|| format!("cannot listen for peers on {own}"))?;
    info!("replica {id} listens for clients on {address} and for peers on {own}");

    let (status, workers) = start(settings, peers, fabric)?;
    for listener in listeners {
        let (status, workers) = (status.clone(), workers.clone());
        thread::Builder::new()
            .name("clients".into())
            .spawn(move || take_clients(&listener, &status, &workers))?;
    }

    signals.forever().next();
    info!("stopping");
    let (draining, drained) = crossbeam_channel::bounded(0);
    workers.iter().for_each(|worker| worker.send(Mail::Stop(draining.clone())));
    drop(draining);
    // Nothing is ever sent: this ends when the last worker drops its sender.
    let _ = drained.recv_timeout(status.settings.request_timeout);
    Ok(())
}

/// Loads what is stored, and starts every thread but the one that takes clients.
fn start(
    settings: Settings,
    peers: TcpListener,
    fabric: Arc<dyn Fabric>,
) -> anyhow::Result<(Arc<Status>, Arc<[Mailbox]>)> {
    let storage = settings.dir.as_ref().map(|dir| Storage::open(dir, &settings)).transpose()?;
    let (incarnation, view) = match &storage {
        Some(storage) => (storage.incarnation, storage.view.clone()),
        None => (Incarnation(fastrand::u128(..)), None),
    };
    let status = Arc::new(Status::new(settings, incarnation, view));
    thread::Builder::new().name("progress".into()).spawn({
        let status = status.clone();
        move || log_copies(&status)
    })?;
    let (errands, waiting) = crossbeam_channel::bounded(WAITING_ERRANDS);
    let (computations, scripts) = crossbeam_channel::bounded(WAITING_SCRIPTS);
    let helpers = Helpers { errands, computations };
    let workers = worker::spawn_all(&Shared { status: status.clone(), storage, helpers })?;
    for _ in 0..SCRIPT_THREADS {
        let (scripts, workers) = (scripts.clone(), workers.clone());
        thread::Builder::new().name("script".into()).spawn(move || compute(scripts, &workers))?;
    }
    let mesh = Mesh::start(peers, status.clone(), fabric, {
        let workers = workers.clone();
        move |discovery| match discovery {
            Discovery::Link(link) => workers[link.route.worker].send(Mail::Link(link)),
            Discovery::Restart(amendment) => workers[0].send(Mail::Wish(amendment)),
        }
    })?;
    Admin { status: status.clone(), mesh, workers: workers.clone() }.start(&waiting)?;
    Ok((status, workers))
}

fn compute(computations: Receiver<(Origin, Computation)>, workers: &[Mailbox]) {
    for (origin, computation) in computations {
        computation();
        workers[origin.worker].answer(origin, Output::Outcome(true));
    }
}

fn log_copies(status: &Status) {
    loop {
        thread::sleep(PROGRESS_EVERY);
        let Holdings { shards_owed: owed @ 1.., keys, .. } = status.holdings() else { continue };
        let (copied, all) = (ShardId::COUNT - owed, ShardId::COUNT);
        info!("copying from peers: {copied} of {all} shards, {keys} keys so far");
    }
}

fn raise_file_limit() {
    let limit = Resource::RLIMIT_NOFILE;
    if let Err(error) = getrlimit(limit).and_then(|(_, hard)| setrlimit(limit, hard, hard)) {
        warn!("cannot raise the limit on open files: {error}");
    }
}

/// Listens on the first of the name's addresses that works.
fn listen(address: impl ToSocketAddrs) -> io::Result<TcpListener> {
    try_each_address(address, |address| {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(LISTEN_BACKLOG)?;
        Ok(socket.into())
    })
}

fn take_clients(listener: &TcpListener, status: &Arc<Status>, workers: &[Mailbox]) {
    while status.loading().is_some() && status.started.elapsed() < FOUNDING_GRACE {
        thread::sleep(Duration::from_millis(5));
    }
    for (socket, worker) in listener.incoming().zip(workers.iter().cycle()) {
        match socket.map(|socket| hand_over(socket, status, worker)) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => debug!("a client left at once: {error}"),
            Err(error) => {
                warn!("cannot take a client's connection: {error}");
                thread::sleep(ACCEPT_PAUSE);
            }
        }
    }
}

fn hand_over(socket: TcpStream, status: &Arc<Status>, worker: &Mailbox) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    socket.set_nodelay(true)?;
    SockRef::from(&socket).set_keepalive(true)?;
    let (remote, local) = (socket.peer_addr()?, socket.local_addr()?);
    let socket = Arc::new(socket);
    let weak = Arc::downgrade(&socket);
    let hang_up = Box::new(move || {
        // This fails only if the client has already gone.
        let _ = weak.upgrade().map(|socket| socket.shutdown(Shutdown::Both));
    });
    match Session::open(status, Endpoints { remote, local, hang_up }) {
        Some(session) => worker.send(Mail::Client(socket, Box::new(session))),
        None => (&*socket).write_all(b"-ERR max number of clients reached\r\n")?,
    }
    Ok(())
}
