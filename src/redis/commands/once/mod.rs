//! `ONCE`, which makes any command safe to retry by keeping its reply as a receipt.
//!
//! Start from `run`. `receipts` has the operator's commands.

mod receipts;
mod run;

use crate::redis::dispatch::Family;

pub const FAMILY: Family =
    Family { group: "lock", title: "Safe retries", rows: &[run::ROWS, receipts::ROWS] };
