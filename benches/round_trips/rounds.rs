//! Counts each request's round trips between replicas, as its time divided by the links' delay.

use std::thread;
use std::time::{Duration, Instant};

use crate::harness::measure::median;
use crate::harness::requests::{REQUESTS, assert_succeed};
use crate::harness::{Client, Cluster, Fault};

const ROUND_TRIP: Duration = Duration::from_millis(30);
const RUNS: usize = 5;

struct Setting {
    name: &'static str,
    replicas: usize,
    workers: &'static str,
    durable: bool,
    /// The commands of a pipeline, or the keys of a command.
    length: usize,
}

const PLAIN: Setting = Setting { name: "3", replicas: 3, workers: "1", durable: false, length: 16 };
const SETTINGS: [Setting; 6] = [
    PLAIN,
    Setting { name: "3 workers", workers: "3", ..PLAIN },
    Setting { name: "--dir", durable: true, ..PLAIN },
    Setting { name: "5", replicas: 5, ..PLAIN },
    Setting { name: "7", replicas: 7, ..PLAIN },
    Setting { name: "1,000 long", length: 1000, ..PLAIN },
];

pub fn print() {
    println!(
        "Round trips of {ROUND_TRIP:?}, with all replicas up / with one dead (median of {RUNS})\n"
    );
    let columns = SETTINGS.each_ref().map(measure);
    let names = REQUESTS.iter().map(|request| request.name).chain(["DBSIZE"]);
    println!("{:24}{}", "replicas", SETTINGS.map(|it| format!("{:>12}", it.name)).concat());
    for (row, name) in names.enumerate() {
        let cell = |[up, dead]: &[Vec<f64>; 2]| format!("{:>6.1} /{:>4.1}", up[row], dead[row]);
        println!("{name:24}{}", columns.each_ref().map(cell).concat());
    }
}

fn measure(setting: &Setting) -> [Vec<f64>; 2] {
    let flags = ["--workers", setting.workers, "--request-timeout", "60s"];
    let mut cluster = Cluster::start_apart(setting.replicas, &flags, setting.durable, ROUND_TRIP);
    let all_up = column(&cluster, setting.length);
    cluster[setting.replicas].suffer(Fault::Kill);
    [all_up, column(&cluster, setting.length)]
}

/// The keys are written through one replica, and the request goes to another.
fn column(cluster: &Cluster, length: usize) -> Vec<f64> {
    let (mut writer, mut client) = (cluster.client(2), cluster.client(1));
    let mut rows: Vec<f64> = Vec::new();
    for request in &REQUESTS {
        rows.push(median(
            (0..RUNS).map(|_| rounds(&mut client, &request.prepare(&mut writer, length))),
        ));
    }
    rows.push(median((0..RUNS).map(|_| rounds(&mut client, &["DBSIZE".into()]))));
    rows
}

fn rounds(client: &mut Client, commands: &[String]) -> f64 {
    // What came before has reached every replica by then.
    thread::sleep(ROUND_TRIP);
    let began = Instant::now();
    assert_succeed(&client.pipeline(commands));
    began.elapsed().div_duration_f64(ROUND_TRIP)
}
