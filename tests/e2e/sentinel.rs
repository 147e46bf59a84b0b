//! Clients that find their replica through `SENTINEL`.

use redis::sentinel::{SentinelClient, SentinelServerType};
use redis::{Commands, Connection, RedisResult, Script};

use crate::harness::{Cluster, Fault, PATIENCE, Port, Reply, wait_until};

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
    let (mut client, ask) = (cluster.client(1), "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster");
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
    let ports = [(); 3].map(|()| Port::reserve());
    let flags = ports.each_ref().map(|port| format!("--sentinel-port={}", port.number()));
    let mut cluster = Cluster::start_each(&[&[&flags[0]], &[&flags[1]], &[&flags[2]]]);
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
