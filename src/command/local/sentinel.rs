//! `SENTINEL`: each replica plays a sentinel, and names itself as the master while it can serve.
//!
//! A client asks the sentinels in turn, so it ends up at the first replica that has a majority.

use std::net::SocketAddr;

use crate::command::Session;
use crate::command::args::Args;
use crate::resp::Reply;
use crate::status::{PeerState, QUORUM_PATIENCE};

pub fn masters(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(
        names(session).into_iter().map(|name| describe_master(session, name)).collect(),
    ))
}

pub fn master(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    Ok(describe_master(session, known_name(session, args)?))
}

pub fn master_address(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    if known_name(session, args).is_err() || !session.status.is_ready() {
        return Ok(Reply::NullArray);
    }
    Ok(Reply::Array(offer_self(session).map(Reply::bulk).into()))
}

/// Any replica takes writes, so none is a replica in Redis's sense.
pub fn replicas(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args).map(|_| Reply::Array(Vec::new()))
}

pub fn sentinels(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args)?;
    let peers = session.status.peers().into_iter().filter_map(|(_, peer)| {
        let [host, port] = split(&session.status.peer_reports.client_address(peer.id)?);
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

pub fn ckquorum(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    known_name(session, args)?;
    if !session.status.is_ready() {
        return Err(Reply::error("NOQUORUM this replica cannot reach a majority"));
    }
    Ok(Reply::simple("OK this replica can reach a majority"))
}

pub fn myid(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::bulk(format!("{:040x}", session.status.settings.id.0)))
}

/// Some clients insist on one answer from a sentinel and on the other from a master.
pub fn role(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    if Some(session.client.endpoints.local.port()) == session.status.settings.sentinel_port {
        let names = names(session).into_iter().map(Reply::bulk).collect();
        return Ok(Reply::Array(vec![Reply::bulk("sentinel"), Reply::Array(names)]));
    }
    Ok(Reply::Array(vec![Reply::bulk("master"), Reply::Integer(0), Reply::Array(Vec::new())]))
}

fn names(session: &Session) -> Vec<&str> {
    let settings = &session.status.settings;
    let mut names = vec![&*settings.sentinel_name, &*settings.cluster_name];
    names.dedup();
    names
}

fn known_name<'s>(session: &'s Session, mut args: Args) -> Result<&'s str, Reply> {
    let asked = args.word()?;
    let name = names(session).into_iter().find(|name| name.as_bytes() == asked);
    name.ok_or(Reply::error("ERR No such master with that name"))
}

fn describe_master(session: &Session, name: &str) -> Reply {
    let ([host, port], status) = (offer_self(session), &session.status);
    let others = status.peers().len();
    fields([
        ("name", name.into()),
        ("ip", host),
        ("port", port),
        ("runid", format!("{:040x}", status.run_id)),
        ("flags", if status.is_ready() { "master" } else { "s_down,o_down,master" }.into()),
        ("down-after-milliseconds", QUORUM_PATIENCE.as_millis().to_string()),
        ("role-reported", "master".into()),
        ("config-epoch", status.membership.epoch().0.to_string()),
        ("num-slaves", "0".into()),
        ("num-other-sentinels", others.to_string()),
        ("quorum", (others.div_ceil(2) + 1).to_string()),
    ])
}

/// Our host and port: as configured, or else as this client has reached us.
fn offer_self(session: &Session) -> [String; 2] {
    session.status.reach.note_sentinel_client();
    let reached = || {
        SocketAddr::new(session.client.endpoints.local.ip(), session.status.settings.port)
            .to_string()
    };
    split(&session.status.settings.announce.clone().unwrap_or_else(reached))
}

fn split(address: &str) -> [String; 2] {
    let (host, port) = address.rsplit_once(':').unwrap_or((address, ""));
    [host.trim_matches(['[', ']']), port].map(String::from)
}

fn fields<const N: usize>(fields: [(&'static str, String); N]) -> Reply {
    Reply::map(fields.map(|(name, value)| (name, Reply::bulk(value))))
}
