//! Gives each worker a core of its own, if there are enough for all the replicas on this host.

use std::net::IpAddr;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use tracing::{debug, warn};

use crate::config::Settings;

pub fn pin(settings: &Settings, worker: usize) {
    let this_thread = Pid::from_raw(0);
    let pinned = sched_getaffinity(this_thread).and_then(|mask| {
        let allowed = |&core: &usize| mask.is_set(core).unwrap_or(false);
        let cores: Vec<usize> = (0..CpuSet::count()).filter(allowed).collect();
        let Some(own) = share(&cores, &settings.peers, settings.id.index(), settings.workers)
        else {
            return Ok(None);
        };
        let core = choose(own, settings.id.index(), settings.workers, worker);
        let mut mask = CpuSet::new();
        mask.set(core)?;
        sched_setaffinity(this_thread, &mask).map(|()| Some(core))
    });
    match pinned {
        Ok(Some(core)) => debug!("worker {worker} is pinned to core {core}"),
        Ok(None) => debug!("worker {worker} is not pinned: there are too few cores"),
        Err(error) => warn!("worker {worker} is not pinned: {error}"),
    }
}

/// The cores of replica `me`, when those on its host split them evenly in the order of their ids.
fn share<'a>(
    cores: &'a [usize],
    peers: &[String],
    me: usize,
    workers: usize,
) -> Option<&'a [usize]> {
    let neighbours = |peers: &[String], of: &str| peers.iter().filter(|it| host(it) == of).count();
    let here = host(&peers[me]);
    let each = cores.len() / neighbours(peers, here);
    (each >= workers).then(|| &cores[neighbours(&peers[..me], here) * each..][..each])
}

/// Replicas in containers share a host under different names, and each sees all of its cores. So each
/// starts where the one before it would end. On a host of its own, any start is as good as another.
fn choose(cores: &[usize], me: usize, workers: usize, worker: usize) -> usize {
    cores[(me * workers + worker) % cores.len()]
}

fn host(address: &str) -> &str {
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']']);
    if host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) { "localhost" } else { host }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CORES: [usize; 7] = [2, 3, 4, 5, 8, 9, 10];

    #[test]
    fn replicas_on_one_host_get_different_cores_within_the_mask() {
        let peers = ["127.0.0.1:1", "localhost:2", "[::1]:3"].map(String::from);
        let shares = [0, 1, 2].map(|me| share(&CORES, &peers, me, 2).unwrap());
        assert_eq!(shares, [[2, 3], [4, 5], [8, 9]]);
    }

    #[test]
    fn replicas_under_different_names_get_different_cores_while_there_are_enough() {
        let cores = [0, 1, 2, 3].map(|me| [0, 1].map(|worker| choose(&CORES, me, 2, worker)));
        assert_eq!(cores, [[2, 3], [4, 5], [8, 9], [10, 2]]);
    }

    #[test]
    fn nothing_is_pinned_when_there_are_more_workers_than_cores() {
        let peers = ["a:1", "a:2", "b:1"].map(String::from);
        assert_eq!(share(&CORES, &peers, 1, 4), None);
        assert_eq!(share(&CORES, &peers, 2, 4), Some(&CORES[..]));
    }
}
