//! The founders of one cluster, and a spare replica that is added and removed.

use std::fs;
use std::ops::RangeInclusive;

use fastrand::Rng;
use tempfile::TempDir;

use crate::absence::MAXMEMORY;
use crate::clocks::WrongClocks;
use crate::harness::{Client, Process, Reply, quorate, wait_until};
use crate::network::{CLIENT_PORT, Network, client_address, ip};

pub struct Site<'a> {
    pub network: &'a Network,
    /// By id, from 1. `None` while it is down.
    replicas: Vec<Option<Replica>>,
    folders: Option<TempDir>,
    pub clocks: WrongClocks,
}

struct Replica {
    process: Process,
    frozen: bool,
}

pub fn peer_address(id: usize) -> String {
    format!("{}:7380", ip(id))
}

impl<'a> Site<'a> {
    pub fn start(
        network: &'a Network,
        founders: usize,
        durable: bool,
        clocks: WrongClocks,
    ) -> Self {
        let folders = durable.then(|| TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        Self { network, replicas: (0..=founders).map(|_| None).collect(), folders, clocks }
    }

    pub fn ids(&self) -> RangeInclusive<usize> {
        1..=self.spare()
    }

    pub fn spare(&self) -> usize {
        self.replicas.len()
    }

    pub fn is_durable(&self) -> bool {
        self.folders.is_some()
    }

    pub fn is_awake(&self, id: usize) -> bool {
        self.replicas[id - 1].as_ref().is_some_and(|replica| !replica.frozen)
    }

    /// Starts it if it is down, each time with some number of workers, and thaws it if it is frozen.
    pub fn revive(&mut self, id: usize) {
        if let Some(replica) = &mut self.replicas[id - 1] {
            replica.frozen = false;
            return replica.process.thaw();
        }
        let peers: Vec<_> = (1..self.spare().max(id + 1)).map(peer_address).collect();
        let mut command = self.network.on(id, quorate().get_program().to_str().unwrap());
        command.args(["serve", "--id", &id.to_string(), "--peers", &peers.join(",")]);
        command.args(["--bind", &ip(id).to_string(), "--port", &CLIENT_PORT.to_string()]);
        command.args(["--workers", &fastrand::u8(1..=2).to_string(), "--request-timeout", "400ms"]);
        command.args(["--allow-unprotected", "--cluster-secret", "known-to-every-replica"]);
        command.args(["--maxmemory", &MAXMEMORY.to_string()]);
        if let Some(folders) = &self.folders {
            command.arg("--dir").arg(folders.path().join(id.to_string()));
        }
        self.replicas[id - 1] =
            Some(Replica { process: self.clocks.spawn(id, &mut command), frozen: false });
    }

    pub fn freeze(&mut self, id: usize) {
        if let Some(replica) = self.replicas[id - 1].as_mut().filter(|replica| !replica.frozen) {
            replica.process.freeze();
            replica.frozen = true;
        }
    }

    pub fn step_clocks(&mut self, rng: &mut Rng) {
        let has_time = |id| self.clocks.include(id) || self.serves(id);
        let may_be_behind = (1..self.spare()).all(has_time);
        self.clocks.step(rng, may_be_behind);
    }

    pub fn kill(&mut self, id: usize) {
        self.clocks.prepare_for_the_loss_of(id);
        if let Some(mut replica) = self.replicas[id - 1].take() {
            assert!(replica.process.is_running(), "replica {id} has crashed");
        }
    }

    pub fn wipe(&mut self, id: usize) {
        self.kill(id);
        if let Some(folder) = self.folders.as_ref().map(|it| it.path().join(id.to_string())) {
            folder.exists().then(|| fs::remove_dir_all(folder).unwrap());
        }
    }

    pub fn ask(&self, id: usize, command: &str) -> Option<Reply> {
        let client = self.is_awake(id).then(|| Client::connect(client_address(id)).ok());
        client??.try_run(command).ok()
    }

    pub fn serves(&self, id: usize) -> bool {
        self.ask(id, "PING").is_some_and(|reply| reply == "PONG")
    }

    /// One that has lost its seat, and has yet to hear of it, serves but finds no majority.
    pub fn votes(&self, id: usize) -> bool {
        self.ask(id, "GET probe") == Some(Reply::Null)
    }

    /// Ends every fault, and waits until all the members vote and serve again.
    pub fn mend(&mut self) {
        self.network.heal();
        self.ids().for_each(|id| self.revive(id));
        wait_until("every member votes", || {
            (1..self.spare()).all(|id| {
                let members = format!("{:?}", self.ask(id, "QUORATE MEMBERS"));
                let settled =
                    !["joining", "vacant", "down", "refused"].iter().any(|it| members.contains(it));
                settled && self.votes(id)
            })
        });
    }

    pub fn assert_nobody_crashed(&mut self) {
        self.ids().for_each(|id| self.kill(id));
    }
}
