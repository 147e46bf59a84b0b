use std::sync::mpsc;

use crate::protocol::Key;
use crate::redis::dispatch::{Plan, Session};
use crate::redis::shared::Endpoints;
use crate::redis::testing::{ask, endpoints, plan, replica, session};
use crate::value::RespVersion;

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
fn reset_undoes_select_and_hello() {
    let mut session = session(&replica());
    let key = |session: &mut Session| match plan(session, "GET k") {
        Plan::One(key, _) => key,
        _ => panic!("GET is one operation"),
    };
    ask(&mut session, "SELECT 15");
    ask(&mut session, "HELLO 3 SETNAME me");
    assert_eq!((key(&mut session), session.version()), (Key::new(15, b"k"), RespVersion::Resp3));
    ask(&mut session, "RESET");
    assert_eq!((key(&mut session), session.version()), (Key::new(0, b"k"), RespVersion::Resp2));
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
fn wait_promises_a_majority_and_no_more() {
    assert_eq!(ask(&mut session(&replica()), "WAIT 2 0"), ":1");
}
