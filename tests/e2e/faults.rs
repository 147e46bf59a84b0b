//! What clients are told, and what the store keeps, when replicas die, freeze or restart.

use crate::harness::{Cluster, Fault, Load, Reply, assert_counted_exactly_once, wait_until};

const SHORT_TIMEOUT: &[&str] = &["--request-timeout", "500ms"];

/// Runs a command that is safe to repeat, until a majority answers.
fn run_patiently(cluster: &Cluster, id: usize, command: &str) -> Reply {
    let (mut client, mut reply) = (cluster.client(id), Reply::Null);
    wait_until("a majority answers", || {
        reply = client.run(command);
        reply.error_code().is_none()
    });
    reply
}

fn assert_a_hot_counter_survives(size: usize, victims: &[usize], fault: Fault) {
    let mut cluster = Cluster::start(size);
    let load = Load::start(&cluster, 2, |_| "INCR hot");
    for &victim in victims {
        load.run_for(500);
        cluster[victim].suffer(fault);
    }
    load.run_for(1000);
    for &victim in victims {
        cluster[victim].recover_from(fault);
    }
    load.run_for(500);
    let records = load.finish();

    for survivor in cluster.ids().filter(|id| !victims.contains(id)) {
        let failed = records.iter().find(|r| r.replica == survivor && !r.succeeded());
        assert!(failed.is_none(), "{failed:?}");
        assert_counted_exactly_once(&records, &cluster.client(survivor).run("GET hot"));
    }
}

#[test]
fn killing_any_replica_costs_the_others_clients_no_error_and_no_increment() {
    for victim in 1..=3 {
        assert_a_hot_counter_survives(3, &[victim], Fault::Kill);
    }
}

#[test]
fn freezing_any_replica_costs_the_others_clients_no_error_and_no_increment() {
    for victim in 1..=3 {
        assert_a_hot_counter_survives(3, &[victim], Fault::Freeze);
    }
}

#[test]
fn seven_replicas_go_on_without_three() {
    assert_a_hot_counter_survives(7, &[1, 4, 7], Fault::Kill);
}

#[test]
fn rmws_take_classic_paxos_while_a_replica_is_away_and_all_aboard_once_it_is_back() {
    let mut cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    cluster[3].process.freeze();
    assert_eq!(client.run("INCR n"), 1);
    let info = client.info();
    assert_eq!((info.number("ops_all_aboard"), info.number("ops_classic")), (0, 1));
    wait_until("INFO shows the peer as away", || client.info().peers_up() == 1);

    cluster[3].process.thaw();
    wait_until("an RMW takes All-aboard", || {
        client.run("INCR n").integer();
        client.info().number("ops_all_aboard") > 0
    });
}

#[test]
fn without_a_majority_each_command_fails_and_noquorum_means_never() {
    let mut cluster = Cluster::start_with(3, SHORT_TIMEOUT);
    cluster[2].process.freeze();
    cluster[3].process.freeze();
    let commands = ["GET r", "MGET r s", "SET a 1", "INCR b", "SETNX c 1", "MSET d 1 e 1"];
    let mut clients = commands.map(|_| cluster.client(1));
    for (client, command) in clients.iter_mut().zip(commands) {
        // The command between them keeps the two from running as one.
        client.write(format!("{command}\r\nCLIENT GETNAME\r\nSET behind 1\r\nPING\r\n").as_bytes());
    }
    let replies = clients.map(|mut client| {
        let reply = client.read();
        assert_eq!(client.read(), Reply::Null);
        assert_eq!(client.read().error_code(), Some("NOQUORUM"));
        assert_eq!(client.read(), "PONG");
        reply
    });
    // By now the peers are suspected, so this one starts on a different path.
    let late = cluster.client(1).run("INCR late");
    let batch = cluster.client(1).pipeline(&["INCR f", "INCR behind"]);
    assert!(batch.iter().all(|reply| reply.error_code() == Some("NOQUORUM")), "{batch:?}");
    cluster[2].process.thaw();
    cluster[3].process.thaw();

    let [get, mget, set, incr, setnx, mset] = &replies;
    assert_eq!([get.error_code(), mget.error_code()], [Some("NOQUORUM"); 2]);
    assert_eq!(run_patiently(&cluster, 2, "GET behind"), Reply::Null);
    let writes = [(set, "a"), (incr, "b"), (setnx, "c"), (mset, "d"), (mset, "e"), (&late, "late")];
    for (reply, key) in writes {
        // An RMW finishes whatever was left half done on its key.
        run_patiently(&cluster, 1, &format!("APPEND {key} ."));
        let value = run_patiently(&cluster, 3, &format!("GET {key}"));
        match (reply.error_code(), value.text().trim_end_matches('.')) {
            (Some("NOQUORUM"), "") | (Some("UNCERTAIN"), "" | "1") => {}
            _ => panic!("{key} is {value:?} after {reply:?}"),
        }
    }
}
