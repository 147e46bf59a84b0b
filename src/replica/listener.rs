//! The listening sockets, and the threads that hand clients to the workers.

use std::io::{self, Write};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tracing::{debug, warn};

use crate::config::Settings;
use crate::config::tls::Acceptor;
use crate::protocol::MAX_REPLICAS;
use crate::redis::dispatch::{FrontEnd, Session};
use crate::redis::shared::Endpoints;
use crate::replica::channel::Channel;
use crate::replica::net::try_each_address;
use crate::replica::storage;
use crate::replica::worker::{Mail, Mailbox};

const LISTEN_BACKLOG: i32 = 4096;
/// Clients that come while the cluster is being founded are left waiting this long, since they
/// would rather be served a moment late than be told `LOADING`.
const FOUNDING_GRACE: Duration = Duration::from_millis(500);
/// After `accept` fails, which is nearly always for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const COMPLAIN_EVERY: Duration = Duration::from_secs(10);
/// For listeners, handshakes and HTTP.
const SPARE_FILES: usize = 128;
/// As in Redis, a silent client is probed after 300 s, and dropped after as long again with no answer.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(300))
    .with_interval(Duration::from_secs(100))
    .with_retries(3);

#[derive(Clone)]
pub struct Listener {
    pub front_end: Arc<FrontEnd>,
    pub workers: Arc<[Mailbox]>,
    pub tls: Option<Acceptor>,
}

impl Listener {
    pub fn take_clients(&self, listener: &TcpListener) {
        let status = &self.front_end.status;
        while status.loading().is_some() && status.started.elapsed() < FOUNDING_GRACE {
            thread::sleep(Duration::from_millis(5));
        }
        let mut quiet_until = Instant::now();
        for (socket, worker) in listener.incoming().zip(self.workers.iter().cycle()) {
            match socket.map(|socket| self.hand_over(socket, worker)) {
                Ok(Ok(())) => {}
                Ok(Err(error)) => debug!("a client left at once: {error}"),
                Err(_) if Instant::now() < quiet_until => thread::sleep(ACCEPT_PAUSE),
                Err(error) => {
                    warn!("cannot take a client's connection: {error}");
                    quiet_until = Instant::now() + COMPLAIN_EVERY;
                }
            }
        }
    }

    fn hand_over(&self, socket: TcpStream, worker: &Mailbox) -> io::Result<()> {
        socket.set_nonblocking(true)?;
        socket.set_nodelay(true)?;
        SockRef::from(&socket).set_tcp_keepalive(&KEEPALIVE)?;
        let (remote, local) = (socket.peer_addr()?, socket.local_addr()?);
        let socket = Arc::new(socket);
        let weak = Arc::downgrade(&socket);
        let hang_up = Box::new(move || {
            // This fails only if the client has already gone.
            let _ = weak.upgrade().map(|socket| socket.shutdown(Shutdown::Both));
        });
        let mut channel =
            Channel::new(socket, self.tls.as_ref().map(Acceptor::accept).transpose()?);
        match Session::open(&self.front_end, Endpoints { remote, local, hang_up }) {
            Some(session) => worker.send(Mail::Client(channel, Box::new(session))),
            None => channel.write_all(b"-ERR max number of clients reached\r\n")?,
        }
        Ok(())
    }
}

/// Listens on the first of the name's addresses that works, and that `check` allows.
pub fn listen(
    address: impl ToSocketAddrs,
    check: impl Fn(IpAddr) -> anyhow::Result<()>,
) -> io::Result<TcpListener> {
    try_each_address(address, |address| {
        check(address.ip()).map_err(io::Error::other)?;
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(LISTEN_BACKLOG)?;
        Ok(socket.into())
    })
}

/// Raises the limit on open files, and allows no more clients than leave some for peers and the disk.
pub fn fit_to_file_limit(settings: &mut Settings) {
    let resource = Resource::RLIMIT_NOFILE;
    let Ok((soft, hard)) = getrlimit(resource) else { return };
    let limit = setrlimit(resource, hard, hard).map_or(soft, |()| hard);
    let disk = settings.dir.as_ref().map_or(0, |_| storage::OPEN_FILES);
    let kept = SPARE_FILES + 4 * MAX_REPLICAS * settings.workers + disk;
    let room = usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(kept).max(1);
    if room < settings.max_clients {
        warn!("the limit of {limit} open files leaves room for only {room} clients");
        settings.max_clients = room;
    }
}
