//! Sessions and operations for tests, with no socket and no cluster.

use std::sync::Arc;
use std::time::Duration;

use super::commands::TABLE;
use super::dispatch::{Call, FrontEnd, Op, Plan, Session, dispatch};
use super::shared::Endpoints;
use crate::config::{Protection, Settings, Transport};
use crate::protocol::{Incarnation, ReplicaId, View};
use crate::status::Status;
use crate::value::Reply;

/// The first of three replicas, which allows three clients and does not serve yet.
pub fn loading_replica() -> Arc<FrontEnd> {
    let settings = Settings {
        id: ReplicaId(1),
        peers: ["a:1", "b:2", "c:3\r\nrole:slave"].map(String::from).into(),
        peer_bind: None,
        cluster_name: "test".into(),
        bind: [127, 0, 0, 1].into(),
        port: 6379,
        announce: None,
        sentinel_name: "mymaster".into(),
        sentinel_port: None,
        workers: 1,
        maxmemory: 0,
        maxmemory_clients: 0,
        metrics_port: None,
        slowlog_threshold: Duration::from_millis(10),
        protection: Protection::default(),
        dir: None,
        transport: Transport::Tcp,
        request_timeout: Duration::from_secs(2),
        max_clients: 3,
    };
    replica_with(settings)
}

/// One that does not serve yet.
pub fn replica_with(settings: Settings) -> Arc<FrontEnd> {
    let status = Arc::new(Status::new(settings, Incarnation(1), None));
    Arc::new(FrontEnd::new(status, &TABLE))
}

pub fn replica() -> Arc<FrontEnd> {
    replica_for(3)
}

pub fn replica_for(max_clients: usize) -> Arc<FrontEnd> {
    let replica =
        replica_with(Settings { max_clients, ..loading_replica().status.settings.clone() });
    let status = &replica.status;
    status
        .membership
        .offer(&View::founded((1..).map(Incarnation).zip(status.settings.peers.clone())));
    replica
}

pub fn endpoints(port: u16) -> Endpoints {
    let address = |port| ([127, 0, 0, 1], port).into();
    Endpoints { remote: address(port), local: address(6379), hang_up: Box::new(|| {}) }
}

pub fn session(replica: &Arc<FrontEnd>) -> Session {
    Session::open(replica, endpoints(1000)).unwrap()
}

/// The arguments of `line` are separated by spaces.
pub fn call(line: &str) -> Result<Call, Reply> {
    Ok(TABLE.resolve(line.split(' ').collect())?)
}

pub fn plan(session: &mut Session, line: &str) -> Plan {
    dispatch(session, TABLE.resolve(line.split(' ').collect()))
}

/// The reply to a command that reaches no key.
#[track_caller]
pub fn ask(session: &mut Session, line: &str) -> String {
    let Plan::Reply(reply) = plan(session, line) else { panic!("{line} was not answered") };
    show(&reply)
}

pub fn op(line: &str) -> Result<Op, Reply> {
    match plan(&mut session(&replica()), line) {
        Plan::One(_, op) => Ok(op),
        Plan::Reply(reply) => Err(reply),
        Plan::Atomic(_) | Plan::Task(_) | Plan::Admin(_) => panic!("{line} is not one operation"),
    }
}

/// A reply in brief, with a mark before an error or an integer as in RESP.
pub fn show(reply: &Reply) -> String {
    let list = |items: Vec<String>| format!("[{}]", items.join(" "));
    match reply {
        Reply::Simple(text) => String::from_utf8_lossy(text).into_owned(),
        Reply::Double(number) => number.text(),
        Reply::Boolean(yes) => yes.to_string(),
        Reply::Error(text) => format!("-{}", String::from_utf8_lossy(text)),
        Reply::Integer(number) => format!(":{number}"),
        Reply::Bulk(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        Reply::Null | Reply::NullArray => "nil".to_owned(),
        Reply::Text(text) => text.clone(),
        Reply::Array(items) | Reply::Set(items) | Reply::Push(items) | Reply::Several(items) => {
            list(items.iter().map(show).collect())
        }
        Reply::Map(pairs) | Reply::Pairs(pairs) => {
            list(pairs.iter().map(|(name, value)| show(name) + "=" + &show(value)).collect())
        }
    }
}
