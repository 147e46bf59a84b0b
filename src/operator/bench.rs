//! `quorate bench`: what each protocol costs, with the load made inside every replica's workers.

use std::thread;

use anyhow::{Context, Result};

use super::client::Client;
use super::say;
use crate::config::Bench;

const PROTOCOLS: [(&str, &str); 4] = [
    ("Classic Paxos", "classic"),
    ("All-aboard", "all-aboard"),
    ("ABD write", "write"),
    ("ABD read", "read"),
];

pub fn bench(bench: &Bench) -> Result<()> {
    let connect = |address: &String| Client::connect_to(address, &bench.login);
    let mut clients = bench.replicas.iter().map(connect).collect::<Result<Vec<_>>>()?;
    drill(&mut clients[0], "fill", bench)?;
    say(format_args!("{:14} {:>12} {:>18}", "protocol", "ops/s", "ops/CPU-second"));
    let measured = PROTOCOLS.into_iter().try_for_each(|(title, name)| {
        let (operations, cpu) = on_all(&mut clients, name, bench)?;
        say(format_args!(
            "{title:14} {:12.0} {:18.0}",
            operations / bench.time.as_secs_f64(),
            operations / cpu
        ));
        Ok(())
    });
    let cleared = drill(&mut clients[0], "clear", bench)
        .context("its keys are left; run it again to remove them");
    cleared.and(measured)
}

/// The operations and the CPU-seconds of all the replicas together.
fn on_all(clients: &mut [Client], name: &str, bench: &Bench) -> Result<(f64, f64)> {
    let before = cpu_seconds(clients)?;
    let operations = thread::scope(|scope| {
        let runs: Vec<_> =
            clients.iter_mut().map(|client| scope.spawn(|| drill(client, name, bench))).collect();
        runs.into_iter().map(|run| run.join().expect("a panic aborts")).sum::<Result<u64>>()
    })?;
    Ok((operations as f64, cpu_seconds(clients)? - before))
}

fn drill(client: &mut Client, name: &str, bench: &Bench) -> Result<u64> {
    let [keys, bytes, millis] =
        [bench.keys, bench.value_size, bench.time.as_millis() as usize].map(|it| it.to_string());
    client.call(&["QUORATE", "LOAD", name, &keys, &bytes, &millis])?.integer()
}

fn cpu_seconds(clients: &mut [Client]) -> Result<f64> {
    let used = |client: &mut Client| {
        let info = client.info()?;
        Ok(info.number::<f64>("used_cpu_sys")? + info.number::<f64>("used_cpu_user")?)
    };
    clients.iter_mut().map(used).sum()
}
