//! Keeps links to every peer alive, on threads of its own so that workers never block on it.
//!
//! Of two replicas, the one with the lower id dials.

use std::collections::HashSet;
use std::io;
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use tracing::{debug, error, info, warn};

use super::handshake::{Hello, Refusal};
use super::link::Link;
use super::pipe::Fabric;
use super::route::{Route, ShardSet, owner};
use crate::protocol::founding::{Founding, Incarnation, Stage};
use crate::protocol::{ReplicaId, ShardId};
use crate::status::Status;

/// For connecting, and for each read or write of a handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(2);
const CONCURRENT_HANDSHAKES: usize = 64;
const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
/// Peers retry for ever, so each complaint is logged once. This many are remembered.
const COMPLAINTS: usize = 256;

pub struct Mesh {
    status: Arc<Status>,
    fabric: Arc<dyn Fabric>,
    deliver: Box<dyn Fn(Link) + Send + Sync>,
    founding: Mutex<Founding>,
    handshakes: AtomicUsize,
    complaints: Mutex<HashSet<String>>,
}

impl Mesh {
    /// Passes each new link to `deliver`, for as long as the process lives.
    pub fn start(
        listener: TcpListener,
        status: Arc<Status>,
        fabric: Arc<dyn Fabric>,
        deliver: impl Fn(Link) + Send + Sync + 'static,
    ) -> io::Result<()> {
        let members = status.settings.members();
        let founding = Founding::new(members, Incarnation(status.incarnation));
        publish(founding.standing().stage, &status);
        let mesh = Arc::new(Self {
            status,
            fabric,
            deliver: Box::new(deliver),
            founding: Mutex::new(founding),
            handshakes: AtomicUsize::new(0),
            complaints: Mutex::default(),
        });
        for peer in members.peers().iter().filter(|&peer| peer > members.me) {
            let mesh = mesh.clone();
            thread::Builder::new().name(format!("dial-{peer}")).spawn(move || mesh.dial(peer))?;
        }
        thread::Builder::new().name("peers".into()).spawn(move || mesh.listen(&listener))?;
        Ok(())
    }

    fn dial(&self, peer: ReplicaId) {
        let (on_drop, dropped) = crossbeam_channel::bounded(ShardId::COUNT);
        let mut linked = [false; ShardId::COUNT];
        let mut pause = FIRST_PAUSE;
        loop {
            let Some(shard) = ShardId::all().find(|shard| !linked[usize::from(shard.0)]) else {
                let lost: ShardSet = dropped.recv().expect("we hold a sender");
                lost.iter().for_each(|shard| linked[usize::from(shard.0)] = false);
                pause = FIRST_PAUSE;
                thread::sleep(pause);
                continue;
            };
            match self.call(peer, shard, &on_drop) {
                Ok(link) => {
                    link.route.shards.iter().for_each(|shard| linked[usize::from(shard.0)] = true);
                    self.admit(link);
                }
                Err(refusal) => {
                    let address = self.status.settings.address_of(peer);
                    self.complain(&format!("replica {peer} at {address}"), Some(peer), &refusal);
                    thread::sleep(pause);
                    pause = LONGEST_PAUSE.min(2 * pause);
                }
            }
        }
    }

    fn call(
        &self,
        peer: ReplicaId,
        shard: ShardId,
        on_drop: &Sender<ShardSet>,
    ) -> Result<Link, Refusal> {
        let mut stream = connect(self.status.settings.address_of(peer))?;
        prepare(&stream)?;
        let ours = self.hello(shard);
        ours.write(&mut stream)?;
        let theirs = Hello::read(&mut stream)?;
        self.hear(&theirs, |id| id == peer)?;
        let mut link = self.open(stream, &ours, &theirs)?;
        link.route.dialler = Some(on_drop.clone());
        Ok(link)
    }

    fn listen(self: Arc<Self>, listener: &TcpListener) {
        loop {
            let started = listener.accept().and_then(|(stream, from)| {
                let Some(permit) = Permit::take(&self) else { return Ok(()) };
                let answer = move || permit.0.answer(stream, &format!("a peer at {}", from.ip()));
                thread::Builder::new().name("handshake".into()).spawn(answer).map(drop)
            });
            if let Err(error) = started {
                warn!("cannot take a peer's connection: {error}");
                thread::sleep(LONGEST_PAUSE);
            }
        }
    }

    fn answer(&self, mut stream: TcpStream, caller: &str) {
        let theirs = prepare(&stream).map_err(Refusal::Io).and_then(|()| {
            let theirs = Hello::read(&mut stream)?;
            self.hear(&theirs, |id| id < self.status.settings.id).map(|()| theirs)
        });
        // A caller that is refused gets our hello too, so that it can log the same reason.
        let ours = self.hello(theirs.as_ref().map_or(ShardId(0), |theirs| theirs.shard));
        let sent = ours.write(&mut stream);
        let peer = theirs.as_ref().ok().map(|theirs| theirs.id);
        let link = theirs.and_then(|theirs| {
            sent?;
            self.open(stream, &ours, &theirs)
        });
        match (link, peer) {
            (Ok(link), _) => self.admit(link),
            (Err(refusal), Some(id)) => self.complain(&format!("replica {id}"), peer, &refusal),
            (Err(refusal), None) => self.complain(caller, None, &refusal),
        }
    }

    fn hello(&self, shard: ShardId) -> Hello {
        Hello::new(&self.status.settings, shard, self.founding.lock().standing().clone())
    }

    fn hear(&self, theirs: &Hello, expected: impl Fn(ReplicaId) -> bool) -> Result<(), Refusal> {
        theirs.check(&self.status.settings)?;
        if !expected(theirs.id) {
            return Err(Refusal::Identity(theirs.id));
        }
        let mut founding = self.founding.lock();
        if founding.standing().stage == Stage::Gathering {
            founding.hear(theirs.id, &theirs.standing);
            publish(founding.standing().stage, &self.status);
        }
        Ok(())
    }

    /// Both ends judge by the same two hellos, so they agree on whether there is a link.
    fn open(&self, stream: TcpStream, ours: &Hello, theirs: &Hello) -> Result<Link, Refusal> {
        if !ours.standing.admits(&theirs.standing) {
            return Err(match (ours.standing.stage, theirs.standing.stage) {
                (Stage::Excluded, _) => Refusal::Excluded,
                (Stage::Gathering, _) | (_, Stage::Gathering) => Refusal::Unfounded,
                _ => Refusal::Restarted,
            });
        }
        let route = Route {
            peer: theirs.id,
            shards: ShardSet::sharing(ours.shard, ours.workers.into(), theirs.workers.into()),
            worker: owner(ours.shard, ours.workers.into()),
            dialler: None,
        };
        Ok(Link::new(route, self.fabric.open(stream)?))
    }

    fn admit(&self, link: Link) {
        self.status.peer_reports.set_refused(link.route.peer, false);
        (self.deliver)(link);
    }

    fn complain(&self, who: &str, peer: Option<ReplicaId>, refusal: &Refusal) {
        let passing = matches!(refusal, Refusal::Io(_) | Refusal::Unfounded | Refusal::Excluded);
        if let Some(peer) = peer {
            self.status.peer_reports.set_refused(peer, !passing);
        }
        let complaint = format!("no link with {who}: {refusal}");
        let mut complaints = self.complaints.lock();
        if complaints.len() >= COMPLAINTS {
            complaints.clear();
        }
        match refusal {
            _ if !complaints.insert(complaint.clone()) => {}
            Refusal::Unfounded | Refusal::Excluded => debug!("{complaint}"),
            Refusal::Io(_) => info!("{complaint}"),
            _ => warn!("{complaint}"),
        }
    }
}

fn publish(stage: Stage, status: &Status) {
    match stage {
        Stage::Gathering => {}
        Stage::Founded => {
            info!("the cluster is founded");
            status.start_serving();
        }
        Stage::Excluded => {
            error!("{}", Refusal::Excluded);
            status.exclude();
        }
    }
}

/// One of the `CONCURRENT_HANDSHAKES` places.
struct Permit(Arc<Mesh>);

impl Permit {
    fn take(mesh: &Arc<Mesh>) -> Option<Self> {
        let taken = mesh.handshakes.fetch_add(1, Ordering::Relaxed);
        Some(Self(mesh.clone())).filter(|_| taken < CONCURRENT_HANDSHAKES)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.handshakes.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Resolves the name anew each time, since a peer may come back at another address.
fn connect(address: &str) -> io::Result<TcpStream> {
    let mut result = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&address, HANDSHAKE_TIMEOUT));
    }
    result
}

fn prepare(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(HANDSHAKE_TIMEOUT))?;
    stream.set_write_timeout(Some(HANDSHAKE_TIMEOUT))
}
