//! What this replica knows of each member's protocol level.
//!
//! A level belongs to an identity, not to a seat, so a seat's next holder inherits nothing. What a
//! replica says of itself stands until it says otherwise, however long it is down. What others say of
//! it counts only until we meet it, and where they differ the lowest counts, since too low a level only
//! delays a new ability. A vacant seat keeps the level of its last holder, which may come back.

use crate::protocol::level::Level;
use crate::protocol::{Identity, MAX_REPLICAS, ReplicaId, ReplicaSet, View};

/// For each id, at most its seat's holder and the last other replica that greeted us under that id.
#[derive(Default)]
pub(super) struct KnownLevels(Vec<Known>);

struct Known {
    who: Identity,
    level: Level,
    first_hand: bool,
}

impl KnownLevels {
    pub fn meet(&mut self, who: Identity, level: Level, view: Option<&View>) {
        let is_seated = |who| view.is_some_and(|view| is_member(who, view));
        self.0.retain(|it| it.who.id != who.id || (it.who != who && is_seated(it.who)));
        self.0.push(Known { who, level, first_hand: true });
    }

    pub fn hear_of(&mut self, who: Identity, level: Level, view: &View) {
        match self.0.iter_mut().find(|it| it.who == who) {
            Some(known) if known.first_hand => {}
            Some(known) => known.level = known.level.min(level),
            None if is_member(who, view) => {
                self.0.retain(|it| it.who.id != who.id || it.first_hand);
                self.0.push(Known { who, level, first_hand: false });
            }
            None => {}
        }
    }

    /// Of those members whose level is known.
    pub fn of_members(&self, view: &View) -> Vec<(Identity, Level)> {
        let seated = self.0.iter().filter(|it| is_member(it.who, view));
        seated.map(|it| (it.who, it.level)).collect()
    }

    pub fn by_seat(&self, view: &View) -> Levels {
        let mut levels = Levels::default();
        for id in view.seats.iter().map(|seat| seat.holder.id) {
            let known = self.0.iter().find(|it| it.who.id == id && is_member(it.who, view));
            levels.0[id.index()] = known.map_or(Level::FIRST, |it| it.level).0;
        }
        levels
    }
}

fn is_member(who: Identity, view: &View) -> bool {
    view.seat_of(who).is_some() || view.has_vacated(who)
}

/// The level of each seat's holder, or 0 where there is no seat. It fits one atomic word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levels(pub(super) [u8; MAX_REPLICAS + 1]);

impl Levels {
    pub fn of(self, id: ReplicaId) -> Level {
        Level(self.0[id.index()]).max(Level::FIRST)
    }

    /// The members at this level or above, with this replica among them.
    pub fn at_least(self, level: Level) -> ReplicaSet {
        ReplicaId::all().filter(|id| self.0[id.index()] >= level.0).collect()
    }

    /// The lowest of all members. It falls again if an older build takes a seat.
    pub fn of_cluster(self) -> Level {
        let members = self.at_least(Level::FIRST).iter();
        members.map(|id| self.of(id)).min().unwrap_or(Level::FIRST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Amendment, Incarnation};

    fn member(id: u8) -> Identity {
        Identity { id: ReplicaId(id), incarnation: Incarnation(id.into()) }
    }

    /// Of three members, of which the first two are known to be at the second level.
    fn cluster() -> (KnownLevels, View) {
        let view = View::founded((1..=3).map(|id| (Incarnation(id), id.to_string())));
        let mut known = KnownLevels::default();
        (1..=2).for_each(|id| known.meet(member(id), Level::SECOND, Some(&view)));
        (known, view)
    }

    #[test]
    fn the_cluster_is_at_its_lowest_members_level_and_an_unknown_one_is_at_the_first() {
        let (mut known, view) = cluster();
        assert_eq!(known.by_seat(&view).of_cluster(), Level::FIRST);
        let upgraded = [ReplicaId(1), ReplicaId(2)].into_iter().collect();
        assert_eq!(known.by_seat(&view).at_least(Level::SECOND), upgraded);
        known.meet(member(3), Level(9), Some(&view));
        assert_eq!(known.by_seat(&view).of_cluster(), Level::SECOND);
        known.meet(member(3), Level::FIRST, Some(&view));
        assert_eq!(known.by_seat(&view).of_cluster(), Level::FIRST);
    }

    #[test]
    fn what_others_say_counts_at_its_lowest_and_only_until_we_meet() {
        let (mut known, view) = cluster();
        for (said, believed) in [(2, 2), (1, 1), (2, 1)] {
            known.hear_of(member(3), Level(said), &view);
            assert_eq!(known.by_seat(&view).of(ReplicaId(3)), Level(believed));
        }
        known.meet(member(3), Level::SECOND, Some(&view));
        known.hear_of(member(3), Level::FIRST, &view);
        assert_eq!(known.by_seat(&view).of_cluster(), Level::SECOND);
    }

    #[test]
    fn a_vacant_seat_keeps_its_level() {
        let (known, view) = cluster();
        let vacated = view.amended(&Amendment::Vacate(member(2))).unwrap();
        assert_eq!(known.by_seat(&vacated), known.by_seat(&view));
    }

    #[test]
    fn a_successor_counts_only_once_it_has_the_seat() {
        let (mut known, view) = cluster();
        for incarnation in (10..=99).map(Incarnation) {
            known.meet(Identity { incarnation, ..member(2) }, Level::FIRST, Some(&view));
        }
        assert_eq!((known.by_seat(&view).of(ReplicaId(2)), known.0.len()), (Level::SECOND, 3));
        let reseat =
            Amendment::Reseat { old: member(2), new: Incarnation(99), address: "2".into() };
        assert_eq!(known.by_seat(&view.amended(&reseat).unwrap()).of(ReplicaId(2)), Level::FIRST);
    }
}
