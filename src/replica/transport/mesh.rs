//! Keeps links to every member alive, on threads of its own so that workers never block on it.
//!
//! Every replica calls each member that it has no link with, and so learns of new views and of
//! restarts. Of the two calls between a pair, the one from the lower id becomes the link.

use std::io;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::ensure;
use tracing::warn;

use super::handshake::{Handshake, Role};
use super::hello::{Hello, Trailer};
use super::link::Link;
use super::pending::PendingHandshakes;
use super::pipe::Fabric;
use super::refusal::{Refusal, RefusalLog};
use super::route::{Coverage, Route, owner, sharing};
use crate::config::tls::Mutual;
use crate::protocol::{Amendment, Identity, MAX_REPLICAS, ReplicaId, ShardId};
use crate::replica::channel::Channel;
use crate::replica::net;
use crate::status::Status;

/// For connecting, and for each read or write of a handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// What the mesh has for the workers.
pub enum Discovery {
    Link(Box<Link>),
    /// A member's address is answered by an empty replica, which should get its seat.
    Restart(Amendment),
}

pub struct Wiring {
    pub listener: TcpListener,
    pub fabric: Arc<dyn Fabric>,
    pub tls: Option<Mutual>,
}

pub struct Mesh {
    status: Arc<Status>,
    fabric: Arc<dyn Fabric>,
    tls: Option<Mutual>,
    deliver: Box<dyn Fn(Discovery) + Send + Sync>,
    coverage: [Arc<Coverage>; MAX_REPLICAS],
    refusal_log: RefusalLog,
}

impl Mesh {
    /// Runs for as long as the process lives.
    pub fn start(
        Wiring { listener, fabric, tls }: Wiring,
        status: Arc<Status>,
        deliver: impl Fn(Discovery) + Send + Sync + 'static,
    ) -> io::Result<Arc<Self>> {
        let mesh = Arc::new(Self {
            status,
            fabric,
            tls,
            deliver: Box::new(deliver),
            coverage: std::array::from_fn(|_| Coverage::new()),
            refusal_log: RefusalLog::default(),
        });
        for peer in ReplicaId::all().filter(|&id| id != mesh.me()) {
            let mesh = mesh.clone();
            thread::Builder::new().name(format!("dial-{peer}")).spawn(move || mesh.dial(peer))?;
        }
        let listening = mesh.clone();
        thread::Builder::new().name("peers".into()).spawn(move || listening.listen(&listener))?;
        Ok(mesh)
    }

    /// Who is at `address`, if it is an empty replica that could be given a seat.
    pub fn probe(&self, address: &str) -> anyhow::Result<Identity> {
        let (_, _, theirs) = self.call(address, None)?;
        ensure!(theirs.standing.view().is_none(), "it already holds data");
        Ok(theirs.identity)
    }

    /// False only if nothing listens at `address`, or an empty replica does.
    pub fn may_hold_data(&self, address: &str) -> bool {
        match self.call(address, None) {
            Ok((_, _, theirs)) => theirs.standing.view().is_some(),
            // It took the connection and said nothing, as one does that is paused or loads its folder.
            Err(Refusal::Io(error)) => error.kind() == io::ErrorKind::WouldBlock,
            Err(_) => true,
        }
    }

    fn me(&self) -> ReplicaId {
        self.status.settings.id
    }

    fn dial(&self, peer: ReplicaId) {
        let coverage = &self.coverage[peer.index()];
        let mut pause = FIRST_PAUSE;
        loop {
            let (Some(address), Some(shard)) = (self.status.address_of(peer), coverage.gap())
            else {
                pause = FIRST_PAUSE;
                coverage.wait(LONGEST_PAUSE);
                continue;
            };
            match self.reach(peer, &address, shard) {
                Ok(link) => self.admit(link),
                Err(refusal) => {
                    self.complain(&format!("replica {peer} at {address}"), Some(peer), &refusal);
                    // Two replicas that keep rousing each other must not spin.
                    thread::sleep(FIRST_PAUSE);
                    coverage.wait(pause - FIRST_PAUSE);
                    pause = LONGEST_PAUSE.min(2 * pause);
                }
            }
        }
    }

    fn reach(&self, peer: ReplicaId, address: &str, shard: ShardId) -> Result<Link, Refusal> {
        let (stream, ours, theirs) = self.call(address, (self.me() < peer).then_some(shard))?;
        if theirs.identity.id != peer {
            return Err(Refusal::Identity(theirs.identity.id));
        }
        // Only our own call proves who is at the address now. The seat is the one that we knew of
        // before the call, so a late answer cannot unseat a later holder.
        if let Some(seat) = ours.standing.view().and_then(|view| view.seat(peer))
            && seat.address == address
            && seat.holder != theirs.identity
            && theirs.standing.view().is_none()
        {
            let (old, new) = (seat.holder, theirs.identity.incarnation);
            (self.deliver)(Discovery::Restart(Amendment::Reseat {
                old,
                new,
                address: address.into(),
            }));
        }
        self.open(stream, &ours, &theirs)
    }

    /// Gives our hello and theirs.
    fn call(
        &self,
        address: &str,
        shard: Option<ShardId>,
    ) -> Result<(Channel, Hello, Hello), Refusal> {
        let ours = Hello::new(&self.status, shard);
        // Resolved anew each time, since a peer may come back at another address.
        let stream = net::connect(address, HANDSHAKE_TIMEOUT)?;
        let tls = self.tls.as_ref().map(|tls| tls.connector.connect(address)).transpose()?;
        let mut handshake = self.begin(Channel::new(stream, tls), Role::Dialler)?;
        handshake.say(&ours)?;
        let theirs = self.hear(&mut handshake)?;
        Ok((handshake.stream, ours, theirs))
    }

    fn begin(&self, channel: Channel, role: Role) -> Result<Handshake<'_, Channel>, Refusal> {
        net::prepare(channel.socket(), HANDSHAKE_TIMEOUT)?;
        Handshake::open(channel, role, self.status.settings.protection.cluster_secret.as_ref())
    }

    fn listen(self: Arc<Self>, listener: &TcpListener) {
        let mut pending = PendingHandshakes::default();
        loop {
            let started = listener.accept().and_then(|(stream, from)| {
                let (mesh, place) = (self.clone(), pending.admit(&stream)?);
                let answer = move || {
                    if let Err(refusal) = mesh.answer(stream) {
                        mesh.complain(&format!("a peer at {}", from.ip()), None, &refusal);
                    }
                    drop(place);
                };
                thread::Builder::new().name("handshake".into()).spawn(answer).map(drop)
            });
            if let Err(error) = started {
                warn!("cannot take a peer's connection: {error}");
                thread::sleep(LONGEST_PAUSE);
            }
        }
    }

    fn answer(&self, stream: TcpStream) -> Result<(), Refusal> {
        let tls = self.tls.as_ref().map(|tls| tls.acceptor.accept()).transpose()?;
        let mut handshake = self.begin(Channel::new(stream, tls), Role::Answerer)?;
        let theirs = match self.hear(&mut handshake) {
            Err(unproven @ (Refusal::Io(_) | Refusal::Tls(_) | Refusal::WrongSecret)) => {
                return Err(unproven);
            }
            theirs => theirs,
        };
        // A caller that is refused gets our hello too, so that it can log the same reason.
        let ours = Hello::new(&self.status, theirs.as_ref().ok().and_then(|theirs| theirs.shard));
        let (sent, theirs) = (handshake.say(&ours).map_err(Refusal::Io), theirs?);
        match sent.and_then(|()| self.open(handshake.stream, &ours, &theirs)) {
            Ok(link) => self.admit(link),
            // Our own call sets up no link, and so would not meet this.
            Err(refusal @ Refusal::Fabric(_)) => return Err(refusal),
            // It is up, so our own call need not wait. That one reports any trouble.
            Err(_) => self.coverage[theirs.identity.id.index()].wake(),
        }
        Ok(())
    }

    fn hear(&self, handshake: &mut Handshake<Channel>) -> Result<Hello, Refusal> {
        let theirs = handshake.hear()?;
        theirs.check(&self.status)?;
        self.status.membership.hear(theirs.identity.id, &theirs.standing);
        let Trailer { level, members } = &theirs.trailer;
        self.status.membership.hear_levels(theirs.identity, *level, members);
        Ok(theirs)
    }

    fn open(&self, stream: Channel, ours: &Hello, theirs: &Hello) -> Result<Link, Refusal> {
        let shard = ours.link_with(theirs)?;
        self.status.peer_reports.set_client_address(theirs.identity.id, &theirs.client_address);
        let shards = sharing(shard, ours.workers.into(), theirs.workers.into());
        let coverage = self.coverage[theirs.identity.id.index()].clone();
        let route =
            Route::new(theirs.identity, shards, owner(shard, ours.workers.into()), coverage);
        Ok(Link::new(
            route,
            theirs.trailer.level,
            self.fabric.open(stream).map_err(Refusal::Fabric)?,
        ))
    }

    fn admit(&self, link: Link) {
        self.status.peer_reports.set_refused(link.route.peer.id, false);
        (self.deliver)(Discovery::Link(Box::new(link)));
    }

    fn complain(&self, who: &str, peer: Option<ReplicaId>, refusal: &Refusal) {
        if let Some(peer) = peer {
            self.status.peer_reports.set_refused(peer, refusal.is_lasting());
        }
        self.refusal_log.log(who, refusal);
    }
}
