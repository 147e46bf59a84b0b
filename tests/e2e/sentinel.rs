//! Clients that find their replica through `SENTINEL`.

use std::net::SocketAddr;

use redis::sentinel::{SentinelClient, SentinelServerType};
use redis::{Commands, Connection, RedisResult, Script};

use crate::harness::{Client, Cluster, Fault, PATIENCE, Port, Reply, wait_until};

const ASK: &str = "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster";

fn with_sentinel_ports() -> (Cluster, [Port; 3]) {
    let ports = [(); 3].map(|()| Port::reserve());
    let flags = ports.each_ref().map(|port| format!("--sentinel-port={}", port.number()));
    let cluster = Cluster::start_each(&[&[&flags[0]], &[&flags[1]], &[&flags[2]]]);
    (cluster.wait_until_announced(), ports)
}

fn connect(host: &str, port: &str) -> Client {
    Client::connect(format!("{host}:{port}").parse().unwrap()).unwrap()
}

#[test]
fn each_replica_names_itself_and_lists_the_others_at_their_announced_addresses() {
    let cluster = Cluster::start_each(&[&[], &["--announce", "two.example:7"], &[]]);
    let address =
        |id, name| cluster.client(id).run(&format!("SENTINEL GET-MASTER-ADDR-BY-NAME {name}"));
    wait_until("it has seen a majority", || {
        address(1, "mymaster") != Reply::Null && address(2, "mymaster") != Reply::Null
    });
    assert_eq!(address(1, "mymaster").texts(), ["127.0.0.1", &cluster[1].port().to_string()]);
    assert_eq!(address(2, "quorate").texts(), ["two.example", "7"]);
    assert_eq!(address(1, "other"), Reply::Null);
    let others = cluster.client(1).run("SENTINEL SENTINELS mymaster");
    let places: Vec<_> =
        others.items().iter().map(|it| [it.texts()[3], it.texts()[5]].join(":")).collect();
    assert_eq!(places, ["two.example:7".into(), format!("127.0.0.1:{}", cluster[3].port())]);
}

#[test]
fn a_replica_that_is_cut_off_sends_its_clients_away_until_it_has_a_majority_again() {
    let mut cluster = Cluster::start(3);
    let (mut client, ask) = (cluster.client(1), ASK);
    wait_until("it names itself", || client.run(ask) != Reply::Null);
    [2, 3].into_iter().for_each(|id| cluster[id].suffer(Fault::Freeze));
    assert!(client.read_to_end().is_empty());

    let mut client = cluster.client(1);
    assert_eq!(client.run(ask), Reply::Null);
    assert!(client.run("SENTINEL MASTER mymaster").texts().contains(&"s_down,o_down,master"));
    client.write(b"GET k\r\n");
    assert_eq!(client.read_to_end()[0].error_code(), Some("NOQUORUM"));
    cluster[2].recover_from(Fault::Freeze);
    wait_until("it names itself again", || cluster.client(1).run(ask) != Reply::Null);
}

#[test]
fn the_redis_crate_locks_and_counts_through_the_death_of_its_replica() {
    let (mut cluster, ports) = with_sentinel_ports();
    let urls: Vec<_> = ports.iter().map(|port| format!("redis://{}", port.address())).collect();
    let mut sentinel =
        SentinelClient::build(urls, "mymaster".to_owned(), None, SentinelServerType::Master)
            .unwrap();
    let release =
        Script::new("return redis.call('get', KEYS[1]) == ARGV[1] and redis.call('del', KEYS[1])");
    let round = |connection: &mut Connection, owner: i64| -> RedisResult<i64> {
        let mut take = redis::cmd("SET");
        take.arg("lock").arg(owner).arg("NX").arg("PX").arg(PATIENCE.as_millis() as u64);
        assert!(take.query::<bool>(connection)?);
        assert!(!take.query::<bool>(connection)?, "the lock has two holders");
        let (count, _): (i64, i64) =
            redis::pipe().atomic().incr("n", 1).rpush("log", owner).query(connection)?;
        assert_eq!(release.key("lock").arg(owner).invoke::<i64>(connection)?, 1);
        Ok(count)
    };
    wait_until("a master is named", || sentinel.get_connection().is_ok());
    let mut connection = sentinel.get_connection().unwrap();
    let port: String = redis::cmd("CONFIG")
        .arg("GET")
        .arg("port")
        .query::<(String, _)>(&mut connection)
        .unwrap()
        .1;
    (1..=50).for_each(|owner| assert_eq!(round(&mut connection, owner), Ok(owner)));

    let victim = cluster.ids().find(|&id| cluster[id].port().to_string() == port).unwrap();
    cluster[victim].process.kill();
    assert!(round(&mut connection, 0).is_err());
    let mut connection = sentinel.get_connection().unwrap();
    (51..=100).for_each(|owner| assert_eq!(round(&mut connection, owner), Ok(owner)));
    assert_eq!(connection.llen("log"), Ok(100));
}

/// Jedis listens to every sentinel, and takes the last two words of any message for its master's name.
fn jedis_moves_after(fault: impl Fn(&mut Cluster)) {
    let (mut cluster, ports) = with_sentinel_ports();
    let listeners = ports.each_ref().map(|port| {
        let mut listener = Client::connect(port.address()).unwrap();
        listener.run(ASK);
        listener.run("SUBSCRIBE +switch-master");
        listener
    });
    let mut application = cluster.client(3);
    application.run("PSUBSCRIBE *");
    fault(&mut cluster);
    let [old, new] = [1, 2].map(|id| cluster[id].port());
    let expected = format!("mymaster 127.0.0.1 {old} 127.0.0.1 {new}");
    for mut listener in listeners.into_iter().skip(1) {
        wait_until("it is told", || {
            listener.read().texts() == ["message", "+switch-master", &expected]
        });
    }
    assert_eq!(cluster.client(2).run("INCR n"), 1);
    assert_eq!(application.run("PING").texts(), ["pong", ""]);
}

#[test]
fn jedis_is_told_where_to_go_when_its_replica_is_killed() {
    jedis_moves_after(|cluster| cluster[1].suffer(Fault::Kill));
}

#[test]
fn jedis_is_told_where_to_go_when_its_replica_is_frozen() {
    jedis_moves_after(|cluster| cluster[1].suffer(Fault::Freeze));
}

/// Lettuce asks the first sentinel that completes a handshake, and no other.
fn lettuce_asks(sentinels: impl IntoIterator<Item = SocketAddr>) -> Option<Reply> {
    let greet = |address| {
        let mut client = Client::connect(address).ok()?;
        client.try_run("HELLO 2").ok().map(|_| client)
    };
    sentinels.into_iter().find_map(greet)?.try_run(ASK).ok()
}

#[test]
fn lettuce_is_sent_to_a_live_member_by_a_replica_that_was_removed() {
    let mut cluster = Cluster::start(5);
    cluster.operate(2, "member remove 1");
    cluster[2].suffer(Fault::Kill);
    let (first, live) = (([127, 0, 0, 1], cluster[1].port()).into(), cluster[3].port().to_string());
    wait_until(
        "it names a live member",
        || matches!(lettuce_asks([first]), Some(Reply::Array(address)) if address[1] == live.as_str()),
    );
    let master = cluster.client(1).run("SENTINEL MASTER mymaster");
    assert_eq!([master.texts()[5], master.texts()[9]], [&live, "master"]);
    assert_eq!(connect("127.0.0.1", &live).run("INCR n"), 1);
}

#[test]
fn lettuce_gets_past_a_sentinel_that_has_nobody_to_name() {
    let (mut cut_off, ports) = with_sentinel_ports();
    let (_serving, others) = with_sentinel_ports();
    [2, 3].into_iter().for_each(|id| cut_off[id].suffer(Fault::Kill));
    wait_until("it has lost its majority", || {
        cut_off.client(1).try_run(ASK).is_ok_and(|it| it == Reply::Null)
    });
    let master = lettuce_asks([ports[0].address(), others[0].address()]).unwrap();
    assert_eq!(connect(master.texts()[0], master.texts()[1]).run("INCR n"), 1);
}

#[test]
fn stackexchange_redis_finds_a_sentinel_on_one_port_and_a_master_on_the_other() {
    let (_cluster, ports) = with_sentinel_ports();
    let introduce = |client: &mut Client, mode: &str, role: &str| {
        assert_eq!(client.run("HELLO 2").items()[8..10], ["mode", mode]);
        assert_eq!(client.run("CLIENT SETNAME app"), "OK");
        assert_eq!(client.info().field("redis_mode"), mode);
        assert_eq!(client.run("ECHO tracer"), "tracer");
        assert_eq!(client.run("ROLE").items()[0], role);
    };
    let mut sentinel = Client::connect(ports[0].address()).unwrap();
    introduce(&mut sentinel, "sentinel", "sentinel");
    assert_eq!(sentinel.run("SENTINEL MASTERS").items()[0].texts()[..2], ["name", "mymaster"]);
    assert!(sentinel.run("SENTINEL REPLICAS mymaster").items().is_empty());
    let master = sentinel.run(ASK);
    introduce(&mut connect(master.texts()[0], master.texts()[1]), "standalone", "master");
}
