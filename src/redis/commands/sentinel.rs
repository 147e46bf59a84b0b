//! `SENTINEL`: each replica plays a sentinel, and names itself as the master while it can serve.
//!
//! One that cannot serve names a peer that can. If it knows of none, it says that the master is down,
//! and the client asks the next sentinel.

use std::net::SocketAddr;

use super::common::help::help;
use crate::config::host_and_port;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Family, Flag, Session, Spec, command};
use crate::status::{PeerState, QUORUM_TIMEOUT};
use crate::value::Reply;

pub const FAMILY: Family = Family { group: "sentinel", title: "Sentinel", rows: &[ROWS] };

const FLAGS: &[Flag] = &[Admin, Noscript, Loading, Stale];

const ROWS: &[Spec] = &[
    command("sentinel", -2, &[], Immediate(help)).summary("Tells a client which replica to use."),
    command("sentinel|get-master-addr-by-name", 3, FLAGS, Immediate(master_address))
        .usage("name")
        .summary("Gives this replica's address, or a peer's if it cannot serve, or else nil.")
        .differs("See [Sentinel](compatibility.md#sentinel)."),
    command("sentinel|masters", 2, FLAGS, Immediate(masters))
        .summary("Describes the master, under each of its names."),
    command("sentinel|master", 3, FLAGS, Immediate(master))
        .usage("name")
        .summary("Describes the master: this replica, or a peer if it cannot serve."),
    command("sentinel|sentinels", 3, FLAGS, Immediate(sentinels))
        .usage("name")
        .summary("Describes the other replicas as sentinels."),
    command("sentinel|replicas", 3, FLAGS, Immediate(replicas))
        .usage("name")
        .summary("Gives an empty list."),
    command("sentinel|slaves", 3, FLAGS, Immediate(replicas))
        .usage("name")
        .summary("An old name for REPLICAS."),
    command("sentinel|ckquorum", 3, FLAGS, Immediate(ckquorum))
        .usage("name")
        .summary("Tells whether this replica has a majority."),
    command("sentinel|myid", 2, FLAGS, Immediate(myid)).summary("Gives this replica's id."),
    command("sentinel|help", 2, &[Loading, Stale], Immediate(help))
        .summary("Lists the subcommands."),
];

fn masters(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(
        names(session).into_iter().map(|name| describe_master(session, name)).collect(),
    ))
}

fn master(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    Ok(describe_master(session, known_name(session, args)?))
}

fn master_address(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let address = known_name(session, args).ok().and_then(|_| offer_master(session));
    Ok(address.map_or(Reply::NullArray, |it| Reply::Array(split(&it).map(Reply::bulk).into())))
}

/// Any replica takes writes, so none is a replica in Redis's sense.
fn replicas(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args).map(|_| Reply::Array(Vec::new()))
}

fn sentinels(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args)?;
    let peers = session.status().peers().into_iter().filter_map(|(_, peer)| {
        let [host, port] = split(&session.status().peer_reports.client_address(peer.id)?);
        let down = matches!(peer.state, PeerState::Down | PeerState::Refused);
        let (id, flags) = (
            format!("{:040x}", peer.id.0),
            if down { "s_down,sentinel,disconnected" } else { "sentinel" },
        );
        Some(fields([
            ("name", id.clone()),
            ("ip", host),
            ("port", port),
            ("runid", id),
            ("flags", flags.into()),
        ]))
    });
    Ok(Reply::Array(peers.collect()))
}

fn ckquorum(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args)?;
    if !session.status().is_ready() {
        return Err(Reply::error("NOQUORUM this replica cannot reach a majority"));
    }
    Ok(Reply::simple("OK this replica can reach a majority"))
}

fn myid(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::bulk(format!("{:040x}", session.status().settings.id.0)))
}

/// For `INFO` and `HELLO`.
pub fn mode(session: &Session) -> &'static str {
    if is_on_sentinel_port(session) { "sentinel" } else { "standalone" }
}

/// Lettuce asks only the first sentinel that completes its handshake, and fails on a nil address. So
/// the sentinel port hangs up on `HELLO` while it has no master to name.
pub fn refuses_handshake(session: &Session) -> bool {
    let status = session.status();
    is_on_sentinel_port(session) && !status.is_ready() && status.serving_peer().is_none()
}

pub fn is_on_sentinel_port(session: &Session) -> bool {
    Some(session.client.endpoints.local.port()) == session.status().settings.sentinel_port
}

pub fn names(session: &Session) -> Vec<&str> {
    session.status().settings.master_names()
}

fn known_name<'s>(session: &'s Session, mut args: Args) -> Result<&'s str, Reply> {
    let asked = args.word()?;
    let name = names(session).into_iter().find(|name| name.as_bytes() == asked);
    name.ok_or(Reply::error("ERR No such master with that name"))
}

fn describe_master(session: &Session, name: &str) -> Reply {
    let (master, status) = (offer_master(session), session.status());
    let flags = if master.is_some() { "master" } else { "s_down,o_down,master" };
    let [host, port] = split(&master.unwrap_or_else(|| own_address(session)));
    let others = status.peers().len();
    fields([
        ("name", name.into()),
        ("ip", host),
        ("port", port),
        ("runid", format!("{:040x}", status.run_id)),
        ("flags", flags.into()),
        ("down-after-milliseconds", QUORUM_TIMEOUT.as_millis().to_string()),
        ("role-reported", "master".into()),
        ("config-epoch", status.membership.epoch().0.to_string()),
        ("num-slaves", "0".into()),
        ("num-other-sentinels", others.to_string()),
        ("quorum", (others.div_ceil(2) + 1).to_string()),
    ])
}

fn offer_master(session: &Session) -> Option<String> {
    let status = session.status();
    status.reach.note_sentinel_client();
    if status.is_ready() { Some(own_address(session)) } else { status.serving_peer() }
}

/// As configured, or else as this client has reached us.
fn own_address(session: &Session) -> String {
    let (settings, ip) = (&session.status().settings, session.client.endpoints.local.ip());
    settings.announce.clone().unwrap_or_else(|| SocketAddr::new(ip, settings.port).to_string())
}

fn split(address: &str) -> [String; 2] {
    host_and_port(address).map(String::from)
}

fn fields<const N: usize>(fields: [(&'static str, String); N]) -> Reply {
    Reply::map(fields.map(|(name, value)| (name, Reply::bulk(value))))
}

#[cfg(test)]
mod tests {
    use crate::protocol::ReplicaId;
    use crate::protocol::membership::view::{Backfill, Duty};
    use crate::redis::testing::{ask, loading_replica, replica, session};
    use crate::status::{PeerReport, PeerState};

    #[test]
    fn a_loading_replica_names_a_peer_only_while_it_sees_a_majority_that_is_up() {
        let front_end = loading_replica();
        let mut view = replica().status.membership.view().unwrap();
        view.seats[0].duty = Duty::Learner(Backfill { since: view.epoch, sources: 2 });
        front_end.status.membership.offer(&view);
        let named_with = |states: [PeerState; 2]| {
            let reports = [2, 3].map(ReplicaId).into_iter().zip(states).map(|(id, state)| {
                front_end.status.peer_reports.set_client_address(id, &format!("[::{id}]:6379"));
                PeerReport { state, ..front_end.status.peer_reports.worst(id) }
            });
            front_end.status.peer_reports.update(0, reports.collect());
            ask(&mut session(&front_end), "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster")
        };
        assert!(front_end.status.loading().is_some());
        assert_eq!(named_with([PeerState::Up, PeerState::Up]), "[::2 6379]");
        assert_eq!(named_with([PeerState::Up, PeerState::Down]), "nil");
    }
}
