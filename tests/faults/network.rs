//! A bridge in our own namespace, and a namespace for each host on it.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;

use crate::harness::{Process, wait_until};

pub const HOSTS: usize = 6;
pub const CLIENT_PORT: u16 = 6379;

/// Each namespace lasts as long as the process that holds it.
pub struct Network(Vec<Process>);

pub fn ip(host: usize) -> Ipv4Addr {
    Ipv4Addr::new(10, 77, 0, host as u8)
}

pub fn client_address(host: usize) -> SocketAddr {
    (ip(host), CLIENT_PORT).into()
}

fn shell(mut shell: Command, script: &str) {
    Process::spawn(shell.args(["-ec", script])).finish();
}

impl Network {
    pub fn create() -> Self {
        let routes = fs::read_to_string("/proc/net/route").unwrap();
        assert!(
            routes.lines().count() <= 1,
            "this needs an empty namespace: run scripts/test-faults"
        );
        let bridge = "ip link add br0 up type bridge; ip address add 10.77.0.254/24 dev br0";
        shell(Command::new("sh"), bridge);
        let hold = |_| Process::spawn(Command::new("unshare").args(["--net", "sleep", "infinity"]));
        let network = Self((0..HOSTS).map(hold).collect());
        for (host, holder) in (1..).zip(&network.0) {
            let (pid, namespace) =
                (holder.pid(), |of: String| fs::read_link(format!("/proc/{of}/ns/net")).unwrap());
            wait_until("the namespace exists", || {
                namespace(pid.to_string()) != namespace("self".into())
            });
            let cable =
                format!("ip link add h{host} up master br0 type veth peer eth0 netns {pid}");
            shell(Command::new("sh"), &cable);
            let setup = format!(
                "ip link set eth0 up; ip address add {}/24 dev eth0; nft add table ip cuts
                 nft add chain ip cuts input '{{ type filter hook input priority 0; }}'",
                ip(host)
            );
            shell(network.on(host, "sh"), &setup);
        }
        network
    }

    pub fn on(&self, host: usize, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.0[host - 1].pid().to_string(), program]);
        command
    }

    /// Drops the packets that go from any of `from` to any of `to`.
    pub fn cut(&self, from: &[usize], to: &[usize]) {
        let sources: Vec<_> = from.iter().map(|&host| ip(host).to_string()).collect();
        let rule = format!("add rule ip cuts input ip saddr {{ {} }} drop", sources.join(","));
        for &host in to.iter().filter(|_| !from.is_empty()) {
            Process::spawn(self.on(host, "nft").arg(&rule)).finish();
        }
    }

    pub fn heal(&self) {
        let flush = |host| Process::spawn(self.on(host, "nft").arg("flush chain ip cuts input"));
        for process in Vec::from_iter((1..=HOSTS).map(flush)) {
            process.finish();
        }
    }
}
