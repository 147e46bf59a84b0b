//! Tests of real `quorate` processes, through their sockets, with one module for each topic.

mod cli;
mod faults;
mod harness;
mod histories;
mod limits;
mod parity;
mod peers;
mod serving;
