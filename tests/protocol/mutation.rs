//! Proof that the other tests can fail: each safety rule is removed in turn, and must be missed.
//!
//! `docs/testing.md` has the table of what catches what.

use std::panic::catch_unwind;

use crate::model::{self, Case};
use crate::protocol::event::Tally;
use crate::protocol::rule::{REMOVED, Rule};
use crate::scripted::{departures, paper};
use crate::simulator::simulate;

fn is_missed(rule: Rule, scripted: fn(), case: Option<Case>) {
    REMOVED.set(Some(rule));
    assert!(catch_unwind(scripted).is_err(), "the scripted test passes without {rule:?}");
    let failure = |seed| simulate(seed, &mut Tally::default()).err().map(|why| (seed, why));
    let (seed, why) = (0..3_000).find_map(failure).expect("the simulator passes without the rule");
    println!("without {rule:?}, seed {seed} fails: {why}");
    assert!(case.is_none_or(|case| case.fails_without(rule)), "the model holds without {rule:?}");
}

#[test]
fn removing_the_base_check_is_caught() {
    let scripted = departures::all_aboard_accept_on_a_stale_base_is_refused;
    is_missed(Rule::BaseCheck, scripted, Some(model::WRITE_AND_RMW));
}

#[test]
fn removing_unanimous_help_is_caught() {
    let scripted = departures::stale_all_aboard_accept_is_never_helped;
    is_missed(Rule::UnanimousHelp, scripted, Some(model::WRITE_AND_RMW));
}

#[test]
fn removing_the_registry_is_caught() {
    let scripted = paper::a_helped_rmw_counts_once_and_its_issuer_gets_its_own_result;
    is_missed(Rule::Registry, scripted, Some(model::TWO_RMWS));
}

#[test]
fn removing_log_too_high_is_caught() {
    let scripted = paper::an_acceptor_that_missed_a_commit_learns_it_before_the_next_slot;
    is_missed(Rule::LogTooHigh, scripted, None);
}

#[test]
fn removing_the_write_back_is_caught() {
    let scripted = paper::a_value_that_was_read_is_never_unread;
    is_missed(Rule::WriteBack, scripted, Some(model::WRITE_AND_TWO_READS));
}
