//! Whose folder it is, and that nobody else is using it.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::config::Settings;
use crate::protocol::Incarnation;

pub const ADVICE: &str =
    "to rebuild this replica from its peers, empty the folder and start it again";

/// A folder stays in the first format until it stores a bundle. So while a cluster is only partly
/// upgraded, and uses none, each replica can still go back to the build before.
const FIRST_FORMAT: u32 = 1;
const WITH_BUNDLES: u32 = 2;
const IDENTITY: &str = "identity.toml";
/// The identity's name until the rest is in place. A folder that has it holds nothing of worth.
const DRAFT: &str = "identity.draft";
const ENGINE: &str = "records";
const MARK: &str = "synced";

pub struct Folder {
    pub path: PathBuf,
    pub incarnation: Incarnation,
    pub is_new: bool,
    /// The folder itself, which is locked for as long as this is open.
    handle: File,
}

/// All that any later format is sure to have.
#[derive(Deserialize)]
struct Versioned {
    format: Spanned<u32>,
}

/// The identity file and the place of its format's digit, until that has been raised.
pub struct Format(Option<(File, u64)>);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Identity {
    format: u32,
    id: u8,
    cluster_name: String,
    incarnation: String,
}

impl Folder {
    pub fn open(path: &Path, settings: &Settings) -> Result<Self> {
        fs::create_dir_all(path)?;
        let handle = File::open(path)?;
        match handle.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another process is using it"),
            locked => locked?,
        }
        let (incarnation, is_new) = match fs::read_to_string(path.join(IDENTITY)) {
            Ok(text) => (check_identity(&text, settings)?, false),
            Err(error) if error.kind() == ErrorKind::NotFound => (draft(path, settings)?, true),
            Err(error) => return Err(error).context(IDENTITY),
        };
        handle.sync_all()?;
        Ok(Self { path: path.into(), incarnation, is_new, handle })
    }

    pub fn engine(&self) -> PathBuf {
        self.path.join(ENGINE)
    }

    pub fn mark(&self) -> PathBuf {
        self.path.join(MARK)
    }

    pub fn format(&self) -> Result<Format> {
        let path = self.path.join(if self.is_new { DRAFT } else { IDENTITY });
        let Versioned { format } = toml::from_str(&fs::read_to_string(&path)?)?;
        let (file, digit) = (File::options().write(true).open(path)?, format.span().end as u64 - 1);
        Ok(Format((format.into_inner() < WITH_BUNDLES).then_some((file, digit))))
    }

    pub fn finish_creating(&self) -> Result<()> {
        if self.is_new {
            self.handle.sync_all()?;
            fs::rename(self.path.join(DRAFT), self.path.join(IDENTITY))?;
            self.handle.sync_all()?;
            File::open(self.path.join(".."))?.sync_all()?;
        }
        Ok(())
    }

    /// Makes it a half-made folder again, which the next start empties.
    pub fn discard(&self) -> Result<()> {
        fs::rename(self.path.join(IDENTITY), self.path.join(DRAFT))?;
        Ok(self.handle.sync_all()?)
    }
}

impl Format {
    /// Must come before the first record of a bundle. One byte changes in place, which no crash can
    /// leave half-done, and which cannot undo a `discard`.
    pub fn raise(&mut self) -> Result<()> {
        if let Some((file, digit)) = self.0.take() {
            file.write_all_at(WITH_BUNDLES.to_string().as_bytes(), digit)?;
            file.sync_all()?;
        }
        Ok(())
    }
}

fn check_identity(text: &str, settings: &Settings) -> Result<Incarnation> {
    let damaged = || format!("{IDENTITY} is damaged; {ADVICE}");
    let Versioned { format } = toml::from_str(text).ok().with_context(damaged)?;
    let format = format.into_inner();
    ensure!(
        (FIRST_FORMAT..=WITH_BUNDLES).contains(&format),
        "it has format {format}, and this build reads only formats {FIRST_FORMAT} and {WITH_BUNDLES}"
    );
    let Identity { id, cluster_name, incarnation, .. } =
        toml::from_str(text).ok().with_context(damaged)?;
    ensure!(id == settings.id.0, "it belongs to replica {id}, and this is replica {}", settings.id);
    ensure!(
        cluster_name == settings.cluster_name,
        "it belongs to cluster {cluster_name:?}, and this is cluster {:?}",
        settings.cluster_name
    );
    u128::from_str_radix(&incarnation, 16).map(Incarnation).ok().with_context(damaged)
}

/// Begins a new folder, in place of any that a crash left half-made.
fn draft(path: &Path, settings: &Settings) -> Result<Incarnation> {
    let half_made = path.join(DRAFT).exists();
    for entry in fs::read_dir(path)? {
        let name = entry?.file_name();
        match name.to_str() {
            Some("lost+found" | DRAFT) => {}
            Some(ENGINE) if half_made => fs::remove_dir_all(path.join(ENGINE))?,
            Some(MARK) if half_made => fs::remove_file(path.join(MARK))?,
            // A folder that was discarded may hold files of the operator's, which stay.
            _ if half_made => {}
            _ => bail!("it holds {name:?} but no {IDENTITY}; a new folder must be empty"),
        }
    }
    let incarnation = fastrand::u128(..);
    let identity = Identity {
        format: FIRST_FORMAT,
        id: settings.id.0,
        cluster_name: settings.cluster_name.clone(),
        incarnation: format!("{incarnation:032x}"),
    };
    let mut file = File::create(path.join(DRAFT))?;
    file.write_all(toml::to_string(&identity)?.as_bytes())?;
    file.sync_all()?;
    Ok(Incarnation(incarnation))
}
