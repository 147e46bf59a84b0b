//! `QUORATE`.

pub mod dump;
pub mod load;
pub mod members;
