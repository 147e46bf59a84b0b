//! Exhaustive searches of small cases, by stateright, on the real protocol code.

pub mod bundles;
mod case;
mod founding;
mod state;

use crate::verification::cell::Op::{self, Add, Cas, Del, Get, Set};
pub use case::Case;

const LOCK: Op = Cas { expect: None, new: 7 };

/// A write and an RMW, which is where All-aboard and ABD meet.
pub const WRITE_AND_RMW: Case = Case::of(&[(1, Set(10)), (3, Add(1))]).timeouts(2);
pub const TWO_RMWS: Case = Case::of(&[(1, Add(1)), (2, Add(2))]).timeouts(1);
pub const WRITE_AND_TWO_READS: Case = Case::of(&[(1, Set(10)), (1, Get), (3, Get)]);

/// The second RMW may meet the first's accept only through the replica that copied it.
pub const REJOIN: Case = Case::of(&[(1, Add(1)), (3, Add(2))]).in_turn().with_a_rejoin();
pub const RECLAIM: Case =
    Case::of(&[(1, Set(10)), (1, Del), (2, Set(20)), (3, Get)]).in_turn().with_a_sweep();

/// The commit of the RMW may reach nobody, and its issuer may forget it.
pub const ANSWERED_THEN_READ: Case =
    Case::of(&[(2, Add(1)), (3, Get)]).in_turn().timeouts(1).with_a_rejoin();

#[test]
fn an_rmw_that_was_answered_after_one_round_is_never_unread() {
    ANSWERED_THEN_READ.assert_safe();
}

#[test]
fn a_write_survives_a_rejoin() {
    Case::of(&[(1, Set(10)), (3, Get)]).with_a_rejoin().assert_safe();
}

#[test]
fn rmws_count_once_across_a_rejoin() {
    REJOIN.assert_safe();
}

#[test]
fn a_key_that_is_made_again_survives_a_sweep() {
    RECLAIM.assert_safe();
}

#[test]
fn a_write_and_an_rmw_are_linearizable() {
    WRITE_AND_RMW.assert_safe();
}

#[test]
fn two_rmws_are_linearizable() {
    TWO_RMWS.assert_safe();
}

#[test]
fn a_write_and_two_reads_are_linearizable() {
    WRITE_AND_TWO_READS.assert_safe();
}

#[test]
fn an_rmw_and_a_read_are_linearizable_with_duplicates() {
    Case::of(&[(1, Add(1)), (2, Get)]).timeouts(1).duplicates(1).assert_safe();
}

#[test]
fn one_of_two_contenders_gets_the_lock() {
    Case::of(&[(1, LOCK), (2, LOCK)]).timeouts(1).assert_safe();
}

#[test]
fn a_write_an_rmw_and_a_read_are_linearizable() {
    Case::of(&[(1, Set(10)), (2, Add(1)), (3, Get)]).assert_safe();
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_a_write_and_two_rmws_are_linearizable() {
    Case::of(&[(1, Set(10)), (2, Add(1)), (3, Add(2))]).assert_safe();
}
