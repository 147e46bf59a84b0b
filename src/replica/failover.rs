//! Publishes `+switch-master` when a member stops serving. Some Sentinel clients move on nothing else.
//!
//! Every replica names itself as the master, so any member may have clients. Each replica therefore
//! tells its own subscribers of the failure of any member. All name the serving member with the lowest
//! id, so that a client which hears from several moves once. Nobody is moved back when a member returns.

use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use tracing::debug;

use crate::config::host_and_port;
use crate::protocol::ReplicaId;
use crate::redis::dispatch::FrontEnd;
use crate::replica::net;
use crate::status::{QUORUM_TIMEOUT, Status};
use crate::transaction::Publication;

/// A member has failed once it is missing at this many looks in a row. They are counted, and not
/// timed, so that a pause of our own is not taken for a failure of all the others.
const LOOKS: u32 = 10;
const PROBE_TIMEOUT: Duration = Duration::from_millis(500);

pub fn watch(front_end: &FrontEnd) {
    let (status, mut watched) = (&*front_end.status, Watched::default());
    loop {
        for _ in 0..LOOKS {
            thread::sleep(QUORUM_TIMEOUT / LOOKS);
            watched.meet(status.voting_peers());
            for (old, new) in watched.look(status.serving_members()) {
                announce(front_end, &old, &new);
            }
        }
        status.reach.set_successor(successor(status));
    }
}

#[derive(Default)]
struct Watched(BTreeMap<ReplicaId, Member>);

struct Member {
    address: String,
    /// The looks that have missed it in a row. `None` once its failure has been announced.
    missed: Option<u32>,
}

impl Watched {
    /// A voter may gain clients and fail before any look has seen it serve.
    fn meet(&mut self, voters: Vec<(ReplicaId, String)>) {
        for (id, address) in voters {
            self.0.entry(id).or_insert(Member { address, missed: Some(0) });
        }
    }

    /// Gives the moves to announce. A failure is kept until there is a member to move to.
    fn look(&mut self, serving: Vec<(ReplicaId, String)>) -> Vec<(String, String)> {
        for missed in self.0.values_mut().flat_map(|member| &mut member.missed) {
            *missed = missed.saturating_add(1);
        }
        let Some((_, new)) = serving.first().cloned() else { return Vec::new() };
        for (id, address) in serving {
            self.0.insert(id, Member { address, missed: Some(0) });
        }
        let failed = self.0.values_mut().filter_map(|member| {
            member.missed.take_if(|missed| *missed >= LOOKS).map(|_| member.address.clone())
        });
        failed.map(|old| (old, new.clone())).collect()
    }
}

fn announce(FrontEnd { status, channels, .. }: &FrontEnd, old: &str, new: &str) {
    debug!("telling Sentinel clients to move from {old} to {new}");
    let [old, new] = [old, new].map(|address| host_and_port(address).join(" "));
    for name in status.settings.master_names() {
        let (channel, message) = ("+switch-master".into(), format!("{name} {old} {new}").into());
        channels.deliver_event(&Publication { channel, message }, status.settings.sentinel_port);
    }
}

/// A replica that was removed has no links, so it tries the members' ports to find one that is up.
fn successor(status: &Status) -> Option<String> {
    status.membership.view().filter(|view| view.seat_of(status.membership.me).is_none())?;
    let mut addresses = status.voting_peers().into_iter().map(|(_, address)| address);
    addresses.find(|address| net::connect(address, PROBE_TIMEOUT).is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moves(watched: &mut Watched, serving: &[u8], looks: u32) -> Vec<String> {
        let serving: Vec<_> = serving.iter().map(|&id| (ReplicaId(id), id.to_string())).collect();
        let moves = (0..looks).flat_map(|_| watched.look(serving.clone()));
        moves.map(|(old, new)| format!("{old} to {new}")).collect()
    }

    #[test]
    fn only_a_lasting_failure_moves_clients_and_only_once() {
        let watched = &mut Watched::default();
        for serving in [&[1, 2, 3][..], &[2, 3], &[1, 2, 3], &[2, 3], &[1, 2, 3]] {
            assert!(moves(watched, serving, LOOKS - 1).is_empty());
        }
        assert_eq!(moves(watched, &[2, 3], 5 * LOOKS), ["1 to 2"]);
        assert!(moves(watched, &[1, 2, 3], 5 * LOOKS).is_empty());
    }

    #[test]
    fn a_failure_is_announced_once_there_is_a_member_to_move_to() {
        let watched = &mut Watched::default();
        moves(watched, &[1, 2, 3], 1);
        assert!(moves(watched, &[], 5 * LOOKS).is_empty());
        assert_eq!(moves(watched, &[1, 2], 1), ["3 to 1"]);
    }
}
