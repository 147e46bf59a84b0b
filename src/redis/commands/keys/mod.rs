//! Keys of any type.

pub mod keyspace;
pub mod renames;
pub mod scan;
