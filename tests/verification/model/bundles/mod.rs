//! The cases for bundles. A cut leaves one replica between the other two, or one alone, which keeps
//! the larger cases within reach.

mod case;
mod state;

use crate::verification::cell::Op::{Add, Get, Set};
use crate::verification::work::Work::{self, Bundle, BundleOn, Lone};
pub use case::Case;

const BOTH: Work = Bundle([Add(1), Add(1)]);
/// It only reads its second key.
const RIVAL: Work = Bundle([Add(2), Get]);
const READ_BOTH: Work = Bundle([Get, Get]);
const ONE: Work = BundleOn(0, Add(1));
const OTHER: Work = BundleOn(0, Add(2));
const WRITE_THEN_READ: &[(u8, Work)] = &[(3, Lone(0, Set(10))), (3, Lone(1, Get))];

const APART_1_2: &[[u8; 2]] = &[[1, 2]];
const APART_1_3: &[[u8; 2]] = &[[1, 3]];
const APART_2_3: &[[u8; 2]] = &[[2, 3]];
const WITHOUT_3: &[[u8; 2]] = &[[1, 3], [2, 3]];

pub const RIVALS: Case = Case::of(&[&[(1, BOTH)], &[(2, RIVAL)]]).timeouts(2).cut(APART_1_2);
pub const RECOVERY: Case = Case::of(&[&[(1, BOTH)]]).timeouts(1).recoveries(1, &[2]).cut(APART_1_3);
pub const RECOVERY_THEN_READ: Case =
    Case::of(&[&[(1, BOTH), (3, Lone(1, Get))]]).recoveries(1, &[3]).cut(APART_1_2);
pub const ABORT_AND_RECOVERY: Case =
    Case::of(&[&[(1, ONE), (1, Lone(0, Get))], &[(2, Lone(0, Set(10)))]])
        .timeouts(1)
        .recoveries(1, &[3])
        .cut(APART_2_3);
pub const FORGOTTEN: Case = Case::of(&[&[(1, ONE)]]).recoveries(1, &[2]).until_forgotten();
pub const FORGOTTEN_BEFORE_THE_ISSUER_KNOWS: Case =
    Case::of(&[&[(1, ONE)]]).timeouts(2).recoveries(1, &[2]).until_forgotten().cut(APART_1_3);
pub const WRITE_AND_READ: Case =
    Case::of(&[&[(1, BOTH)], WRITE_THEN_READ]).timeouts(1).cut(APART_1_3);
pub const THEN_READ: Case = Case::of(&[&[(1, BOTH), (3, Lone(1, Get))]]).timeouts(1);
pub const RMW: Case = Case::of(&[&[(1, ONE)], &[(3, Lone(0, Add(2)))]]).timeouts(2).cut(APART_1_3);
pub const THEN_CHECK: Case = Case::of(&[&[(1, BOTH), (3, READ_BOTH)]]).timeouts(2).cut(APART_1_3);
pub const CHECK_AND_WRITES: Case = Case::of(&[
    &[(1, Lone(0, Set(10)))],
    &[(1, READ_BOTH)],
    &[(3, Lone(1, Set(20))), (3, Lone(0, Get))],
])
.cut(APART_1_3);

#[test]
fn two_rival_bundles_are_serializable() {
    RIVALS.assert_safe();
    Case::of(&[&[(1, BOTH)], &[(2, RIVAL)]]).timeouts(2).cut(WITHOUT_3).assert_safe();
    Case::of(&[&[(1, ONE)], &[(2, OTHER)]]).timeouts(1).assert_safe();
}

#[test]
fn a_recovery_agrees_with_the_issuer() {
    [RECOVERY, RECOVERY_THEN_READ, ABORT_AND_RECOVERY].into_iter().for_each(Case::assert_safe);
}

#[test]
fn two_recoveries_agree() {
    Case::of(&[&[(1, ONE)]]).recoveries(2, &[2, 3]).assert_safe();
}

#[test]
fn a_verdict_that_is_forgotten_is_not_decided_again() {
    [FORGOTTEN, FORGOTTEN_BEFORE_THE_ISSUER_KNOWS].into_iter().for_each(Case::assert_safe);
}

#[test]
fn no_write_read_or_rmw_passes_a_hold() {
    [WRITE_AND_READ, THEN_READ, RMW].into_iter().for_each(Case::assert_safe);
    Case::of(&[&[(1, BOTH)], &[(2, Lone(0, Set(10))), (3, Lone(1, Get))]]).assert_safe();
}

#[test]
fn a_check_reads_values_that_stood_together() {
    [THEN_CHECK, CHECK_AND_WRITES].into_iter().for_each(Case::assert_safe);
}

#[test]
fn two_rivals_a_recovery_a_write_and_a_read_are_serializable_together() {
    const CLIENTS: &[&[(u8, Work)]] =
        &[&[(1, BOTH)], &[(2, RIVAL)], &[(2, Lone(0, Set(10))), (1, Lone(1, Get))]];
    Case::of(CLIENTS).timeouts(1).recoveries(1, &[2]).cut(WITHOUT_3).assert_safe();
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_bundles_are_serializable_with_every_link_up() {
    let cases = [
        Case::of(&[&[(1, BOTH)], &[(2, RIVAL)]]),
        Case::of(&[&[(1, BOTH)]]).recoveries(1, &[2]),
        Case::of(&[&[(1, ONE)]]).timeouts(1).recoveries(1, &[2]),
        Case::of(&[&[(1, ONE)], &[(2, OTHER)]]).recoveries(1, &[3]),
        Case::of(&[&[(1, ONE)], &[(3, Lone(0, Add(2)))]]).timeouts(1),
        Case::of(&[&[(1, BOTH), (3, READ_BOTH)]]).timeouts(1),
    ];
    cases.into_iter().for_each(Case::assert_safe);
}
