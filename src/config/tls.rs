//! Makes rustls's configurations from PEM files.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::WebPkiClientVerifier;
use rustls::{
    ClientConfig, ClientConnection, ConfigBuilder, RootCertStore, ServerConfig, ServerConnection,
    WantsVerifier,
};

/// A certificate chain, and its private key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Credentials {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Clone)]
pub struct Acceptor(Arc<ServerConfig>);

pub struct Connector(Arc<ClientConfig>);

/// Both ends of a connection between peers, each of which shows a certificate.
pub struct Mutual {
    pub acceptor: Acceptor,
    pub connector: Connector,
}

impl Acceptor {
    pub fn load(credentials: &Credentials) -> Result<Self> {
        let builder = server()?.with_no_client_auth();
        Ok(Self(credentials.give(|chain, key| builder.with_single_cert(chain, key))?.into()))
    }

    pub fn accept(&self) -> io::Result<ServerConnection> {
        ServerConnection::new(self.0.clone()).map_err(io::Error::other)
    }
}

impl Connector {
    pub fn load(authority: &Path) -> Result<Self> {
        let builder = client()?.with_root_certificates(roots(authority)?);
        Ok(Self(builder.with_no_client_auth().into()))
    }

    /// The server's certificate must be for the host of `address`, which is `HOST:PORT`.
    pub fn connect(&self, address: &str) -> io::Result<ClientConnection> {
        let host =
            address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']']);
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        ClientConnection::new(self.0.clone(), name).map_err(io::Error::other)
    }
}

impl Mutual {
    pub fn load(credentials: &Credentials, authority: &Path) -> Result<Self> {
        let roots = roots(authority)?;
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots.clone(), provider()).build()?;
        let server = server()?.with_client_cert_verifier(verifier);
        let client = client()?.with_root_certificates(roots);
        let server = credentials.give(|chain, key| server.with_single_cert(chain, key))?;
        let client = credentials.give(|chain, key| client.with_client_auth_cert(chain, key))?;
        Ok(Self { acceptor: Acceptor(server.into()), connector: Connector(client.into()) })
    }
}

impl Credentials {
    fn give<T>(
        &self,
        take: impl FnOnce(
            Vec<CertificateDer<'static>>,
            PrivateKeyDer<'static>,
        ) -> Result<T, rustls::Error>,
    ) -> Result<T> {
        let (certificate, path) = (self.certificate.display(), self.key.display());
        let text = std::fs::read(&self.key).with_context(|| format!("key file {path}"))?;
        // The parser's own error may quote the key.
        let key = PrivateKeyDer::from_pem_slice(&text).ok();
        let key = key.with_context(|| format!("key file {path} holds no unencrypted PEM key"))?;
        take(certificates(&self.certificate)?, key)
            .with_context(|| format!("certificate file {certificate} with key file {path}"))
    }
}

/// rustls's own default is a much larger C library to build.
#[expect(deprecated, reason = "ring has no post-quantum key exchange, as docs/security.md says")]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn server() -> Result<ConfigBuilder<ServerConfig, WantsVerifier>> {
    Ok(ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?)
}

fn client() -> Result<ConfigBuilder<ClientConfig, WantsVerifier>> {
    Ok(ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let name = || format!("certificate file {}", path.display());
    let all: Vec<_> =
        CertificateDer::pem_file_iter(path).and_then(Iterator::collect).with_context(name)?;
    ensure!(!all.is_empty(), "{} holds no PEM certificate", name());
    Ok(all)
}

fn roots(path: &Path) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    let (usable, _) = roots.add_parsable_certificates(certificates(path)?);
    ensure!(usable > 0, "certificate file {} holds no usable certificate", path.display());
    Ok(roots.into())
}
