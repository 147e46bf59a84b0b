//! `ONCE`.

pub mod receipts;
pub mod run;
