//! A certificate authority that lasts for one test, made by the `openssl` program.

use std::process::Command;

use tempfile::TempDir;

use super::Process;

const NEW: &str = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";

/// Its folder has `ca.crt`, and `leaf.crt` with `leaf.key`.
pub struct Authority(TempDir);

impl Authority {
    pub fn for_loopback() -> Self {
        Self::for_name("IP:127.0.0.1")
    }

    pub fn for_name(name: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let leaf = format!(
            "-subj /CN=leaf -keyout leaf.key -out leaf.crt -CA ca.crt -CAkey ca.key \
             -addext basicConstraints=CA:FALSE -addext subjectAltName={name}"
        );
        for rest in ["-subj /CN=authority -keyout ca.key -out ca.crt", &leaf] {
            let words = NEW.split(' ').chain(rest.split(' '));
            Process::spawn(Command::new("openssl").args(words).current_dir(&folder)).finish();
        }
        Self(folder)
    }

    pub fn path(&self, file: &str) -> String {
        self.0.path().join(file).display().to_string()
    }
}
