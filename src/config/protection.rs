//! The settings that decide who may connect: the password, the cluster secret and TLS.

use std::fs::File;
use std::io::Read;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::builder::BoolishValueParser;
use clap::{ArgAction, Args};

use super::names::SECRET_FLAGS;
use super::secret::Secret;
use super::tls::Credentials;

const PASSWORD_BYTES: RangeInclusive<usize> = 1..=512;
/// Whoever overhears a handshake can try guesses at leisure.
const CLUSTER_SECRET_BYTES: RangeInclusive<usize> = 16..=512;

#[derive(Args, Clone)]
#[command(next_help_heading = "Security")]
pub struct ProtectionFlags {
    /// Clients must give this password with AUTH or HELLO
    #[arg(long, value_name = "PASSWORD", allow_hyphen_values = true)]
    requirepass: Option<Secret>,

    /// The same from a file, which keeps it out of the process list
    #[arg(long, value_name = "FILE")]
    requirepass_file: Option<PathBuf>,

    /// Peers must prove that they know this; at least 16 bytes
    #[arg(long, value_name = "SECRET", allow_hyphen_values = true)]
    cluster_secret: Option<Secret>,

    /// The same from a file
    #[arg(long, value_name = "FILE")]
    cluster_secret_file: Option<PathBuf>,

    /// Clients must use TLS, and are shown this PEM certificate chain
    #[arg(long, value_name = "FILE")]
    tls_cert_file: Option<PathBuf>,

    /// Its PEM private key
    #[arg(long, value_name = "FILE")]
    tls_key_file: Option<PathBuf>,

    /// Peers must use mutual TLS, and are shown this PEM certificate chain
    #[arg(long, value_name = "FILE")]
    peer_tls_cert_file: Option<PathBuf>,

    /// Its PEM private key
    #[arg(long, value_name = "FILE")]
    peer_tls_key_file: Option<PathBuf>,

    /// The authority that signs the peers' certificates
    #[arg(long, value_name = "FILE")]
    peer_tls_ca_file: Option<PathBuf>,

    /// Listen beyond loopback with no password or no cluster secret
    #[arg(long, value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    #[arg(num_args = 0..=1, require_equals = true, default_value = "false", default_missing_value = "true")]
    allow_unprotected: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Protection {
    pub password: Option<Secret>,
    pub cluster_secret: Option<Secret>,
    pub client_tls: Option<Credentials>,
    /// With the authority's certificate.
    pub peer_tls: Option<(Credentials, PathBuf)>,
    pub allow_unprotected: bool,
}

impl ProtectionFlags {
    pub fn resolve(self) -> Result<Protection> {
        let [password, secret] = SECRET_FLAGS;
        let peer_tls =
            match (self.peer_tls_cert_file, self.peer_tls_key_file, self.peer_tls_ca_file) {
                (Some(certificate), Some(key), Some(authority)) => {
                    Some((Credentials { certificate, key }, authority))
                }
                (None, None, None) => None,
                _ => {
                    bail!("peer-tls-cert-file, peer-tls-key-file and peer-tls-ca-file go together")
                }
            };
        let client_tls = match (self.tls_cert_file, self.tls_key_file) {
            (Some(certificate), Some(key)) => Some(Credentials { certificate, key }),
            (None, None) => None,
            _ => bail!("tls-cert-file and tls-key-file go together"),
        };
        Ok(Protection {
            password: one_of(password, self.requirepass, self.requirepass_file, PASSWORD_BYTES)?,
            cluster_secret: one_of(
                secret,
                self.cluster_secret,
                self.cluster_secret_file,
                CLUSTER_SECRET_BYTES,
            )?,
            client_tls,
            peer_tls,
            allow_unprotected: self.allow_unprotected,
        })
    }
}

impl Protection {
    pub fn may_serve_clients_on(&self, ip: IpAddr) -> Result<()> {
        ensure!(
            self.password.is_some() || self.excuses(ip),
            "anyone who can reach {ip} could use the data: give --requirepass, or --allow-unprotected"
        );
        Ok(())
    }

    pub fn may_meet_peers_on(&self, ip: IpAddr) -> Result<()> {
        ensure!(
            self.cluster_secret.is_some() || self.peer_tls.is_some() || self.excuses(ip),
            "anyone who can reach {ip} could pose as a replica: give --cluster-secret, or \
             --allow-unprotected"
        );
        Ok(())
    }

    fn excuses(&self, ip: IpAddr) -> bool {
        self.allow_unprotected || ip.to_canonical().is_loopback()
    }
}

fn one_of(
    flag: &str,
    given: Option<Secret>,
    file: Option<PathBuf>,
    sizes: RangeInclusive<usize>,
) -> Result<Option<Secret>> {
    let secret = match (given, file) {
        (Some(_), Some(_)) => bail!("give {flag} or {flag}-file, not both"),
        (None, None) => return Ok(None),
        (Some(secret), None) => secret,
        (None, Some(path)) => read_secret(&path).with_context(|| format!("{flag}-file"))?,
    };
    ensure!(
        sizes.contains(&secret.expose().len()),
        "{flag} must have {} to {} bytes",
        sizes.start(),
        sizes.end()
    );
    Ok(Some(secret))
}

/// An editor's byte-order mark and last line end are no part of it.
pub fn read_secret(path: &Path) -> Result<Secret> {
    let (mut bytes, name) = (Vec::new(), || path.display().to_string());
    File::open(path).and_then(|file| file.take(4096).read_to_end(&mut bytes)).with_context(name)?;
    let text = super::file::decode(&bytes).with_context(name)?;
    let line = text.trim_end_matches(['\r', '\n']);
    ensure!(!line.contains(['\r', '\n']), "{} has more than one line", name());
    Ok(line.into())
}
