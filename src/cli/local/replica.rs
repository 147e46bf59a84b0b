//! One `quorate serve` child, which never outlives its parent.

use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, OnceLock};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};
use std::{env, fmt, io};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::config::{LocalSettings, SECRET_FLAGS, variable_for};

/// How long a replica gets to obey SIGTERM before it is killed.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);
const STOP_POLL: Duration = Duration::from_millis(5);

pub struct Replica {
    pub id: u8,
    /// Where a client on this machine reaches it.
    pub address: SocketAddr,
    process: Child,
    /// Set when it first writes to its standard output.
    serving: Arc<OnceLock<()>>,
}

impl Replica {
    pub fn spawn(id: u8, port: u16, peers: &str, settings: &LocalSettings) -> io::Result<Self> {
        let mut command = Command::new(env::current_exe()?);
        command
            .arg("serve")
            .args(&settings.passed_on)
            .args(["--id", &id.to_string(), "--peers", peers, "--port", &port.to_string()])
            .args(["--workers", &settings.workers.to_string()])
            // The file is for `local`, and has keys that `serve` would refuse.
            .env_remove(variable_for("config"))
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        let secrets = [&settings.protection.password, &settings.protection.cluster_secret];
        for (variable, secret) in SECRET_FLAGS.map(variable_for).into_iter().zip(secrets) {
            command.env_remove(format!("{variable}_FILE"));
            command.envs(secret.as_ref().map(|secret| (variable, secret.expose())));
        }
        for (flag, first) in &settings.other_ports {
            command.args([*flag, &(first + u16::from(id - 1)).to_string()]);
        }
        if let Some(dir) = &settings.dir {
            command.arg("--dir").arg(dir.join(format!("replica-{id}")));
        }
        #[cfg(target_os = "linux")]
        die_with_this_thread(&mut command);

        let host = match settings.bind {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        let (mut process, serving) = (command.spawn()?, Arc::<OnceLock<()>>::default());
        let (mut output, heard) = (process.stdout.take().expect("it is piped"), serving.clone());
        thread::spawn(move || output.read_exact(&mut [0]).map(|()| heard.set(())));
        Ok(Self { id, address: SocketAddr::new(host, port), process, serving })
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn is_serving(&self) -> bool {
        self.serving.get().is_some()
    }

    pub fn exit_status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.process.try_wait()
    }

    pub fn ask_to_stop(&mut self) {
        // Once a child has been reaped, its pid may be another process's.
        if self.is_running() {
            // A frozen replica must be thawed to see the signal.
            for signal in [Signal::SIGTERM, Signal::SIGCONT] {
                let _ = kill(Pid::from_raw(self.pid().cast_signed()), signal);
            }
        }
    }

    fn is_running(&mut self) -> bool {
        matches!(self.exit_status(), Ok(None))
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        let deadline = Instant::now() + STOP_TIMEOUT;
        while self.is_running() && Instant::now() < deadline {
            sleep(STOP_POLL);
        }
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl fmt::Display for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "replica {} (port {}, pid {})", self.id, self.address.port(), self.pid())
    }
}

/// Has the kernel kill the child when we die, even if we get no chance to clean up.
#[cfg(target_os = "linux")]
fn die_with_this_thread(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    let parent = Pid::this();
    let arm = move || {
        nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
        // The parent may have died before that took effect.
        if Pid::parent() == parent { Ok(()) } else { Err(nix::Error::ESRCH.into()) }
    };
    // SAFETY: between fork and exec, `arm` makes two system calls and neither allocates nor locks.
    unsafe { command.pre_exec(arm) };
}
