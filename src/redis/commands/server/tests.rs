use std::sync::mpsc;

use crate::protocol::membership::view::{Backfill, Duty};
use crate::protocol::{Key, ReplicaId};
use crate::redis::dispatch::{Plan, Session};
use crate::redis::shared::Endpoints;
use crate::redis::testing::{ask, call, endpoints, loading_replica, plan, replica, session};
use crate::status::{PeerReport, PeerState};
use crate::value::Version;

#[test]
fn a_loading_replica_describes_itself_but_serves_no_key() {
    let mut session = session(&loading_replica());
    for line in ["GET k", "MSET a 1 b 2", "PING", "WAIT 1 0"] {
        assert!(ask(&mut session, line).starts_with("-LOADING waiting"), "{line}");
    }
    assert!(ask(&mut session, "HELLO 3").contains("proto=:3"));
    let info = ask(&mut session, "INFO");
    assert!(info.contains("\r\nloading:1\r\n") && info.contains("\r\nstate:loading\r\n"));
}

#[test]
fn a_client_past_the_limit_is_refused_until_another_leaves() {
    let front_end = replica();
    let mut sessions = vec![session(&front_end), session(&front_end), session(&front_end)];
    assert!(Session::open(&front_end, endpoints(1)).is_none());
    ask(&mut sessions.pop().unwrap(), "PING");
    let stats = "# Stats\r\ntotal_connections_received:4\r\ntotal_commands_processed:2\r\n\
                 rejected_connections:1\r\n";
    assert_eq!(ask(&mut session(&front_end), "INFO stats"), stats);
}

#[test]
fn only_a_call_that_is_a_single_operation_has_a_sole_key() {
    for line in ["GET k", "SET k v NX", "DEL k", "MSET k v"] {
        assert_eq!(call(line).unwrap().sole_key(), Some(&b"k"[..]), "{line}");
    }
    for line in ["PING k", "MGET k", "DEL k k", "MSET k v l", "COMMAND GETKEYS GET k"] {
        assert_eq!(call(line).unwrap().sole_key(), None, "{line}");
    }
}

#[test]
fn reset_undoes_select_and_hello() {
    let mut session = session(&replica());
    let key = |session: &mut Session| match plan(session, "GET k") {
        Plan::One(key, _) => key,
        _ => panic!("GET is one operation"),
    };
    ask(&mut session, "SELECT 15");
    ask(&mut session, "HELLO 3 SETNAME me");
    assert_eq!((key(&mut session), session.version()), (Key::new(15, b"k"), Version::Resp3));
    ask(&mut session, "RESET");
    assert_eq!((key(&mut session), session.version()), (Key::new(0, b"k"), Version::Resp2));
    assert_eq!(ask(&mut session, "CLIENT GETNAME"), "nil");
}

#[test]
fn client_list_shows_what_each_client_chose() {
    let front_end = replica();
    let (mut first, mut second) = (session(&front_end), session(&front_end));
    for line in ["HELLO 3 SETNAME one", "CLIENT SETINFO lib-name rs", "SELECT 2"] {
        ask(&mut first, line);
    }
    assert_eq!(ask(&mut second, "CLIENT LIST").lines().count(), 2);
    let line = ask(&mut second, "CLIENT LIST ID 1");
    for field in ["id=1", "name=one", "db=2", "cmd=select", "resp=3", "lib-name=rs"] {
        assert!(line.split(' ').any(|word| word == field), "{field} in {line}");
    }
}

#[test]
fn nobody_can_add_a_line_to_client_list_or_info() {
    let mut session = session(&replica());
    for line in ["CLIENT SETNAME a\nid=9", "CLIENT SETINFO LIB-VER a\nb", "HELLO 2 SETNAME a\nb"] {
        assert!(ask(&mut session, line).contains("cannot contain spaces, newlines"), "{line}");
    }
    let info = ask(&mut session, "INFO quorate");
    assert!(info.contains("\r\npeer3:addr=c:3  role:slave,state=down,"), "{info}");
}

#[test]
fn client_kill_hangs_up_on_others_and_spares_the_caller_unless_told() {
    let (front_end, (hang_up, hung_up)) = (replica(), mpsc::channel());
    let hang_up = Box::new(move || hang_up.send(()).unwrap());
    let _victim = Session::open(&front_end, Endpoints { hang_up, ..endpoints(2000) });
    let mut killer = session(&front_end);

    assert_eq!(ask(&mut killer, "CLIENT KILL ID 1 ADDR 127.0.0.1:1"), ":0");
    assert_eq!(ask(&mut killer, "CLIENT KILL TYPE normal"), ":1");
    assert_eq!(ask(&mut killer, "CLIENT KILL 127.0.0.1:2000"), "-ERR No such client");
    assert_eq!((hung_up.try_iter().count(), killer.is_closing()), (1, false));
    assert_eq!(ask(&mut killer, "CLIENT KILL ID 2 SKIPME no"), ":1");
    assert!(killer.is_closing());
}

#[test]
fn config_get_lists_each_matching_setting_once() {
    let mut session = session(&replica());
    assert_eq!(
        ask(&mut session, "CONFIG GET SAVE s?ve append*"),
        "[appendfsync=always appendonly=no save=]"
    );
    assert_eq!(ask(&mut session, "CONFIG GET request-timeout"), "[request-timeout=2s]");
}

#[test]
fn wait_promises_a_majority_and_no_more() {
    assert_eq!(ask(&mut session(&replica()), "WAIT 2 0"), ":1");
}

#[test]
fn a_local_command_cannot_ask_for_unbounded_work() {
    let mut session = session(&replica());
    let many = format!("COMMAND DOCS{}", " client".repeat(2000));
    assert_eq!(ask(&mut session, &many), "-ERR too many arguments");
    let long = format!("CONFIG GET {}", "*".repeat(2000));
    assert_eq!(ask(&mut session, &long), "-ERR pattern is too long");
    let name = format!("CLIENT SETNAME {}", "n".repeat(2000));
    assert_eq!(ask(&mut session, &name), "-ERR Client names cannot be longer than 1024 bytes.");
}

#[test]
fn docs_and_help_come_from_the_table() {
    let mut session = session(&replica());
    let docs = "[mset=[summary=Stores several strings at one instant. group=string arguments=[\
                [name=key_value type=block flags=[multiple] arguments=[\
                [name=key type=key key_spec_index=:0] [name=value type=string]]]]]]";
    assert_eq!(ask(&mut session, "COMMAND DOCS nothing MSET"), docs);
    assert!(ask(&mut session, "CONFIG HELP").starts_with("[CONFIG GET pattern ...     Gives"));
}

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
