//! Replicas whose wall clocks are wrong, or step.

use std::thread;
use std::time::{Duration, SystemTime};

use crate::harness::{Cluster, Process, RedisServer, Reply, WallClock, quorate, wait_until};

const MINUTE: i64 = 60_000;
const HOUR: i64 = 60 * MINUTE;
/// Several heartbeats, and every replica's turn to sweep.
const SETTLING: Duration = Duration::from_secs(2);
/// What a busy machine may add to the promised 100 ms.
const SLACK: i64 = 2000;

/// Durable replicas with two workers, each under a clock of its own.
struct Site {
    cluster: Cluster,
    clocks: Vec<WallClock>,
}

impl Site {
    /// Starts one replica for each error, with its clock that many milliseconds ahead.
    fn start(errors: &[i64]) -> Self {
        let mut cluster =
            Cluster::start_durable(errors.len(), &["--workers=2", "--request-timeout=20s"]);
        let mut clocks: Vec<_> = errors.iter().map(|_| WallClock::right()).collect();
        for ((id, clock), &error) in (1..).zip(&clocks).zip(errors) {
            clock.set(error);
            clock.install(&mut cluster[id].command);
        }
        cluster.restart_all();
        (1..).zip(&mut clocks).for_each(|(id, clock)| clock.clean_up_after(&cluster[id].process));
        cluster.wait_until_ready();
        Self { cluster, clocks }
    }

    fn restart(&mut self, id: usize) {
        self.cluster[id].restart();
        self.clocks[id - 1].clean_up_after(&self.cluster[id].process);
    }

    fn step(&self, id: usize, error: i64) {
        self.clocks[id - 1].set(error);
    }

    fn run(&self, id: usize, command: &str) -> Reply {
        self.cluster.client(id).run(command)
    }

    /// Whether the replica's `TIME` is that far ahead of ours.
    fn is_ahead_by(&self, id: usize, millis: i64) -> bool {
        let (before, time, after) = (true_time(), self.run(id, "TIME"), true_time());
        let seconds: i64 = time.texts()[0].parse().unwrap();
        (before - SLACK..after + SLACK).contains(&(seconds * 1000 - millis))
    }

    /// Takes a lease of an hour, and checks its deadline and its token against the true time.
    #[track_caller]
    fn assert_grants_a_true_lease(&self, id: usize) {
        let (name, before) = (format!("lock{}", fastrand::u64(..)), true_time());
        let token = self.run(id, &format!("LOCK.ACQUIRE {name} me {HOUR}")).integer();
        let deadline = self.run(id, &format!("PEXPIRETIME {name}")).integer();
        let meanwhile = before - SLACK..true_time() + SLACK;
        assert!(meanwhile.contains(&(deadline - HOUR)), "{deadline} is off {meanwhile:?}");
        assert!(meanwhile.contains(&(token / 1000)), "{token} is off {meanwhile:?}");
    }

    fn wait_for_status(&self, id: usize, text: &str) {
        wait_until(text, || self.cluster.try_operate(id, "status").1.contains(text));
    }
}

fn true_time() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64
}

#[test]
fn an_idle_replica_two_hours_ahead_frees_no_lease() {
    let site = Site::start(&[0, 0, 2 * HOUR]);
    site.run(1, &format!("LOCK.ACQUIRE lock first {HOUR}")).integer();
    thread::sleep(SETTLING);
    for id in site.cluster.ids() {
        assert_eq!(site.run(id, "LOCK.ACQUIRE lock second 1000"), Reply::Null);
    }
}

#[test]
fn an_idle_replica_two_hours_ahead_lets_no_once_run_twice() {
    let (site, once) = (Site::start(&[0, 0, 2 * HOUR]), format!("ONCE id {HOUR} INCR n"));
    assert_eq!(site.run(1, &once), 1);
    thread::sleep(SETTLING);
    site.cluster.ids().for_each(|id| assert_eq!(site.run(id, &once), 1));
}

#[test]
fn a_replica_a_minute_behind_grants_whole_leases() {
    let site = Site::start(&[0, 0, -MINUTE]);
    site.run(3, "LOCK.ACQUIRE lock first 50000").integer();
    assert_eq!(site.run(1, "LOCK.ACQUIRE lock second 1000"), Reply::Null);
    site.assert_grants_a_true_lease(3);
}

#[test]
fn a_clock_that_steps_shifts_no_deadline_and_lifts_no_token() {
    let site = Site::start(&[0; 3]);
    for error in [HOUR, -HOUR, 10_000 * HOUR, 0, MINUTE] {
        site.step(2, error);
        site.assert_grants_a_true_lease(2);
        assert!(site.is_ahead_by(2, 0));
    }
}

#[test]
fn the_wrong_clock_is_named_everywhere_even_by_its_own_replica() {
    let site = Site::start(&[0, -2 * HOUR - 30 * MINUTE, 0]);
    for id in site.cluster.ids() {
        site.wait_for_status(id, "Replica 2's clock is wrong: 2h ");
        site.cluster[id].process.wait_for_log("replica 2's clock is wrong: -");
        wait_until("INFO names it", || {
            let info = site.cluster.client(id).info();
            info.field("wrong_clocks") == "2" && info.field("time_source") == "majority"
        });
    }
    // This compares the two machines' clocks, whichever is right.
    wait_until("the skew is measured", || {
        let info = site.cluster.client(2).info();
        let skew = info.field("peer1").split(',').find_map(|it| it.strip_prefix("skew_ms="));
        (skew.unwrap().parse::<i64>().unwrap() - 150 * MINUTE).abs() < SLACK
    });
    site.step(2, 0);
    site.cluster[1].process.wait_for_log("replica 2's clock is right again");
    assert!(!site.cluster.operate(1, "status").contains("wrong"));
}

#[test]
fn with_one_replica_dead_and_one_wrong_time_runs_on_through_restarts() {
    let mut site = Site::start(&[0; 3]);
    site.cluster[1].process.kill();
    site.step(3, -2 * HOUR);
    site.assert_grants_a_true_lease(3);
    site.wait_for_status(2, "No majority of clocks is seen to agree");
    for id in [3, 2] {
        site.restart(id);
        site.cluster[id].wait_until_serving();
        site.assert_grants_a_true_lease(id);
    }
}

#[test]
fn a_cold_start_with_two_clocks_that_disagree_serves_by_the_earlier() {
    let mut site = Site::start(&[0, 0, 2 * HOUR]);
    site.run(1, &format!("LOCK.ACQUIRE lock first {HOUR}")).integer();
    site.cluster.ids().for_each(|id| site.cluster[id].process.kill());
    site.restart(3);
    let refusal = site.run(3, "LOCK.ACQUIRE lock second 1000");
    assert!(refusal.error().starts_with("NOQUORUM no majority has told this replica the time"));
    assert_eq!(site.run(3, "PING"), "PONG");
    site.restart(2);
    wait_until("it has the time", || site.run(3, "GET unrelated") == Reply::Null);
    assert_eq!(site.run(3, "LOCK.ACQUIRE lock second 1000"), Reply::Null);
    site.assert_grants_a_true_lease(3);
}

/// To a replica that is frozen while every wall clock steps, its monotonic clock has stood still.
#[test]
fn a_majority_that_steps_is_followed_even_by_a_replica_that_slept_through_it() {
    let mut site = Site::start(&[0; 3]);
    let mut sleeper = site.cluster.client(3);
    assert_eq!(sleeper.run("PING"), "PONG");
    site.cluster[3].process.freeze();
    site.cluster.ids().for_each(|id| site.step(id, HOUR));
    wait_until("the step is followed", || site.is_ahead_by(1, HOUR) && site.is_ahead_by(2, HOUR));
    sleeper.write(b"SET lease me NX PX 600000\r\n");
    site.cluster[3].process.thaw();
    assert_eq!(sleeper.read(), "OK");
    assert_eq!(site.run(1, "GET lease"), "me");
}

#[test]
fn a_survivor_that_never_learned_the_time_can_recover() {
    let mut site = Site::start(&[0; 3]);
    site.cluster.ids().for_each(|id| site.cluster[id].process.kill());
    site.restart(1);
    site.wait_for_status(1, "does not know the cluster's time");
    site.cluster.operate(1, "recover --yes");
    site.assert_grants_a_true_lease(1);
}

#[test]
fn a_lone_replica_follows_its_own_clock() {
    let site = Site::start(&[0]);
    for error in [HOUR, -HOUR] {
        site.step(1, error);
        wait_until("the step is followed", || site.is_ahead_by(1, error));
        assert_eq!(site.run(1, "SET k v PX 1000"), "OK");
    }
}

#[test]
fn restore_judges_expiry_by_the_clusters_time_and_not_by_the_operators_clock() {
    let (cluster, folder) = (Cluster::start(3), tempfile::tempdir().unwrap());
    let (mut client, file) = (cluster.client(1), folder.path().join("backup"));
    assert_eq!(client.run(&format!("SET lease me PX {HOUR}")), "OK");
    cluster.operate(1, &format!("backup {}", file.display()));
    assert_eq!(client.run("DEL lease"), 1);
    let (clock, mut restore) = (WallClock::right(), quorate());
    clock.set(2 * HOUR);
    clock.install(&mut restore);
    restore.arg("restore").arg(&file).args(["--port", &cluster[1].port().to_string()]);
    Process::spawn(&mut restore).finish();
    assert_eq!(client.run("GET lease"), "me");
}

#[test]
fn a_survivor_whose_clock_is_wrong_recovers_only_once_it_is_set() {
    let mut site = Site::start(&[0, 0, 2 * HOUR]);
    site.run(3, &format!("LOCK.ACQUIRE lock first {HOUR}")).integer();
    [1, 2].into_iter().for_each(|id| site.cluster[id].process.kill());
    site.cluster.assert_refuses(3, "recover --yes", "clock is wrong");
    site.step(3, 0);
    wait_until("it recovers", || site.cluster.try_operate(3, "recover --yes").0.success());
    assert_eq!(site.run(3, "LOCK.ACQUIRE lock second 1000"), Reply::Null);
}

#[test]
fn an_import_through_a_wrong_replica_that_has_yet_to_meet_the_others_keeps_its_ttls() {
    let (mut cluster, redis) = (Cluster::start(3), RedisServer::start_with(""));
    redis.client().run(&format!("SET lease me PX {HOUR}"));
    cluster.ids().for_each(|id| cluster[id].process.kill());
    let mut clock = WallClock::right();
    clock.set(-2 * HOUR);
    clock.install(&mut cluster[3].command);
    cluster[3].restart();
    clock.clean_up_after(&cluster[3].process);

    let (source, port) = (format!("redis://127.0.0.1:{}", redis.port()), cluster[3].port());
    let import = Process::spawn(quorate().args(["import", &source, "--port", &port.to_string()]));
    thread::sleep(SETTLING);
    [1, 2].into_iter().for_each(|id| cluster[id].restart());
    import.finish();
    let left = cluster.client(3).run("PTTL lease").integer();
    assert!((HOUR - MINUTE..HOUR + SLACK).contains(&left), "{left} ms are left");
}
