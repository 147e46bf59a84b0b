//! `quorate member list|add|remove`.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::output::say;
use super::progress::Progress;
use super::remote::{Frame, Refused, Remote};
use crate::config::Target;

const POLL: Duration = Duration::from_millis(20);
/// For the copying after an earlier change to end.
const SETTLE_TIMEOUT: Duration = Duration::from_secs(60);
const COPY_TIMEOUT: Duration = Duration::from_secs(3600);
/// How long a new member may be out of reach before we stop waiting for it.
const ABSENCE_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Member {
    pub id: u8,
    pub address: String,
    pub duty: String,
    pub state: String,
}

impl Member {
    pub fn is_self(&self) -> bool {
        self.state == "self"
    }

    fn is_complete(&self) -> bool {
        self.duty == "voting"
    }
}

/// The epoch, and its members.
pub fn fetch(remote: &mut Remote) -> Result<(u32, Vec<Member>)> {
    let member = |frame: Frame| {
        let [id, address, duty, state] = frame.fields()?;
        Ok(Member {
            id: id.integer()?,
            address: address.text()?,
            duty: duty.text()?,
            state: state.text()?,
        })
    };
    let [epoch, members] = remote.call(&["QUORATE", "MEMBERS"])?.fields()?;
    Ok((epoch.integer()?, members.list()?.into_iter().map(member).collect::<Result<_>>()?))
}

pub fn show(remote: &mut Remote) -> Result<()> {
    let (epoch, members) = fetch(remote)?;
    say(format_args!("epoch {epoch}"));
    tabulate(&members, "", |_| String::new());
    Ok(())
}

/// A line for each member, which ends in a column of the caller's.
pub fn tabulate(members: &[Member], title: &str, last: impl Fn(&Member) -> String) {
    let width = members.iter().map(|member| member.address.len()).max().unwrap_or(0);
    let line = |id: &str, address: &str, duty: &str, state: &str, last: &str| {
        say(format!("{id:2}  {address:width$}  {duty:10}  {state:9}  {last}").trim_end());
    };
    line("id", "address", "duty", "state", title);
    for member @ Member { id, address, duty, state } in members {
        line(&id.to_string(), address, duty, state, &last(member));
    }
}

/// A replica lists a new view as soon as it knows of it. But a read needs a majority that has stored it.
pub fn confirm(remote: &mut Remote) -> Result<()> {
    let read = remote.call(&["EXISTS", ""]);
    read.map(drop).context("no majority is known to hold the change; keep every replica running")
}

pub fn list(target: &Target) -> Result<()> {
    show(&mut Remote::connect(target)?)
}

pub fn add(target: &Target, address: &str, replace: bool) -> Result<()> {
    let mut remote = Remote::connect(target)?;
    seat(&mut remote, address, replace)?;
    finish(&mut remote)
}

/// Adds a member, and waits until it votes.
pub fn seat(remote: &mut Remote, address: &str, replace: bool) -> Result<()> {
    let words = ["QUORATE", "ADD", address, "REPLACE"];
    let id: u8 = change(remote, &words[..3 + usize::from(replace)])?.integer()?;
    say(format_args!("Replica {id} at {address} has a seat, and is copying the data."));
    let mut last_seen = Instant::now();
    wait(remote, &format!("replica {id} to vote"), |members| {
        let member =
            members.iter().find(|member| member.id == id).context("it was removed again")?;
        if member.state != "down" {
            last_seen = Instant::now();
        }
        let advice =
            if members.len() > 2 { "restart or remove it" } else { "run `quorate recover` again" };
        ensure!(last_seen.elapsed() < ABSENCE_TIMEOUT, "replica {id} is down; {advice}");
        Ok(member.is_complete())
    })?;
    confirm(remote)
}

pub fn remove(target: &Target, id: u8) -> Result<()> {
    let mut remote = Remote::connect(target)?;
    change(&mut remote, &["QUORATE", "REMOVE", &id.to_string()])?;
    wait(&mut remote, "the others to copy from each other", |members| {
        Ok(members.iter().filter(|member| member.is_complete()).count() > members.len() / 2)
    })?;
    confirm(&mut remote)?;
    say(format_args!("Replica {id} is removed, and can be stopped."));
    finish(&mut remote)
}

fn finish(remote: &mut Remote) -> Result<()> {
    show(remote)?;
    say("Bring --peers up to date on every member before it next restarts.");
    Ok(())
}

/// Asks again for as long as an earlier change is in the way.
fn change(remote: &mut Remote, words: &[&str]) -> Result<Frame> {
    let (deadline, mut progress) = (Instant::now() + SETTLE_TIMEOUT, Progress::new());
    loop {
        match remote.call(words) {
            Err(error) if Refused::has_code(&error, "TRYAGAIN") && Instant::now() < deadline => {
                progress.show("Waiting for the last change to settle");
                sleep(POLL);
            }
            result => return result,
        }
    }
}

fn wait(
    remote: &mut Remote,
    what: &str,
    mut done: impl FnMut(&[Member]) -> Result<bool>,
) -> Result<()> {
    let (start, mut progress) = (Instant::now(), Progress::new());
    while !done(&fetch(remote)?.1)? {
        ensure!(start.elapsed() < COPY_TIMEOUT, "gave up waiting for {what}; the copy goes on");
        progress.show(format_args!("Waiting for {what}: {} s", start.elapsed().as_secs()));
        sleep(POLL);
    }
    Ok(())
}
