//! A wall clock that a test can set, for processes that run under libfaketime.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use nix::unistd::Pid;
use tempfile::TempDir;

use super::Process;

/// The monotonic clock of such a process stays true.
pub struct WallClock {
    folder: TempDir,
    users: Vec<Pid>,
}

impl WallClock {
    pub fn right() -> Self {
        let clock = Self { folder: TempDir::new().unwrap(), users: Vec::new() };
        clock.set(0);
        clock
    }

    /// Takes effect at once, even in a process that is running.
    pub fn set(&self, millis_ahead: i64) {
        let draft = self.folder.path().join("draft");
        fs::write(&draft, format!("{:+.3}\n", millis_ahead as f64 / 1e3)).unwrap();
        fs::rename(draft, self.file()).unwrap();
    }

    pub fn install(&self, command: &mut Command) {
        command.env("LD_PRELOAD", library()).env("FAKETIME_TIMESTAMP_FILE", self.file());
        command.env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    }

    /// libfaketime leaves two files behind each process that is killed. They go when this clock does.
    pub fn clean_up_after(&mut self, process: &Process) {
        self.users.push(process.pid());
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("offset")
    }
}

impl Drop for WallClock {
    fn drop(&mut self) {
        for pid in &self.users {
            let _ = fs::remove_file(format!("/dev/shm/faketime_shm_{pid}"));
            let _ = fs::remove_file(format!("/dev/shm/sem.faketime_sem_{pid}"));
        }
    }
}

/// The build of it that is safe for threads.
fn library() -> PathBuf {
    let debian = format!("/usr/lib/{}-linux-gnu", env::consts::ARCH);
    let folders = [&debian, "/usr/lib64", "/usr/lib", "/usr/local/lib"].map(PathBuf::from);
    let mut files = folders.into_iter().map(|folder| folder.join("faketime/libfaketimeMT.so.1"));
    files.find(|file| file.exists()).expect("libfaketime is missing: scripts/test installs it")
}
