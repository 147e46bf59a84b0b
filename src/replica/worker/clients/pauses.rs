//! Notices that a worker has not run for as long as a request may take.
//!
//! A worker turns at least once a heartbeat, so a longer gap means that the process was stopped, the
//! machine suspended, or the thread stalled. Clients may have given up meanwhile, and gone on elsewhere.

use std::net::TcpStream;
use std::time::{Duration, Instant};

use nix::time::ClockId;

use super::tcp_state::TcpState;
use crate::replica::transport::HEARTBEAT;

pub struct Pauses {
    timeout: Duration,
    /// By [`since_boot`].
    last_look: Duration,
    /// Both clocks, as of the start or the last pause.
    clocks: (Instant, Duration),
    last: Option<Pause>,
}

#[derive(Clone, Copy)]
pub struct Pause {
    pub ended: Instant,
    /// The request timeout, less the time that the machine was suspended, which TCP does not count.
    timeout: Duration,
}

impl Pauses {
    pub fn new(timeout: Duration) -> Self {
        let now = since_boot();
        Self { timeout, last_look: now, clocks: (Instant::now(), now), last: None }
    }

    /// The pause since the last call, if there was one.
    pub fn look(&mut self) -> Option<Pause> {
        self.look_at(since_boot())
    }

    pub fn last(&self) -> Option<Pause> {
        self.last
    }

    /// The pause that a connection has waited out before it was accepted, if any. This worker may have
    /// been running all the while: nobody accepts while the data folder is opened and loaded.
    pub fn waited_out_by(&self, socket: &TcpStream) -> Option<Pause> {
        let until_now = Pause { ended: Instant::now(), timeout: self.shortest() };
        self.last.into_iter().chain([until_now]).find(|pause| pause.has_held_up(socket))
    }

    fn shortest(&self) -> Duration {
        self.timeout.max(2 * HEARTBEAT)
    }

    fn look_at(&mut self, now: Duration) -> Option<Pause> {
        let gap = now.saturating_sub(std::mem::replace(&mut self.last_look, now));
        if gap < self.shortest() {
            return None;
        }
        let ended = Instant::now();
        let (awake, booted) = std::mem::replace(&mut self.clocks, (ended, now));
        let suspended = now.saturating_sub(booted).saturating_sub(ended - awake);
        self.last = Some(Pause { ended, timeout: self.timeout.saturating_sub(suspended) });
        self.last
    }
}

impl Pause {
    /// Whether a connection that has just been accepted had waited out the timeout in this pause.
    fn has_held_up(&self, socket: &TcpStream) -> bool {
        let least = self.timeout.max(self.ended.elapsed());
        TcpState::of(socket).is_ok_and(|state| state.since_sent >= least)
    }

    /// Whether the last bytes in a socket came within the timeout, from a client that is still there.
    pub fn spares_the_last_of(&self, socket: &TcpStream) -> bool {
        TcpState::of(socket).is_ok_and(|state| state.is_open && state.since_received < self.timeout)
    }
}

/// Unlike [`Instant`], it runs on while the machine is suspended.
fn since_boot() -> Duration {
    ClockId::CLOCK_BOOTTIME.now().expect("Linux has this clock").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn a_suspend_is_a_pause_in_which_even_the_last_bytes_grow_old() {
        let mut pauses = Pauses::new(HOUR);
        let start = pauses.last_look;
        assert!(pauses.look_at(start + HOUR / 2).is_none());
        assert_eq!(pauses.look_at(start + 2 * HOUR).unwrap().timeout, Duration::ZERO);
        assert!(pauses.look_at(start + 2 * HOUR).is_none());
    }

    #[test]
    fn an_idle_worker_is_not_paused_however_short_the_timeout() {
        let mut pauses = Pauses::new(Duration::from_millis(10));
        assert!(pauses.look_at(pauses.last_look + HEARTBEAT).is_none());
    }
}
