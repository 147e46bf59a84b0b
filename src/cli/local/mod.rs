//! `quorate local`: a whole cluster on one machine, each replica a child process.

mod replica;

use std::fmt::Write as _;
use std::fs;
use std::io::{self, Write as _};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use tracing::warn;

use crate::config::{LocalSettings, Transport};
use crate::replica::transport::rdma;
use replica::Replica;

const START_TIMEOUT: Duration = Duration::from_secs(60);
const START_POLL: Duration = Duration::from_millis(10);
const WATCH_POLL: Duration = Duration::from_millis(50);

pub fn run(settings: &LocalSettings) -> Result<()> {
    if let Transport::Rdma(device) = &settings.transport {
        // Fail once here, and not once in every replica.
        rdma::fabric(device, 1)?;
    }
    let mut cluster = Cluster::start(settings)?;
    let outcome = cluster.supervise(settings);
    // Ctrl-C reaches the replicas too, and their going is then no failure.
    if cluster.is_stopping() { Ok(()) } else { outcome }
}

struct Cluster {
    running: Vec<Replica>,
    stop: Arc<AtomicBool>,
}

impl Cluster {
    fn start(settings: &LocalSettings) -> Result<Self> {
        let mut cluster = Self { running: Vec::new(), stop: Arc::default() };
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&cluster.stop))?;
        }
        let mut peers = choose_peer_addresses(settings)?.join(",");
        if let Some(dir) = &settings.dir {
            peers = remembered(dir, peers).with_context(|| format!("folder {}", dir.display()))?;
        }
        for (id, port) in (1..).zip(settings.ports.clone()) {
            let replica = Replica::spawn(id, port, &peers, settings);
            cluster.running.push(replica.with_context(|| format!("cannot start replica {id}"))?);
        }
        Ok(cluster)
    }

    fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn supervise(&mut self, settings: &LocalSettings) -> Result<()> {
        self.wait_until_serving()?;
        // The cluster is of use even if nobody reads our output.
        let _ = io::stdout().write_all(self.summary(settings).as_bytes());

        while !self.is_stopping() {
            ensure!(!self.running.is_empty(), "every replica has ended");
            match self.take_ended()? {
                Some(ended) if !self.is_stopping() => {
                    let (left, all) = (self.running.len(), settings.ports.len());
                    let verdict = if left > all / 2 { "still a majority" } else { "no majority" };
                    warn!("{ended}; {left} of {all} are left, {verdict}");
                }
                _ => sleep(WATCH_POLL),
            }
        }
        Ok(())
    }

    fn wait_until_serving(&mut self) -> Result<()> {
        let deadline = Instant::now() + START_TIMEOUT;
        while let Some(late) = self.running.iter().find(|replica| !replica.is_serving()) {
            ensure!(Instant::now() < deadline, "{late} did not serve within {START_TIMEOUT:?}");
            ensure!(!self.is_stopping(), "stopped while starting");
            if let Some(ended) = self.take_ended()? {
                bail!("the cluster did not start: {ended}");
            }
            sleep(START_POLL);
        }
        Ok(())
    }

    /// Forgets a replica whose process has ended, and says how it ended.
    fn take_ended(&mut self) -> io::Result<Option<String>> {
        for index in 0..self.running.len() {
            if let Some(status) = self.running[index].exit_status()? {
                return Ok(Some(format!("{} ended ({status})", self.running.remove(index))));
            }
        }
        Ok(None)
    }

    fn summary(&self, settings: &LocalSettings) -> String {
        let mut text = String::new();
        for replica in &self.running {
            let Replica { id, address, .. } = replica;
            let _ = writeln!(text, "replica {id}  {address}  pid {}", replica.pid());
        }
        let (transport, port) = (settings.transport.name(), settings.ports.start());
        let host = match self.running[0].address.ip() {
            ip if ip == Ipv4Addr::LOCALHOST => String::new(),
            ip => format!(" -h {ip}"),
        };
        let tls = settings.protection.client_tls.as_ref().map_or("", |_| " --tls --cacert FILE");
        let password = settings.protection.password.as_ref().map_or("", |_| " --askpass");
        let client = format!("redis-cli{host} -p {port}{tls}{password}");
        text + &format!("Ready, over {transport}. Try `{client}`. Ctrl-C stops.\n")
    }
}

impl Drop for Cluster {
    /// Signals them all first, so that they stop together. Each waits for its own process.
    fn drop(&mut self) {
        self.running.iter_mut().for_each(Replica::ask_to_stop);
    }
}

/// Checks that the client ports are free, and holds every port until all are chosen, so that the
/// kernel cannot offer one twice.
fn choose_peer_addresses(settings: &LocalSettings) -> Result<Vec<String>> {
    let clients = settings.ports.clone().map(|port| hold_client_port(port, settings));
    let clients = clients.collect::<Result<Vec<_>>>()?;
    let peers = clients.iter().map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
    let peers = peers.collect::<io::Result<Vec<_>>>().context("no free port for peers")?;
    peers.iter().map(|peer| Ok(peer.local_addr()?.to_string())).collect()
}

/// The stored views name the peers' addresses, so a durable cluster keeps its first ones.
fn remembered(dir: &Path, fresh: String) -> Result<String> {
    let path = dir.join("peers");
    if !path.exists() {
        fs::create_dir_all(dir)?;
        let mut draft = tempfile::NamedTempFile::new_in(dir)?;
        draft.write_all(fresh.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(&path)?;
    }
    let stored = fs::read_to_string(path)?;
    let replicas = stored.split(',').count();
    ensure!(
        replicas == fresh.split(',').count(),
        "it holds {replicas} replicas; give --replicas {replicas}"
    );
    Ok(stored)
}

fn hold_client_port(port: u16, settings: &LocalSettings) -> Result<TcpListener> {
    let address = SocketAddr::new(settings.bind, port);
    TcpListener::bind(address).map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => anyhow!(
            "port {port} is in use, perhaps by a Redis server: stop that, or give --port the \
             first of {} free ports in a row",
            settings.ports.len()
        ),
        _ => anyhow!("cannot listen on {address} (--bind and --port): {error}"),
    })
}
