//! `quorate recover`: go on from one survivor, after a majority is lost.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, ensure};

use super::client::Client;
use super::{members, say};
use crate::config::Target;

const WARNING: &str = "\
This makes a new cluster from that one replica's data. What may be lost:
  - any acknowledged write that only the other replicas had;
  - so a counter may go back, a deleted key may return, and a held lock may look free.
The other replicas can come back only empty. If a majority of them still runs somewhere, there will be
two clusters, so stop them first.";

pub fn recover(target: &Target, confirmed: bool) -> Result<()> {
    let mut client = Client::connect(target)?;
    let (_, former) = members::fetch(&mut client)?;
    members::show(&mut client)?;
    say(WARNING);
    ensure!(confirmed || confirms()?, "nothing was changed; to go on, confirm or give --yes");
    client.call(&["QUORATE", "RECOVER"])?;
    members::confirm(&mut client)?;
    for member in former.iter().filter(|member| !member.is_self()) {
        let (id, address) = (member.id, &member.address);
        if let Err(error) = members::seat(&mut client, address, false) {
            say(format_args!("Replica {id} is left out: {error:#}."));
            // One that was seated and then lost has taken the majority of two with it.
            members::confirm(&mut client).context("run `quorate recover` again")?;
            say(format_args!("Start it empty, and run `quorate member add {address}`."));
        }
    }
    members::show(&mut client)
}

fn confirms() -> io::Result<bool> {
    let mut answer = String::new();
    if io::stdin().is_terminal() {
        say("Type `recover` to go on.");
        io::stdin().read_line(&mut answer)?;
    }
    Ok(answer.trim() == "recover")
}
