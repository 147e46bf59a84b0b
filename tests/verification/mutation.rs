//! Proof that the other tests can fail: each safety rule is removed in turn, and must be missed.

use std::panic::catch_unwind;

use strum::IntoEnumIterator;

use crate::protocol::rule::{REMOVED, Rule};
use crate::verification::model;
use crate::verification::scripted::{bundles, departures, one_round, paper, upkeep};
use crate::verification::simulator::{Coverage, Registers, Transactions, simulate_storm};

const MOST_SEEDS: u64 = 20_000;

/// The rules of bundles that an exhaustive search misses, which is surer than seeds and quicker.
const BUNDLE_MODELS: [(Rule, model::bundles::Case); 19] = {
    use model::bundles::*;
    [
        (Rule::HoldBase, RIVALS),
        (Rule::HoldAlone, RIVALS),
        (Rule::HoldFreeSlot, RMW),
        (Rule::PaxosWaits, RMW),
        (Rule::ReadsWait, WRITE_AND_READ),
        (Rule::WritesWait, WRITE_AND_READ),
        (Rule::JobsWait, THEN_READ),
        (Rule::RememberVerdict, THEN_READ),
        (Rule::EveryHold, RECOVERY),
        (Rule::AdoptVerdict, RECOVERY),
        (Rule::KeepRank, RECOVERY),
        (Rule::CommitIfHeld, RECOVERY_THEN_READ),
        (Rule::AbortByVote, ABORT_AND_RECOVERY),
        (Rule::Fence, FORGOTTEN),
        (Rule::ForgetLast, FORGOTTEN),
        (Rule::TellIssuer, FORGOTTEN_BEFORE_THE_ISSUER_KNOWS),
        (Rule::CheckBase, THEN_CHECK),
        (Rule::CheckHolds, THEN_CHECK),
        (Rule::CheckConfirmed, CHECK_AND_WRITES),
    ]
};

/// Those that take a sweep, a copy, a change of view or a second worker.
const BUNDLE_SCHEDULES: [(Rule, fn()); 8] = [
    (
        Rule::CheckAccepts,
        bundles::a_check_does_not_pass_an_rmw_that_was_answered_between_two_fetches,
    ),
    (Rule::CopyAfterHolds, bundles::a_joiner_has_a_bundle_that_its_sources_only_held),
    (Rule::CopyVerdicts, bundles::a_verdict_survives_the_replacement_of_one_who_voted),
    (Rule::HoldSettled, bundles::a_stale_base_is_not_held_while_four_members_refresh),
    (Rule::BundleEpoch, bundles::a_removed_replica_gets_no_bundle_committed),
    (Rule::HoldUnfrozen, bundles::a_bundle_on_a_frozen_key_is_not_erased),
    (Rule::FreezeUnheld, bundles::a_sweep_spares_a_key_that_all_hold),
    (Rule::BundleGeneration, bundles::a_late_verdict_does_not_revive_an_erased_key),
];

/// Tries the seeds in order, knowing nothing of the rule but which load uses it.
fn search_without(rule: Rule) {
    let run: fn(u64) -> Result<Coverage, String> = match rule {
        Rule::RereadIntents | Rule::RereadVersions | Rule::HaltGroup | Rule::RestoreHolds => {
            |seed| simulate_storm::<Transactions>(seed, |_| {})
        }
        Rule::ListAfterAccept | Rule::ListAfterIntent => {
            |seed| simulate_storm(seed, Transactions::keep_to_logs)
        }
        _ => |seed| simulate_storm::<Registers>(seed, |_| {}),
    };
    REMOVED.set(Some(rule));
    let failure = (0..MOST_SEEDS).find_map(|seed| Some((seed, run(seed).err()?)));
    let (seed, why) = failure.unwrap_or_else(|| panic!("the simulator passes without {rule:?}"));
    println!("without {rule:?}, seed {seed} fails: {why}");
    REMOVED.set(None);
    assert_eq!(run(seed).err(), None, "seed {seed} fails with {rule:?} too");
}

#[test]
fn the_simulator_finds_each_removed_rule_by_itself() {
    let elsewhere = [&BUNDLE_MODELS.map(|it| it.0)[..], &BUNDLE_SCHEDULES.map(|it| it.0)].concat();
    let rules = parking_lot::Mutex::new(Rule::iter().filter(|rule| !elsewhere.contains(rule)));
    let search = || std::iter::from_fn(|| rules.lock().next()).for_each(search_without);
    std::thread::scope(|scope| {
        scope.spawn(search);
        search();
    });
}

#[test]
fn each_scripted_schedule_fails_without_its_rule() {
    let schedules: [(Rule, fn()); _] = [
        (Rule::WriteBack, paper::a_value_that_was_read_is_never_unread),
        (Rule::Registry, paper::a_helped_rmw_counts_once_and_its_issuer_gets_its_own_result),
        (Rule::LogTooHigh, paper::an_acceptor_that_missed_a_commit_learns_it_before_the_next_slot),
        (Rule::BaseCheck, departures::all_aboard_accept_on_a_stale_base_is_refused),
        (Rule::UnanimousHelp, departures::stale_all_aboard_accept_is_never_helped),
        (
            Rule::SettledView,
            upkeep::an_rmw_that_starts_on_a_stale_base_while_four_members_refresh_loses_no_write,
        ),
        (Rule::ReadAfterAccept, one_round::a_read_sees_an_rmw_whose_issuer_died_with_its_commit),
        (Rule::Refresh, upkeep::a_value_survives_the_removal_of_all_but_one_of_its_holders),
        (Rule::CopyAccepts, upkeep::a_joiner_takes_over_an_accept_that_was_never_committed),
        (Rule::SweepAfterAccept, one_round::a_sweep_spares_an_rmw_whose_issuer_forgot_its_commit),
        (Rule::Freeze, upkeep::a_write_that_races_with_a_sweep_is_not_erased),
        (Rule::Generation, upkeep::a_late_write_does_not_revive_an_erased_key),
        (Rule::SyncFirst, upkeep::nothing_leaves_before_its_record_is_synced),
    ];
    for (rule, schedule) in schedules.into_iter().chain(BUNDLE_SCHEDULES) {
        REMOVED.set(Some(rule));
        assert!(catch_unwind(schedule).is_err(), "the schedule passes without {rule:?}");
    }
}

#[test]
fn each_model_fails_without_its_rule() {
    let cases = [
        (Rule::WriteBack, model::WRITE_AND_TWO_READS),
        (Rule::Registry, model::TWO_RMWS),
        (Rule::BaseCheck, model::WRITE_AND_RMW),
        (Rule::UnanimousHelp, model::WRITE_AND_RMW),
        (Rule::ReadAfterAccept, model::ANSWERED_THEN_READ),
        (Rule::Freeze, model::RECLAIM),
    ];
    for (rule, case) in cases {
        assert!(case.fails_without(rule), "the model passes without {rule:?}");
    }
}

#[test]
fn each_model_of_bundles_fails_without_its_rule() {
    let missed = BUNDLE_MODELS.into_iter().filter(|(rule, case)| !case.fails_without(*rule));
    assert_eq!(missed.map(|it| it.0).collect::<Vec<_>>(), []);
}
