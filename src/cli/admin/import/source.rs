//! A `redis://` URL. It may hold a password, so no error quotes it.

use std::path::Path;

use anyhow::{Context, Result, bail};
use fluent_uri::Uri;

use crate::cli::admin::remote::Remote;

const DEFAULT_PORT: u16 = 6379;

#[derive(Debug, PartialEq)]
pub struct Source {
    address: String,
    tls: bool,
    /// The arguments of `AUTH`, if there are any.
    login: Vec<Vec<u8>>,
    pub database: Option<u32>,
}

impl Source {
    pub fn parse(url: &str) -> Result<Self> {
        const EXPECTED: &str = "expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], with \
                                any special character of the password percent-encoded";
        let url = Uri::parse(url)
            .ok()
            .filter(|url| !url.has_query() && !url.has_fragment())
            .context(EXPECTED)?;
        let authority = url.authority().filter(|it| !it.host().is_empty()).context(EXPECTED)?;
        let port = authority.port_to_u16().ok().context(EXPECTED)?.unwrap_or(DEFAULT_PORT);
        let login = authority
            .userinfo()
            .map(|it| it.split_once(':').map_or(vec![it], |(user, password)| vec![user, password]));
        let login = login.into_iter().flatten().filter(|word| !word.is_empty());
        let database = Some(url.path().as_str().trim_matches('/')).filter(|it| !it.is_empty());
        Ok(Self {
            address: format!("{}:{port}", authority.host()),
            tls: match url.scheme().as_str() {
                "redis" => false,
                "rediss" => true,
                _ => bail!(EXPECTED),
            },
            login: login.map(|word| word.decode().to_bytes().into_owned()).collect(),
            database: database.map(|it| it.parse().ok().context(EXPECTED)).transpose()?,
        })
    }

    pub fn connect(&self, authority: &Path) -> Result<Remote> {
        let mut remote = Remote::open(&self.address, self.tls.then_some(authority))?;
        if !self.login.is_empty() {
            remote.log_in(&self.login)?;
        }
        Ok(remote)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_read_as_redis_clients_read_it() {
        let full = Source::parse("rediss://me:p%40ss@[::1]:7000/3").unwrap();
        let login = vec![b"me".to_vec(), b"p@ss".to_vec()];
        assert_eq!(
            full,
            Source { address: "[::1]:7000".into(), tls: true, login, database: Some(3) }
        );
        for url in ["redis://:pass@host", "redis://pass@host/"] {
            let (address, login) = ("host:6379".into(), vec![b"pass".to_vec()]);
            assert_eq!(
                Source::parse(url).unwrap(),
                Source { address, tls: false, login, database: None }
            );
        }
    }

    #[test]
    fn a_bad_url_is_refused_without_being_quoted() {
        for url in [
            "http://:hunter2@a",
            "redis://:hunter2@a:99999",
            "redis://:hunter2@a/x",
            "redis://:hunter2#@a",
            "hunter2",
        ] {
            assert!(!format!("{:#}", Source::parse(url).unwrap_err()).contains("hunter2"));
        }
    }
}
