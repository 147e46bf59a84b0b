//! The command line: where settings come from, how errors read, and `quorate local`.

use std::fs;
use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

use crate::harness::{Client, Cluster, Port, Process, wait_until};

fn quorate(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
    command.args(arguments.split_whitespace());
    command
}

fn file_with(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    file
}

#[track_caller]
fn assert_fails_in_one_line(command: &mut Command, status: i32, words: &[&str]) {
    let mut process = Process::spawn(command);
    assert_eq!(process.wait().code(), Some(status));
    let log = process.log();
    assert!(log.starts_with("quorate: ") && log.lines().count() == 1, "{log}");
    assert!(words.iter().all(|word| log.contains(word)), "{words:?} not all in: {log}");
}

/// An orphan that has died stays a zombie until the first process of the machine reaps it.
fn is_alive(pid: Pid) -> bool {
    fs::read_to_string(format!("/proc/{pid}/status")).is_ok_and(|text| !text.contains("(zombie)"))
}

/// A `quorate local` that has said it is ready.
struct Local {
    process: Process,
    ports: Vec<Port>,
    pids: Vec<Pid>,
}

impl Local {
    fn start(command: &mut Command, replicas: u16) -> Self {
        let ports = Port::reserve_consecutive(replicas);
        command.env("QUORATE_PORT", ports[0].number().to_string()).process_group(0);
        let mut process = Process::spawn(command);
        wait_until("the cluster is ready", || {
            assert!(process.is_running());
            process.log().contains("Ready")
        });

        let log = process.log();
        let pid_of = |(id, port): (u8, &Port)| {
            let (_, rest) = log.split_once(&format!("replica {id}  {}  pid ", port.address()))?;
            rest.lines().next()?.parse().ok().map(Pid::from_raw)
        };
        let pids = (1..).zip(&ports).map(pid_of).collect::<Option<_>>();
        Self { process, pids: pids.expect("a line for each replica"), ports }
    }

    fn client(&self, id: usize) -> Client {
        Client::connect(self.ports[id - 1].address()).unwrap()
    }

    fn wait_for_log(&self, words: &str) {
        wait_until(words, || self.process.log().contains(words));
    }

    fn has_live_replicas(&self) -> bool {
        self.pids.iter().copied().any(is_alive)
    }
}

#[test]
fn help_and_version_succeed() {
    let output = |arguments| Process::spawn(&mut quorate(arguments)).finish();
    assert!(output("--help").contains("serve"));
    assert!(output("serve --help").contains("--peers <HOST:PORT,...>"));
    assert_eq!(output("--version"), format!("quorate {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_bad_setting_is_one_line_that_names_it_and_the_cause() {
    assert_fails_in_one_line(&mut quorate("serve --wrkers 2"), 2, &["--wrkers", "--workers"]);
    assert_fails_in_one_line(&mut quorate("sevre"), 2, &["sevre", "serve"]);
    assert_fails_in_one_line(&mut quorate("--replicas 8"), 2, &["--replicas", "3 to 7"]);
    assert_fails_in_one_line(quorate("").env("QUORATE_PORT", "x"), 2, &["QUORATE_PORT", "number"]);

    let file = file_with("prot = 1");
    let words = [file.path().to_str().unwrap(), "unknown key 'prot'"];
    assert_fails_in_one_line(quorate("--config").arg(file.path()), 2, &words);
}

#[test]
fn serve_runs_on_a_file_a_variable_and_a_flag_together() {
    let (port, peer) = (Port::reserve(), Port::reserve());
    let peer = peer.address();
    let file = file_with(&format!("\u{FEFF}peers = ['{peer}']\r\nport = 1\r\nid = 7\r\n"));
    let mut process = Process::spawn(
        quorate("serve --id 1")
            .env("QUORATE_CONFIG", file.path())
            .env("QUORATE_PORT", port.number().to_string()),
    );
    wait_until("it listens", || Client::connect(port.address()).is_ok());
    assert_eq!(Client::connect(port.address()).unwrap().run("INCR n"), 1);

    assert!(process.terminate().success());
    let log = process.log();
    assert!(log.contains("[replica 1]") && !log.contains('\x1b'), "{log}");
}

#[test]
fn rdma_that_cannot_be_used_is_reported_once() {
    let cause = if cfg!(feature = "rdma") { "no RDMA device" } else { "--features rdma" };
    for command in ["local", "serve --id 1 --peers 127.0.0.1:1"] {
        let arguments = format!("{command} --transport rdma --rdma-device absent");
        assert_fails_in_one_line(&mut quorate(&arguments), 1, &[cause]);
    }
}

#[test]
fn every_replica_serves_as_soon_as_local_says_it_is_ready() {
    for (arguments, replicas) in
        [("", 3), ("local --replicas 1", 1), ("--replicas 5", 5), ("local --replicas 7", 7)]
    {
        let local = Local::start(&mut quorate(arguments), replicas);
        for (id, pid) in (1..).zip(&local.pids) {
            let mut client = local.client(id);
            assert_eq!(client.run("INCR n"), id as i64);
            assert_eq!(client.info().field("process_id"), pid.to_string());
        }
    }
}

#[test]
fn local_passes_its_settings_on() {
    let file = file_with("replicas = 3\nmax-clients = 77");
    let local = Local::start(quorate("--log-level off").env("QUORATE_CONFIG", file.path()), 3);
    assert_eq!(local.client(3).info().number("maxclients"), 77);
    assert!(!local.process.log().contains("INFO"));
}

#[test]
fn local_reports_each_death_and_goes_on_until_the_last() {
    let mut local = Local::start(&mut quorate(""), 3);
    kill(local.pids[0], Signal::SIGKILL).unwrap();
    local.wait_for_log(&format!("pid {}) ended (signal: 9", local.pids[0]));
    local.wait_for_log("2 of 3 are left, still a majority");
    assert_eq!(local.client(2).run("INCR n"), 1);

    kill(local.pids[1], Signal::SIGKILL).unwrap();
    local.wait_for_log("1 of 3 are left, no majority");
    kill(local.pids[2], Signal::SIGKILL).unwrap();
    assert_eq!(local.process.wait().code(), Some(1));
}

#[test]
fn sigterm_stops_every_replica_even_a_frozen_one() {
    let mut local = Local::start(&mut quorate(""), 3);
    kill(local.pids[1], Signal::SIGSTOP).unwrap();
    assert!(local.process.terminate().success());
    assert!(!local.has_live_replicas());
}

#[test]
fn ctrl_c_stops_every_replica_and_reports_no_death() {
    let mut local = Local::start(&mut quorate(""), 3);
    killpg(local.process.pid(), Signal::SIGINT).unwrap();
    assert!(local.process.wait().success());
    assert!(!local.has_live_replicas());
    assert!(!local.process.log().contains("ended"));
}

#[test]
#[cfg(target_os = "linux")]
fn killing_local_leaves_no_orphans() {
    let mut local = Local::start(&mut quorate(""), 3);
    assert!(local.has_live_replicas());
    local.process.kill();
    wait_until("the replicas are gone", || !local.has_live_replicas());
}

#[test]
fn local_says_which_port_is_taken_and_how_to_choose_another() {
    let ports = Port::reserve_consecutive(3);
    let _holder = TcpListener::bind(ports[2].address()).unwrap();
    let taken = format!("port {} is in use", ports[2].number());
    let arguments = format!("--port {}", ports[0].number());
    assert_fails_in_one_line(&mut quorate(&arguments), 1, &[&taken, "--port"]);
}

#[test]
fn local_does_not_take_another_server_for_its_own() {
    let other = Cluster::start(1);
    let arguments = format!("--replicas 1 --port {}", other[1].port());
    assert_fails_in_one_line(&mut quorate(&arguments), 1, &["is in use"]);
}
