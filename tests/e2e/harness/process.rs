//! A child process with a captured log, which does not outlive its test.

use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use nix::sys::signal::{self, Signal};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

use super::wait_until;

pub struct Process {
    child: Child,
    command_line: String,
    log: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self::spawn_with_input(command, Stdio::null())
    }

    /// To its end. Gives all that it printed.
    pub fn run(command: &mut Command) -> (ExitStatus, String) {
        let mut process = Self::spawn(command);
        (process.wait(), process.log())
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("the log says: {text}"), || self.log().contains(text));
    }

    pub fn spawn_with_input(command: &mut Command, input: impl Into<Stdio>) -> Self {
        let command_line = format!("{command:?}");
        let log = NamedTempFile::new().unwrap();
        let sink = || log.as_file().try_clone().unwrap();
        let child = command.stdin(input).stdout(sink()).stderr(sink()).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {command_line}: {error}"));
        Self { child, command_line, log }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id().try_into().unwrap())
    }

    /// Its standard output and error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// A line of `/proc/PID/status`, such as `VmRSS`.
    pub fn mebibytes(&self, name: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() >> 10
    }

    /// By `write` and its like, which leaves out what is sent on sockets.
    pub fn bytes_written(&self) -> u64 {
        let counts = fs::read_to_string(format!("/proc/{}/io", self.pid())).unwrap();
        counts.lines().find_map(|line| line.strip_prefix("wchar: ")).unwrap().parse().unwrap()
    }

    /// The folder in `/proc` of the thread of this name.
    pub fn thread(&self, name: &str) -> PathBuf {
        let threads = fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap();
        let is_named = |thread: &PathBuf| {
            fs::read_to_string(thread.join("comm")).is_ok_and(|it| it.trim_end() == name)
        };
        threads.map(|entry| entry.unwrap().path()).find(is_named).unwrap()
    }

    /// Has strace tamper with one thread's system calls, until what this gives is dropped.
    pub fn inject(&self, thread: &str, calls: &str, fault: &str) -> Self {
        let mut strace = Command::new("strace");
        strace.args(["-e", &format!("trace={calls}"), "-e", &format!("inject={calls}:{fault}")]);
        let mut strace =
            Self::spawn(strace.arg("-p").arg(self.thread(thread).file_name().unwrap()));
        wait_until("strace is attached", || {
            assert!(strace.is_running(), "strace may not attach; this needs the right to ptrace");
            strace.log().contains("attached")
        });
        strace
    }

    /// For what takes longer than `PATIENCE`. Returns once `condition` holds, or `limit` has passed.
    pub fn linger(&mut self, limit: Duration, mut condition: impl FnMut(&mut Self) -> bool) {
        let began = Instant::now();
        while !condition(self) && began.elapsed() < limit {
            thread::sleep(Duration::from_millis(50));
        }
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn signal(&mut self, signal: Signal) {
        // Once it has been reaped, its pid may be someone else's.
        assert!(self.is_running(), "{} has exited", self.command_line);
        signal::kill(self.pid(), signal).unwrap();
    }

    /// Sends SIGSTOP, and waits until every thread has stopped.
    pub fn freeze(&mut self) {
        self.signal(Signal::SIGSTOP);
        let flags = WaitPidFlag::WSTOPPED | WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT;
        waitid(Id::Pid(self.pid()), flags).unwrap();
    }

    pub fn thaw(&mut self) {
        self.signal(Signal::SIGCONT);
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Sends SIGTERM, and waits for the exit.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        self.wait()
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process exits", || !self.is_running());
        self.child.wait().unwrap()
    }

    /// Waits for a successful exit, and returns the log.
    pub fn finish(mut self) -> String {
        let status = self.wait();
        assert!(status.success(), "{} ended with {status}", self.command_line);
        self.log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("--- {}\n{}", self.command_line, self.log());
        }
    }
}
