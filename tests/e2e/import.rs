//! `quorate import`, from a real Redis.

use crate::harness::{Authority, Cluster, Port, RedisServer};

#[test]
fn every_type_is_copied_with_its_ttl_and_what_is_left_out_is_named() {
    let (cluster, redis) =
        (Cluster::start(3), RedisServer::start_with("--requirepass p@ss --databases 20"));
    let (mut source, mut copy) = (redis.client(), cluster.client(2));
    source.run("AUTH p@ss");
    let many = |each: fn(u32) -> String| (0..2500).map(each).collect::<Vec<_>>().join(" ");
    source.pipeline(&[
        &format!("MSET {}", many(|it| format!("key:{it} {it}"))),
        &format!("RPUSH list {}", many(|it| it.to_string())),
        &format!("SADD set {}", many(|it| format!("m{it}"))),
        &format!("HSET hash {}", many(|it| format!("f{it} {it}"))),
        &format!("ZADD zset inf top {}", many(|it| format!("{it}.5 m{it}"))),
        "PEXPIRE hash 500000",
        "XADD stream * f v",
        "SETRANGE huge 17000000 x",
    ]);
    (0..7).for_each(|_| _ = source.call(&["RPUSH", "heavy", &"x".repeat(15 << 20)]));
    source.call(&[&b"SET"[..], b"\xff\r\n", b""]);
    source.pipeline(&["SELECT 17", "SET far 1", "SELECT 3", "SET lease me EX 1000", "SELECT 0"]);
    copy.run("SET list old");

    let (status, output) =
        cluster.try_operate(1, &format!("import redis://:p%40ss@127.0.0.1:{}", redis.port()));
    let expected = [
        "Imported 2506 keys",
        "\"stream\" in database 0: there is no type stream",
        "\"huge\"",
        "database 17",
        "\"heavy\"",
        "4 keys were left out",
    ];
    assert!(!status.success() && expected.iter().all(|it| output.contains(it)), "{output}");
    let fields = format!("HMGET hash {}", many(|it| format!("f{it}")));
    let members = format!("SMISMEMBER set {}", many(|it| format!("m{it}")));
    for line in [
        "GET key:2499",
        "TTL key:0",
        "LRANGE list 0 -1",
        "ZRANGE zset 0 -1 WITHSCORES",
        &fields,
        &members,
    ] {
        let words: Vec<_> = line.split(' ').collect();
        assert!(copy.call_raw(&words) == source.call_raw(&words), "{}", words[0]);
    }
    assert_eq!(copy.call(&[&b"GET"[..], b"\xff\r\n"]), "");
    assert!((400..=500).contains(&copy.run("TTL hash").integer()));
    assert!((900..=1000).contains(&copy.pipeline(&["SELECT 3", "TTL lease"])[1].integer()));

    let one = format!("import redis://default:p%40ss@127.0.0.1:{}/3", redis.port());
    assert!(cluster.operate(1, &one).contains("Imported 1 keys"));
    cluster.assert_refuses(1, &one.replace("p%40ss", "wrong"), "the source: WRONGPASS");
}

#[test]
fn a_redis_behind_tls_is_imported() {
    let (authority, port) = (Authority::for_loopback(), Port::reserve());
    let [certificate, key, ca] =
        ["leaf.crt", "leaf.key", "ca.crt"].map(|file| authority.path(file));
    let port = port.number();
    let redis = RedisServer::start_with(&format!(
        "--tls-port {port} --tls-cert-file {certificate} --tls-key-file {key} --tls-auth-clients no"
    ));
    redis.client().run("SET k v");
    let cluster = Cluster::start(1);
    cluster.operate(1, &format!("import rediss://127.0.0.1:{port} --source-ca-file {ca}"));
    assert_eq!(cluster.client(1).run("GET k"), "v");
}
