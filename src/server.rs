//! Starts one replica's threads, and stops them on a signal.

use crate::config::Settings;

pub fn run(settings: Settings) -> anyhow::Result<()> {
    anyhow::bail!("replica {} cannot serve yet", settings.id)
}
