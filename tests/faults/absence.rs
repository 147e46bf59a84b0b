//! A member stays away while short-lived keys pass through the others, many times their `--maxmemory`.

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::harness::{Client, Reply, wait_until};
use crate::network::client_address;
use crate::site::Site;

pub const MAXMEMORY: usize = 4 << 20;
/// In all, at 400 KiB a second at the most, so that the absence lasts for 25 seconds or more.
const CHURN_BYTES: usize = 5 * MAXMEMORY / 2;
const VALUE_BYTES: usize = 20 << 10;
const PAUSE: Duration = Duration::from_millis(50);
const KEYS_PER_CLOCK_STEP: usize = 20;
const LONGEST: Duration = Duration::from_secs(120);
/// Of each kind: deleted for good, and deleted and later written again.
const OLD_KEYS: usize = 20;

pub struct Absence {
    pub absentee: usize,
    pub kind: &'static str,
    others: Vec<usize>,
}

impl Absence {
    /// Leaves the member away, and its seat vacant.
    pub fn run(site: &mut Site, rng: &mut Rng) -> Self {
        let absentee = rng.usize(1..site.spare());
        let others: Vec<_> = (1..site.spare()).filter(|&id| id != absentee).collect();
        // Written often, so that its copy would outrank what is written once the key has been erased.
        for key in (0..3).flat_map(|_| keys("gone").chain(keys("renewed"))) {
            insist(site, absentee, &format!("SET {key} old"));
        }
        let kind = match rng.u8(..3) {
            0 => {
                site.kill(absentee);
                "long death"
            }
            1 => {
                site.freeze(absentee);
                "long freeze"
            }
            _ => {
                site.network.cut(&[absentee], &others);
                site.network.cut(&others, &[absentee]);
                "long partition"
            }
        };
        let absence = Self { absentee, kind, others };
        let via = absence.others[0];
        keys("gone")
            .chain(keys("renewed"))
            .for_each(|key| _ = insist(site, via, &format!("DEL {key}")));
        absence.churn(site, rng);
        keys("renewed").for_each(|key| _ = insist(site, via, &format!("SET {key} new")));
        let members = format!("{:?}", insist(site, via, "QUORATE MEMBERS"));
        assert!(members.contains("vacant"), "{members}");
        // Otherwise the faults that follow could cost a second member its seat, and its memory.
        wait_until("the dead keys are reclaimed", || {
            let held = |id| connect(id).info().number("data_bytes") as usize;
            absence.others.iter().all(|&id| held(id) < MAXMEMORY / 4)
        });
        absence
    }

    fn churn(&self, site: &mut Site, rng: &mut Rng) {
        let mut clients: Vec<_> = self.others.iter().map(|&id| connect(id)).collect();
        let (value, start, mut written) = ("v".repeat(VALUE_BYTES), Instant::now(), 0);
        for number in 0.. {
            if written >= CHURN_BYTES {
                break;
            }
            assert!(start.elapsed() < LONGEST, "the others took only {written} bytes");
            let client = &mut clients[number % self.others.len()];
            let reply = client.run(&format!("SET churn:{number} {value} PX 50"));
            match reply.error_code() {
                None => written += VALUE_BYTES,
                Some("NOQUORUM" | "UNCERTAIN" | "LOADING") => {}
                Some(_) => panic!("after {written} bytes of short-lived keys: {reply:?}"),
            }
            if number.is_multiple_of(KEYS_PER_CLOCK_STEP) {
                site.step_clocks(rng);
            }
            thread::sleep(PAUSE);
        }
    }
}

/// To be called once every member is back.
pub fn assert_nothing_revived(site: &Site) {
    for id in 1..site.spare() {
        let read = |key: &str| insist(site, id, &format!("GET {key}"));
        keys("gone").for_each(|key| assert_eq!(read(&key), Reply::Null, "{key} through {id}"));
        keys("renewed").for_each(|key| assert_eq!(read(&key), "new", "{key} through {id}"));
    }
}

fn keys(kind: &'static str) -> impl Iterator<Item = String> {
    (0..OLD_KEYS).map(move |number| format!("{kind}:{number}"))
}

fn connect(id: usize) -> Client {
    Client::connect(client_address(id)).unwrap()
}

fn insist(site: &Site, id: usize, command: &str) -> Reply {
    let mut reply = None;
    wait_until(command, || {
        reply = site.ask(id, command).filter(|reply| reply.error_code().is_none());
        reply.is_some()
    });
    reply.unwrap()
}
