//! Tests of real `quorate` processes, through their sockets, with one module for each topic.

mod backup;
mod cli;
mod disk;
mod faults;
mod harness;
mod histories;
mod limits;
mod membership;
mod memory;
mod parity;
mod peers;
mod rejoin;
mod serving;
