use crate::redis::testing::{ask, loading_replica, replica, session};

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
fn config_get_lists_each_matching_setting_once() {
    let mut session = session(&replica());
    assert_eq!(
        ask(&mut session, "CONFIG GET SAVE s?ve append*"),
        "[appendfsync=always appendonly=no save=]"
    );
    assert_eq!(ask(&mut session, "CONFIG GET request-timeout"), "[request-timeout=2s]");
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
