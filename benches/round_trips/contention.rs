//! Many clients on one or two keys, through all of three replicas.

use std::time::Duration;

use crate::crowd::Crowd;
use crate::harness::requests::{TWO_KEYS, assert_succeed};
use crate::harness::{Client, Cluster, Fault, Reply};

const ROUND_TRIP: Duration = Duration::from_millis(2);
const WARM_UP: Duration = Duration::from_millis(500);
const WINDOW: Duration = Duration::from_secs(2);
const PATHS: [&str; 9] = [
    "abd_read",
    "write_back",
    "abd_write",
    "all_aboard",
    "classic",
    "helped",
    "bundle_read",
    "bundle_fast",
    "bundle_slow",
];

type Act = fn(&mut Client, usize) -> Reply;

const INCR: Act = |client, _| client.run("INCR hot");
const ONCE: Act = |client, _| client.run(&format!("ONCE {} 60000 INCR hot", fastrand::u64(..)));
const SCRIPT: Act = |client, _| client.run(&format!("EVAL {TWO_KEYS} 2 hot other"));
const LOCK: Act = |client, me| match client.run(&format!("LOCK.ACQUIRE lock {me} 10000 WAIT 25000"))
{
    Reply::Integer(_) => client.run(&format!("LOCK.RELEASE lock {me}")),
    reply => Reply::Error(format!("{reply:?}")),
};

#[derive(Clone, Copy)]
struct Setting {
    name: &'static str,
    workers: &'static str,
    durable: bool,
    one_dead: bool,
}

const PLAIN: Setting = Setting { name: "", workers: "1", durable: false, one_dead: false };
const OTHERS: [Setting; 3] = [
    Setting { name: ", 2 workers", workers: "2", ..PLAIN },
    Setting { name: ", --dir", durable: true, ..PLAIN },
    Setting { name: ", one dead", one_dead: true, ..PLAIN },
];

pub fn print() {
    println!("Hot keys, on three replicas whose round trip is {ROUND_TRIP:?}\n");
    println!("{:24}{:>10}{:>16}{:>16}{:>8}", "clients", "INCR/s", "ONCE/s", "script/s", "errors");
    let loads = [(48, PLAIN), (500, PLAIN)].into_iter().chain(OTHERS.map(|it| (300, it)));
    loads.for_each(|(clients, setting)| print_hot_keys(clients, setting));

    println!(
        "\n{:24}{:>12}{:>14}{:>14}{:>8}",
        "clients in line", "handovers/s", "operations", "peer bytes", "errors"
    );
    let loads = [20, 200, 500].map(|it| (it, PLAIN)).into_iter().chain(OTHERS.map(|it| (200, it)));
    loads.for_each(|(clients, setting)| print_lock(clients, setting));

    println!(
        "\n{:24}{:>10}{:>14}{:>14}{:>8}",
        "ten ONCEs among 300", "INCR/s", "next second", "second after", "errors"
    );
    print_burst("2 ms apart", &start(PLAIN).0);
    print_burst("on loopback", &Cluster::start_with(3, &["--workers", "1"]));
}

/// With the replicas that are up.
fn start(setting: Setting) -> (Cluster, &'static [usize]) {
    let flags = ["--workers", setting.workers];
    let mut cluster = Cluster::start_apart(3, &flags, setting.durable, ROUND_TRIP);
    if setting.one_dead {
        cluster[3].suffer(Fault::Kill);
    }
    (cluster, if setting.one_dead { &[1, 2] } else { &[1, 2, 3] })
}

fn print_hot_keys(clients: usize, setting: Setting) {
    let ((cluster, replicas), mut errors) = (start(setting), 0);
    let [plain, once, script] = [INCR, ONCE, SCRIPT].map(|act| {
        let crowd = Crowd::start(&cluster, replicas, clients, act);
        crowd.rate(WARM_UP);
        let rate = crowd.rate(WINDOW);
        errors += crowd.finish();
        rate
    });
    let [once, script] = [once, script].map(|rate| format!("{rate:.0} ({:.2}x)", rate / plain));
    println!(
        "{:24}{plain:>10.0}{once:>16}{script:>16}{errors:>8}",
        format!("{clients}{}", setting.name)
    );
}

/// The costs are those of one handover, summed over the replicas.
fn print_lock(clients: usize, setting: Setting) {
    let (cluster, replicas) = start(setting);
    let costs = || {
        let infos: Vec<_> = replicas.iter().map(|&id| cluster.client(id).info()).collect();
        let sum =
            |name: &str| infos.iter().filter_map(|it| it.try_number(name)).sum::<u64>() as f64;
        [PATHS.iter().map(|path| sum(&format!("ops_{path}"))).sum(), sum("bytes_to_peers")]
    };
    let crowd = Crowd::start(&cluster, replicas, clients, LOCK);
    crowd.rate(WARM_UP);
    let (before, rate, after) = (costs(), crowd.rate(WINDOW), costs());
    let [operations, bytes] =
        [0, 1].map(|it| (after[it] - before[it]) / (rate * WINDOW.as_secs_f64()));
    let (name, errors) = (format!("{clients}{}", setting.name), crowd.finish());
    println!("{name:24}{rate:>12.0}{operations:>14.1}{bytes:>14.0}{errors:>8}");
}

fn print_burst(name: &str, cluster: &Cluster) {
    let (crowd, second) = (Crowd::start(cluster, &[1, 2, 3], 300, INCR), Duration::from_secs(1));
    let mut intruders: Vec<Client> = (0..10).map(|number| cluster.client(1 + number % 3)).collect();
    crowd.rate(WARM_UP);
    let before = crowd.rate(WINDOW);
    for (number, client) in intruders.iter_mut().enumerate() {
        client.write(format!("ONCE burst{number} 60000 INCR hot\r\n").as_bytes());
    }
    let [next, after] = [(); 2].map(|()| format!("{:.2}x", crowd.rate(second) / before));
    assert_succeed(&intruders.iter_mut().map(Client::read).collect::<Vec<_>>());
    println!("{name:24}{before:>10.0}{next:>14}{after:>14}{:>8}", crowd.finish());
}
