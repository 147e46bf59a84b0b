//! `quorate recover`: go on from one survivor, or from nothing, after a majority is lost.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, ensure};

use super::members;
use super::output::say;
use super::remote::{Refused, Remote};
use crate::config::Target;
use crate::protocol::ReplicaId;

const WARNING: &str = "\
This makes a new cluster from that one replica's data. What may be lost:
  - any acknowledged write that only the other replicas had;
  - so a counter may go back, a deleted key may return, and a held lock may look free.
The other replicas can come back only empty. If a majority of them still runs somewhere, there will be
two clusters, so stop them first.";

const EMPTY_WARNING: &str = "\
That replica is empty. This makes a new cluster with no data, without waiting for the replicas that are
down. If a majority of the old members still runs somewhere, there will be two clusters, so stop them first.";

pub fn recover(target: &Target, confirmed: bool) -> Result<()> {
    let mut remote = Remote::connect(target)?;
    let former = warn(&mut remote)?;
    ensure!(confirmed || confirms()?, "nothing was changed; to go on, confirm or give --yes");
    remote.call(&["QUORATE", "RECOVER"])?;
    members::confirm(&mut remote)?;
    for (id, address) in &former {
        if let Err(error) = members::seat(&mut remote, address, false) {
            say(format_args!("Replica {id} is left out: {error:#}."));
            // One that was seated and then lost has taken the majority of two with it.
            members::confirm(&mut remote).context("run `quorate recover` again")?;
            say(format_args!("Start it empty, and run `quorate member add {address}`."));
        }
    }
    members::show(&mut remote)
}

/// Says what is at stake, and gives the id and address of each other replica.
fn warn(remote: &mut Remote) -> Result<Vec<(u8, String)>> {
    let info = remote.info()?;
    match members::show(remote) {
        Err(error) if Refused::has_code(&error, "LOADING") => say(EMPTY_WARNING),
        shown => shown.map(|()| say(WARNING))?,
    }
    let address = |id| Some((id, info.part(&format!("peer{id}"), "addr")?.to_owned()));
    Ok(ReplicaId::all().filter_map(|id| address(id.0)).collect())
}

fn confirms() -> io::Result<bool> {
    let mut answer = String::new();
    if io::stdin().is_terminal() {
        say("Type `recover` to go on.");
        io::stdin().read_line(&mut answer)?;
    }
    Ok(answer.trim() == "recover")
}
