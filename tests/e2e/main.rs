//! Tests of real `quorate` processes, through their sockets, with one module for each topic.

mod backup;
mod cli;
mod collections;
mod disk;
mod faults;
mod hard_use;
mod harness;
mod histories;
mod import;
mod keyspace;
mod limits;
mod locks;
mod membership;
mod memory;
mod monitoring;
mod parity;
mod peers;
mod rejoin;
mod scripts;
mod secrets;
mod sentinel;
mod serving;
mod starvation;
mod tls;
mod transactions;
mod waiting;
