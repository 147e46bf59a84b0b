//! A cluster of `quorate serve` processes on loopback.

use std::ops::{Index, IndexMut};
use std::process::Command;

use super::{Client, Port, Process, wait_until};

/// Indexed by replica id, from 1.
pub struct Cluster {
    replicas: Vec<Replica>,
}

pub struct Replica {
    pub process: Process,
    command: Command,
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

    /// Starts one replica for each list of extra flags, and waits until all are ready.
    pub fn start_each(flags: &[&[&str]]) -> Self {
        let mut cluster = Self::spawn(flags);
        cluster.wait_until_ready();
        cluster
    }

    /// Like [`Self::start_each`], but waits only until each replica listens.
    pub fn spawn(flags: &[&[&str]]) -> Self {
        let peer_ports: Vec<_> = flags.iter().map(|_| Port::reserve()).collect();
        let peers: Vec<_> = peer_ports.iter().map(|port| port.address().to_string()).collect();
        let spawn = |((id, port), flags)| Replica::spawn(id, port, &peers.join(","), flags);
        Self { replicas: (1..).zip(peer_ports).zip(flags.iter().copied()).map(spawn).collect() }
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
    fn spawn(id: usize, peer_port: Port, peers: &str, flags: &[&str]) -> Self {
        let client_port = Port::reserve();
        let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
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

    fn wait_until_listening(&mut self) {
        wait_until("the replica listens", || {
            assert!(self.process.is_running(), "the replica exited");
            Client::connect(self.client_port.address()).is_ok()
        });
    }
}
