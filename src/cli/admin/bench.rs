//! `quorate bench`: what each protocol costs, with the load made inside every replica's workers.

use std::thread;

use anyhow::{Context, Result};

use super::output::say;
use super::remote::Remote;
use crate::config::Bench;

const PROTOCOLS: [(&str, &str); 4] = [
    ("Classic Paxos", "classic"),
    ("All-aboard", "all-aboard"),
    ("ABD write", "write"),
    ("ABD read", "read"),
];

pub fn bench(bench: &Bench) -> Result<()> {
    let connect = |address: &String| Remote::connect_to(address, &bench.login);
    let mut clients = bench.replicas.iter().map(connect).collect::<Result<Vec<_>>>()?;
    let measured = measure(&mut clients, bench);
    let cleared = kind(&mut clients[0], "clear", bench)
        .context("its keys may be left; a run that succeeds removes them");
    cleared.and(measured)
}

fn measure(clients: &mut [Remote], bench: &Bench) -> Result<()> {
    kind(&mut clients[0], "fill", bench)?;
    say(format_args!("{:14} {:>12} {:>18}", "protocol", "ops/s", "ops/CPU-second"));
    for (title, name) in PROTOCOLS {
        let (operations, cpu) = on_all(clients, name, bench)?;
        say(format_args!(
            "{title:14} {:12.0} {:18.0}",
            operations / bench.time.as_secs_f64(),
            operations / cpu
        ));
    }
    Ok(())
}

/// The operations and the CPU-seconds of all the replicas together.
fn on_all(clients: &mut [Remote], name: &str, bench: &Bench) -> Result<(f64, f64)> {
    let before = cpu_seconds(clients)?;
    let operations = thread::scope(|scope| {
        let runs: Vec<_> =
            clients.iter_mut().map(|remote| scope.spawn(|| kind(remote, name, bench))).collect();
        runs.into_iter().map(|run| run.join().expect("a panic aborts")).sum::<Result<u64>>()
    })?;
    Ok((operations as f64, cpu_seconds(clients)? - before))
}

fn kind(remote: &mut Remote, name: &str, bench: &Bench) -> Result<u64> {
    let [keys, bytes, millis] =
        [bench.keys, bench.value_size, bench.time.as_millis() as usize].map(|it| it.to_string());
    remote.call(&["QUORATE", "LOAD", name, &keys, &bytes, &millis])?.integer()
}

fn cpu_seconds(clients: &mut [Remote]) -> Result<f64> {
    let used = |remote: &mut Remote| {
        let info = remote.info()?;
        Ok(info.number::<f64>("used_cpu_sys")? + info.number::<f64>("used_cpu_user")?)
    };
    clients.iter_mut().map(used).sum()
}
