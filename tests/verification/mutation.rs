//! Proof that the other tests can fail: each safety rule is removed in turn, and must be missed.
//!
//! `docs/testing.md` has the table of what catches what.

use std::panic::catch_unwind;

use crate::protocol::rule::{REMOVED, Rule};
use crate::verification::model;
use crate::verification::scripted::{departures, one_round, paper, upkeep};
use crate::verification::simulator::{Load, Registers, Transactions, simulate};

/// Runs the scripted test without the rule, which stays removed for this thread.
fn breaks_script(rule: Rule, scripted: fn()) {
    REMOVED.set(Some(rule));
    assert!(catch_unwind(scripted).is_err(), "the scripted test passes without {rule:?}");
}

fn breaks_script_and_simulator(rule: Rule, scripted: fn()) {
    breaks_script(rule, scripted);
    breaks_simulator::<Registers>(rule);
}

fn breaks_simulator<L: Load>(rule: Rule) {
    REMOVED.set(Some(rule));
    let failure = |seed| simulate::<L>(seed).err().map(|why| (seed, why));
    let (seed, why) = (0..20_000).find_map(failure).expect("the simulator passes without the rule");
    println!("without {rule:?}, seed {seed} fails: {why}");
}

#[test]
fn removing_the_base_check_is_caught() {
    breaks_script_and_simulator(
        Rule::BaseCheck,
        departures::all_aboard_accept_on_a_stale_base_is_refused,
    );
    assert!(model::WRITE_AND_RMW.fails_without(Rule::BaseCheck));
}

#[test]
fn removing_unanimous_help_is_caught() {
    breaks_script_and_simulator(
        Rule::UnanimousHelp,
        departures::stale_all_aboard_accept_is_never_helped,
    );
    assert!(model::WRITE_AND_RMW.fails_without(Rule::UnanimousHelp));
}

#[test]
fn removing_the_registry_is_caught() {
    breaks_script_and_simulator(
        Rule::Registry,
        paper::a_helped_rmw_counts_once_and_its_issuer_gets_its_own_result,
    );
    assert!(model::TWO_RMWS.fails_without(Rule::Registry));
}

#[test]
fn removing_log_too_high_is_caught() {
    breaks_script_and_simulator(
        Rule::LogTooHigh,
        paper::an_acceptor_that_missed_a_commit_learns_it_before_the_next_slot,
    );
}

#[test]
fn removing_the_write_back_is_caught() {
    breaks_script_and_simulator(Rule::WriteBack, paper::a_value_that_was_read_is_never_unread);
    assert!(model::WRITE_AND_TWO_READS.fails_without(Rule::WriteBack));
}

#[test]
fn answering_before_the_sync_is_caught() {
    breaks_script_and_simulator(
        Rule::SyncFirst,
        upkeep::nothing_leaves_before_its_record_is_synced,
    );
}

#[test]
fn copying_values_alone_is_caught() {
    breaks_script_and_simulator(
        Rule::CopyAccepts,
        upkeep::a_joiner_takes_over_an_accept_that_was_never_committed,
    );
}

#[test]
fn skipping_the_refresh_is_caught() {
    breaks_script(
        Rule::Refresh,
        upkeep::a_value_survives_the_removal_of_all_but_one_of_its_holders,
    );
}

#[test]
fn all_aboard_during_a_refresh_is_caught() {
    breaks_script(
        Rule::SettledView,
        upkeep::an_rmw_that_starts_on_a_stale_base_while_four_members_refresh_loses_no_write,
    );
}

#[test]
fn not_freezing_is_caught() {
    breaks_script_and_simulator(
        Rule::Freeze,
        upkeep::a_write_that_races_with_a_sweep_is_not_erased,
    );
    assert!(model::RECLAIM.fails_without(Rule::Freeze));
}

#[test]
fn heeding_an_old_generation_is_caught() {
    breaks_script_and_simulator(
        Rule::Generation,
        upkeep::a_late_write_does_not_revive_an_erased_key,
    );
}

#[test]
fn not_reading_the_intents_again_is_caught() {
    breaks_simulator::<Transactions>(Rule::RereadIntents);
}

#[test]
fn not_reading_the_versions_again_is_caught() {
    breaks_simulator::<Transactions>(Rule::RereadVersions);
}

#[test]
fn overtaking_a_blocked_command_is_caught() {
    breaks_simulator::<Transactions>(Rule::HaltRun);
}

#[test]
fn reading_past_an_accept_is_caught() {
    breaks_script_and_simulator(
        Rule::ReadAfterAccept,
        one_round::a_read_sees_an_rmw_whose_issuer_died_with_its_commit,
    );
    assert!(model::ANSWERED_THEN_READ.fails_without(Rule::ReadAfterAccept));
}

#[test]
fn sweeping_past_an_accept_is_caught() {
    breaks_script(
        Rule::SweepAfterAccept,
        one_round::a_sweep_spares_an_rmw_whose_issuer_forgot_its_commit,
    );
}
