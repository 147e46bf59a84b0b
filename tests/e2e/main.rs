//! Tests of real `quorate` processes, through their sockets, with one module for each topic.

mod backup;
mod cli;
mod collections;
mod disk;
mod faults;
mod harness;
mod histories;
mod keyspace;
mod limits;
mod locks;
mod membership;
mod memory;
mod parity;
mod peers;
mod rejoin;
mod scripts;
mod sentinel;
mod serving;
mod transactions;
mod waiting;
