//! Listing and changing the members.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::{Admin, Outcome, text};
use crate::protocol::membership::view::{Objection, Seat};
use crate::protocol::{Amendment, ReplicaId, ReplicaSet, View};
use crate::replica::worker::Mail;
use crate::status::PeerState;
use crate::value::Reply;

/// As long as the reconfigurer keeps a request.
const DECISION_TIMEOUT: Duration = Duration::from_secs(5);
/// A busy peer is suspected now and then, so one is taken for dead only if it is never up this long.
const WATCH: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(10);

impl Admin {
    /// The epoch, and each member's id, address, duty and state.
    pub(super) fn members(&self) -> Outcome {
        let view = self.view()?;
        let describe = |seat @ Seat { holder, address, .. }: &Seat| {
            let state = match holder {
                _ if *holder == self.status.membership.me => "self",
                _ => self.status.peer_reports.worst(holder.id).state.into(),
            };
            let id = Reply::Integer(holder.id.0.into());
            Reply::Array(vec![id, text(address), text(seat.role()), text(state)])
        };
        let seats = Reply::Array(view.seats.iter().map(describe).collect());
        Ok(Reply::Array(vec![Reply::Integer(view.epoch.0.into()), seats]))
    }

    /// Gives the new member's id, once it has a seat.
    pub(super) fn add(&self, address: &str, replace: bool) -> Outcome {
        let view = self.view()?;
        let probed = self.mesh.probe(address);
        let newcomer =
            probed.map_err(|error| format!("ERR no empty replica at {address}: {error:#}"))?;
        let (id, address, live) = (newcomer.id, address.to_owned(), self.live_voters(&view));
        let amendment = match view.seat(id) {
            Some(_) if !replace => {
                return Err(format!(
                    "ERR replica {id} is a member; to give its seat to this host, replace it"
                ));
            }
            Some(_) if live.contains(id) => {
                return Err(format!("ERR replica {id} is up; stop it first"));
            }
            Some(seat) => {
                Amendment::Reseat { old: seat.holder, new: newcomer.incarnation, address }
            }
            None if replace => return Err(format!("ERR there is no replica {id} to replace")),
            None => Amendment::Add { newcomer, address, after: view.epoch },
        };
        self.amend(&view, amendment, live, |view| view.seat_of(newcomer).is_some())?;
        Ok(Reply::Integer(id.0.into()))
    }

    pub(super) fn remove(&self, id: ReplicaId) -> Outcome {
        let view = self.view()?;
        let leaver = view.seat(id).ok_or_else(|| objection(Objection::NoSuchMember))?.holder;
        // It could be stopped while it alone knew of its removal.
        if id == self.status.settings.id {
            return Err("ERR a replica cannot remove itself; ask another member".into());
        }
        let live = self.live_voters(&view).without(ReplicaSet::only(id));
        self.amend(&view, Amendment::Remove(leaver), live, |view| view.seat_of(leaver).is_none())?;
        Ok(Reply::OK)
    }

    pub(super) fn recover(&self) -> Outcome {
        let view = self.status.membership.view();
        match &view {
            Some(view) if self.live_voters(view).len() >= view.majority() => {
                return Err("ERR a majority is up, so there is nothing to recover from".into());
            }
            Some(_) => {}
            None => self.check_that_no_peer_has_data()?,
        }
        if self.status.time.wrong_clocks().contains(self.status.settings.id) {
            return Err("ERR this replica's clock is wrong, and would become the cluster's time; set it first".into());
        }
        match self.status.membership.recover(view.is_none()) {
            true => Ok(Reply::OK),
            false => Err("ERR this replica has no complete copy of the data".into()),
        }
    }

    /// To go on from nothing would give up whatever a peer still holds.
    fn check_that_no_peer_has_data(&self) -> Result<(), String> {
        match self.status.peers().iter().find(|(address, _)| self.mesh.may_hold_data(address)) {
            Some((address, peer)) => Err(format!(
                "ERR this replica is empty, but replica {} at {address} may hold data; recover from \
                 that one, or stop it first",
                peer.id
            )),
            None => Ok(()),
        }
    }

    fn amend(
        &self,
        view: &View,
        amendment: Amendment,
        live: ReplicaSet,
        done: impl Fn(&View) -> bool,
    ) -> Result<(), String> {
        let next = view.amended(&amendment).map_err(objection)?;
        // A lone replica has no other way to grow.
        if live.len() < next.majority() && view.seats.len() > 1 {
            let (live, needed) = (live.len(), next.majority());
            return Err(format!(
                "ERR that would need {needed} voting members up, and leave {live}"
            ));
        }
        self.workers[0].send(Mail::Amend(amendment.clone()));
        let deadline = Instant::now() + DECISION_TIMEOUT;
        while Instant::now() < deadline {
            let view = self.view()?;
            if done(&view) {
                return Ok(());
            }
            view.amended(&amendment).map_err(objection)?;
            sleep(POLL);
        }
        Err("UNCERTAIN no majority decided in time; the change may yet come about".into())
    }

    fn view(&self) -> Result<View, String> {
        let loading = || format!("LOADING {}", self.status.loading().unwrap_or_default());
        self.status.membership.view().ok_or_else(loading)
    }

    fn live_voters(&self, view: &View) -> ReplicaSet {
        let members = view.members(self.status.membership.me);
        let (mut unseen, deadline) = (members.peers(), Instant::now() + WATCH);
        while !unseen.is_empty() && Instant::now() < deadline {
            let is_away =
                |&id: &ReplicaId| self.status.peer_reports.worst(id).state != PeerState::Up;
            unseen = unseen.iter().filter(is_away).collect();
            sleep(POLL);
        }
        members.voters.without(unseen)
    }
}

fn objection(objection: Objection) -> String {
    let code = if objection == Objection::Unsettled { "TRYAGAIN" } else { "ERR" };
    format!("{code} {objection}")
}
