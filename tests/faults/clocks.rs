//! The wall clocks of a minority of the founders, which are wrong and step.

use std::process::Command;

use fastrand::Rng;

use crate::harness::{Process, WallClock};

/// In milliseconds: around what is tolerated, a few leases, hours, and years.
const ERRORS: [i64; 4] = [200, 5000, 10_000_000, 100_000_000_000];

/// A cluster that starts with no agreeing majority takes the earlier clock, and promises nothing. So a
/// clock is behind only while every founder with a right one has the time, and can pass it on.
#[derive(Default)]
pub struct WrongClocks(Vec<WrongClock>);

struct WrongClock {
    host: usize,
    clock: WallClock,
    error: i64,
}

impl WrongClocks {
    pub fn on_a_minority(founders: usize, rng: &mut Rng) -> Self {
        let hosts = rng.choose_multiple(1..=founders, founders / 2).into_iter();
        let mut clocks = Self(
            hosts.map(|host| WrongClock { host, clock: WallClock::right(), error: 0 }).collect(),
        );
        clocks.step(rng, false);
        clocks
    }

    pub fn are_none(&self) -> bool {
        self.0.is_empty()
    }

    pub fn include(&self, host: usize) -> bool {
        self.0.iter().any(|it| it.host == host)
    }

    /// Often they all get the same error, and so agree with each other.
    pub fn step(&mut self, rng: &mut Rng, may_be_behind: bool) {
        let mut error = None;
        for clock in &mut self.0 {
            let bound = ERRORS[rng.usize(..ERRORS.len())];
            let fresh = rng.i64(if may_be_behind { -bound } else { 0 }..bound);
            error = error.filter(|_| rng.bool()).or(Some(fresh));
            clock.set(error.unwrap_or(fresh));
        }
    }

    /// To be called before a host loses the time.
    pub fn prepare_for_the_loss_of(&mut self, host: usize) {
        if !self.include(host) {
            self.0.iter_mut().for_each(|clock| clock.set(clock.error.abs()));
        }
    }

    pub fn spawn(&mut self, host: usize, command: &mut Command) -> Process {
        let Some(WrongClock { clock, .. }) = self.0.iter_mut().find(|it| it.host == host) else {
            return Process::spawn(command);
        };
        clock.install(command);
        let process = Process::spawn(command);
        clock.clean_up_after(&process);
        process
    }
}

impl WrongClock {
    fn set(&mut self, error: i64) {
        self.error = error;
        self.clock.set(error);
    }
}
