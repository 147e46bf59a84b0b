//! Tests of real `quorate` processes, through their sockets, with one module for each topic.

mod harness;
