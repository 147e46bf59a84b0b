//! One hot key through every replica, and a cluster with a replica dead.

use std::thread;
use std::time::{Duration, Instant};

use crate::harness::Cluster;
use crate::harness::measure::{Benchmark, median};

const HOT: &str = "-t incr -n 100000";
const UNIFORM: &str = "-t incr -r 100000 -n 100000";
const WINDOW: Duration = Duration::from_millis(400);

pub fn report(rounds: usize) {
    let cluster = Cluster::start(3);
    let hot: Vec<_> = (0..rounds).map(|_| hot_key(&cluster)).collect();
    let [ratio, share] = [0, 1].map(|figure| median(hot.iter().map(|round| round[figure])));
    println!(
        "One key through three replicas: {ratio:.2} of its rate through one; least share {share:.2}"
    );
    println!(
        "With a replica dead: {:.2} of the healthy rate",
        median((0..rounds).map(|_| one_dead()))
    );
}

/// The shares are counted over a window in which all three are under load.
fn hot_key(cluster: &Cluster) -> [f64; 2] {
    let alone = Benchmark::run(cluster[1].port(), HOT).rate;
    let start = |id: usize| Benchmark::start(cluster[id].port(), "-t incr -n 50000 -c 17");
    let (loads, mut clients) = ([1, 2, 3].map(start), [1, 2, 3].map(|id| cluster.client(id)));
    let mut sample = || {
        thread::sleep(WINDOW);
        let counts =
            clients.each_mut().map(|it| it.info().number("total_commands_processed") as f64);
        (counts, Instant::now())
    };
    let ((before, began), (after, ended)) = (sample(), sample());
    loads.into_iter().for_each(|load| _ = load.finish());
    let counts = [0, 1, 2].map(|place| after[place] - before[place]);
    let total: f64 = counts.iter().sum();
    [
        total / (ended - began).as_secs_f64() / alone,
        counts.into_iter().fold(total, f64::min) / total,
    ]
}

fn one_dead() -> f64 {
    let mut cluster = Cluster::start(3);
    Benchmark::run(cluster[1].port(), UNIFORM);
    let healthy = Benchmark::run(cluster[1].port(), UNIFORM).rate;
    cluster[3].process.kill();
    Benchmark::run(cluster[1].port(), UNIFORM).rate / healthy
}
