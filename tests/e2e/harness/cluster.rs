//! A cluster of `quorate serve` processes on loopback.

use std::net::Ipv4Addr;
use std::ops::{Index, IndexMut};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::Duration;

use nix::sys::signal::Signal;
use tempfile::TempDir;

use super::{Client, Port, Process, Relay, quorate, wait_until};

/// Where a replica listens for its peers when a relay has its address.
const BEHIND_A_RELAY: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);

/// Indexed by replica id, from 1.
pub struct Cluster {
    replicas: Vec<Replica>,
    /// Dropped after the replicas that write to it.
    folders: Option<TempDir>,
    relays: Vec<Relay>,
}

pub struct Replica {
    pub process: Process,
    /// A flag that is added here overrides an earlier one at the next restart.
    pub command: Command,
    client_port: Port,
    peer_port: Port,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// `kill -9`: its peers see their connections close.
    Kill,
    /// SIGSTOP: its peers see nothing at all.
    Freeze,
}

impl Cluster {
    pub fn start(size: usize) -> Self {
        Self::start_with(size, &[])
    }

    /// Gives every replica the same extra flags.
    pub fn start_with(size: usize, flags: &[&str]) -> Self {
        Self::start_each(&vec![flags; size])
    }

    /// Gives each replica a data folder too.
    pub fn start_durable(size: usize, flags: &[&str]) -> Self {
        Self::start_from(quorate().get_program().as_ref(), size, flags, true)
    }

    /// Runs the given build, and not the one under test.
    pub fn start_from(program: &Path, size: usize, flags: &[&str], durable: bool) -> Self {
        Self::start_any(program, size, flags, durable, None)
    }

    /// Each link goes through a relay, which gives it this round trip.
    pub fn start_apart(size: usize, flags: &[&str], durable: bool, round_trip: Duration) -> Self {
        Self::start_any(quorate().get_program().as_ref(), size, flags, durable, Some(round_trip))
    }

    fn start_any(
        program: &Path,
        size: usize,
        flags: &[&str],
        durable: bool,
        round_trip: Option<Duration>,
    ) -> Self {
        let bind = round_trip.map(|_| format!("--peer-bind={BEHIND_A_RELAY}"));
        let flags = &[flags, bind.as_deref().as_slice()].concat()[..];
        let folders = durable.then(|| TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let dir = |id| folders.as_ref().map(|it| format!("--dir={}/{id}", it.path().display()));
        let dirs: Vec<_> = (1..=size).map(dir).collect();
        let each: Vec<_> =
            dirs.iter().map(|dir| [flags, dir.as_deref().as_slice()].concat()).collect();
        let each: Vec<_> = each.iter().map(Vec::as_slice).collect();
        let mut cluster = Self { folders, ..Self::spawn_from(program, &each) };
        for Replica { peer_port: port, .. } in &cluster.replicas {
            let target = (BEHIND_A_RELAY, port.number()).into();
            cluster.relays.extend(round_trip.map(|it| Relay::start(port.address(), target, it)));
        }
        cluster.wait_until_ready();
        cluster
    }

    pub fn folder(&self, id: usize) -> PathBuf {
        self.folders.as_ref().expect("a durable cluster").path().join(id.to_string())
    }

    /// Starts an empty replica at a new address, after the last or in the place of another.
    /// Gives that address. In a durable cluster it has a new folder.
    pub fn launch(&mut self, id: usize) -> String {
        let port = Port::reserve();
        let address = port.address().to_string();
        let mut peers: Vec<_> = self.replicas.iter().map(Replica::peer_address).collect();
        peers.splice(id - 1..id.min(peers.len()), [address.clone()]);
        let dir = self
            .folders
            .as_ref()
            .map(|it| format!("--dir={}/{}", it.path().display(), port.number()));
        let replica =
            Replica::spawn(quorate(), id, port, &peers.join(","), dir.as_deref().as_slice());
        self.replicas.splice(id - 1..id.min(self.replicas.len()), [replica]);
        address
    }

    /// Runs one of the operator's subcommands against a replica, and gives all that it printed.
    pub fn try_operate(&self, id: usize, words: &str) -> (ExitStatus, String) {
        Process::run(
            quorate().args(words.split(' ')).args(["--port", &self[id].port().to_string()]),
        )
    }

    #[track_caller]
    pub fn operate(&self, id: usize, words: &str) -> String {
        let (status, output) = self.try_operate(id, words);
        assert!(status.success(), "{words}: {output}");
        output
    }

    #[track_caller]
    pub fn assert_refuses(&self, id: usize, words: &str, reason: &str) {
        let (status, output) = self.try_operate(id, words);
        assert!(!status.success() && output.contains(reason), "{words}: {output}");
    }

    /// Gives every replica the present addresses as `--peers`, from its next restart on.
    pub fn update_peers(&mut self) {
        let peers = self.replicas.iter().map(Replica::peer_address).collect::<Vec<_>>().join(",");
        self.replicas.iter_mut().for_each(|replica| _ = replica.command.args(["--peers", &peers]));
    }

    /// Kills them all, and only then starts them again.
    pub fn restart_all(&mut self) {
        self.replicas.iter_mut().for_each(|replica| replica.process.signal(Signal::SIGKILL));
        self.replicas.iter_mut().for_each(Replica::restart);
    }

    /// Starts one replica for each list of extra flags, and waits until all are ready.
    pub fn start_each(flags: &[&[&str]]) -> Self {
        let mut cluster = Self::spawn(flags);
        cluster.wait_until_ready();
        cluster
    }

    /// Like [`Self::start_each`], but waits only until each replica listens.
    pub fn spawn(flags: &[&[&str]]) -> Self {
        Self::spawn_from(quorate().get_program().as_ref(), flags)
    }

    fn spawn_from(program: &Path, flags: &[&[&str]]) -> Self {
        let peer_ports: Vec<_> = flags.iter().map(|_| Port::reserve()).collect();
        let peers: Vec<_> = peer_ports.iter().map(|port| port.address().to_string()).collect();
        let spawn = |((id, port), flags)| {
            Replica::spawn(Command::new(program), id, port, &peers.join(","), flags)
        };
        Self {
            replicas: (1..).zip(peer_ports).zip(flags.iter().copied()).map(spawn).collect(),
            folders: None,
            relays: Vec::new(),
        }
    }

    /// For a cluster that a plain client cannot ask.
    pub fn wait_until_announced(self) -> Self {
        self.replicas.iter().for_each(|replica| replica.process.wait_for_log("is ready."));
        self
    }

    /// Waits until every replica serves, and sees all the others as up.
    pub fn wait_until_ready(&mut self) {
        let peers = self.replicas.len() - 1;
        for replica in &mut self.replicas {
            let mut client = replica.client();
            wait_until("the cluster is ready", || {
                let info = client.info();
                info.field("loading") == "0" && info.peers_up() == peers
            });
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        1..=self.replicas.len()
    }

    pub fn client(&self, id: usize) -> Client {
        self[id].client()
    }
}

impl Index<usize> for Cluster {
    type Output = Replica;

    fn index(&self, id: usize) -> &Replica {
        &self.replicas[id - 1]
    }
}

impl IndexMut<usize> for Cluster {
    fn index_mut(&mut self, id: usize) -> &mut Replica {
        &mut self.replicas[id - 1]
    }
}

impl Replica {
    fn spawn(
        mut command: Command,
        id: usize,
        peer_port: Port,
        peers: &str,
        flags: &[&str],
    ) -> Self {
        let client_port = Port::reserve();
        command.args(["serve", "--id", &id.to_string(), "--peers", peers]);
        command.args(["--port", &client_port.number().to_string()]).args(flags);
        let process = Process::spawn(&mut command);
        let mut replica = Self { process, command, client_port, peer_port };
        replica.wait_until_listening();
        replica
    }

    pub fn port(&self) -> u16 {
        self.client_port.number()
    }

    pub fn peer_address(&self) -> String {
        self.peer_port.address().to_string()
    }

    /// A number from `INFO`.
    pub fn gauge(&self, name: &str) -> u64 {
        self.client().info().number(name)
    }

    pub fn wait_until_serving(&self) {
        let mut client = self.client();
        wait_until("the replica serves", || client.info().field("loading") == "0");
    }

    pub fn peer_port(&self) -> &Port {
        &self.peer_port
    }

    pub fn client(&self) -> Client {
        Client::connect(self.client_port.address()).unwrap()
    }

    pub fn suffer(&mut self, fault: Fault) {
        match fault {
            Fault::Kill => self.process.kill(),
            Fault::Freeze => self.process.freeze(),
        }
    }

    /// Ends a freeze. A replica that was killed stays dead.
    pub fn recover_from(&mut self, fault: Fault) {
        if fault == Fault::Freeze {
            self.process.thaw();
        }
    }

    /// Kills it if it still runs, and starts it again with the same command line and a new log.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Process::spawn(&mut self.command);
        self.wait_until_listening();
    }

    /// Has it run the build under test from its next restart on, with the same flags.
    pub fn upgrade(&mut self) {
        self.switch_to(quorate().get_program().as_ref());
    }

    pub fn switch_to(&mut self, program: &Path) {
        let mut command = Command::new(program);
        command.args(self.command.get_args());
        self.command = command;
    }

    fn wait_until_listening(&mut self) {
        wait_until("the replica listens", || {
            assert!(self.process.is_running(), "the replica exited");
            Client::connect(self.client_port.address()).is_ok()
        });
    }
}
