use crate::limits::{KEY_BYTES, VALUE_BYTES};
use crate::protocol::{Class, UnixMillis, Value as _};
use crate::redis::dispatch::Op;
use crate::redis::testing::{op, show};
use crate::value::{Draft, Reply, Value};

type Change = <Value as crate::protocol::Value>::Change;

/// The published XXH3-64 of the empty string.
const DIGEST: &str = "2d06800538d394c2";

/// One key, with a clock that only the test moves.
#[derive(Clone)]
struct Register {
    value: Value,
    now: UnixMillis,
}

impl Register {
    fn new() -> Self {
        Self { value: Value::default(), now: 1_000_000 }
    }

    fn after(line: &str) -> Self {
        let mut register = Self::new();
        register.run(line);
        register
    }

    /// The change takes the same way as to another replica.
    fn execute(&mut self, batch: &[Op]) -> (Vec<Reply>, Option<Change>) {
        let mut draft = Draft::new(&self.value, self.now);
        let (outputs, change) =
            (batch.iter().map(|op| op.run(&mut draft)).collect(), draft.finish());
        if let Some(change) = &change {
            self.value.apply(&postcard::from_bytes(&wire(change)).unwrap());
        }
        (outputs, change)
    }

    fn run(&mut self, line: &str) -> (String, Option<Change>) {
        let (outputs, change) = op(line).map_or_else(|e| (vec![e], None), |op| self.execute(&[op]));
        (show(&outputs[0]), change)
    }

    #[track_caller]
    fn writes(&mut self, line: &str, expected: &str) {
        let (reply, change) = self.run(line);
        assert_eq!((&*reply, change.is_some()), (expected, true));
    }

    #[track_caller]
    fn only_reads(&mut self, line: &str, expected: &str) {
        assert_eq!(self.run(line), (expected.to_owned(), None));
    }
}

fn wire(change: &Change) -> Vec<u8> {
    postcard::to_stdvec(change).unwrap()
}

fn random_op(rng: &mut fastrand::Rng) -> Op {
    let (n, text) = (rng.usize(1..60), "7".repeat(rng.usize(..40)));
    let line = match rng.u8(..20) {
        0 => format!("SET k {text}"),
        1 => format!("SET k {text} PX {n}"),
        2 => format!("SET k {text} PXAT {n}"),
        3 => format!("SET k {n} IFNE {text} GET KEEPTTL"),
        4..=7 => format!("APPEND k {text}"),
        8..=10 => format!("SETRANGE k {n} {text}"),
        11 => format!("PEXPIRE k {}", n - 1),
        12 => format!("GETEX k PX {n}"),
        13 => format!("INCREX k UBOUND {n} PX {n} ENX"),
        14 => format!("GETRANGE k {n} -1"),
        15 => rng.choice(["DEL k", "GETDEL k", "PERSIST k", "INCR k"]).unwrap().to_owned(),
        _ => rng.choice(["GET k", "STRLEN k", "PTTL k", "EXISTS k"]).unwrap().to_owned(),
    };
    op(&line).unwrap()
}

#[test]
fn a_batch_equals_its_commands_one_at_a_time() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut batched = Register::new();
    for _ in 0..2000 {
        batched.now += rng.i64(0..20);
        let batch: Vec<_> = (0..rng.usize(1..8)).map(|_| random_op(&mut rng)).collect();
        let mut unbatched = batched.clone();
        let (outputs, change) = batched.execute(&batch);
        let singles: Vec<_> = batch.chunks(1).map(|op| unbatched.execute(op)).collect();

        assert!(outputs.iter().eq(singles.iter().map(|single| &single.0[0])), "{batch:?}");
        assert_eq!(change.is_some(), singles.iter().any(|single| single.1.is_some()), "{batch:?}");
        assert_eq!(batched.value, unbatched.value, "{batch:?}");
    }
}

#[test]
fn every_operation_keeps_the_promise_of_its_class() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut register = Register::new();
    for _ in 0..2000 {
        let batch = [random_op(&mut rng)];
        let mut blind = Register::new();
        let (outputs, change) = register.execute(&batch);
        match batch[0].class() {
            Class::Read => assert_eq!(change, None, "{batch:?}"),
            Class::Write => {
                assert_eq!(blind.execute(&batch).0, outputs, "{batch:?}");
                assert_eq!(blind.value, register.value, "{batch:?}");
            }
            Class::Rmw => {}
        }
    }
}

#[test]
fn only_a_set_that_ignores_the_old_value_is_a_blind_write() {
    let class = |line| op(line).unwrap().class();
    for line in ["SET k v", "SET k v EX 1", "SET k v PXAT 1", "SETEX k 1 v", "MSET k v"] {
        assert_eq!(class(line), Class::Write, "{line}");
    }
    for line in ["SET k v NX", "SET k v GET", "SET k v KEEPTTL", "SET k v IFNE w", "DEL k"] {
        assert_eq!(class(line), Class::Rmw, "{line}");
    }
}

#[test]
fn a_blind_write_with_an_impossible_expiry_is_refused_before_it_runs() {
    let error = op(&format!("SET k v PX {}", i64::MAX - 1000)).unwrap_err();
    assert_eq!(show(&error), "-ERR invalid expire time in 'set' command");
}

#[test]
fn a_key_lives_through_its_last_millisecond() {
    let mut register = Register::after("SET k v PX 1500");
    register.only_reads("TTL k", ":2");
    register.now += 1500;
    register.only_reads("PTTL k", ":0");
    register.only_reads("GET k", "v");
}

#[test]
fn a_read_that_finds_a_key_expired_removes_it_so_a_slower_clock_cannot_revive_it() {
    for (line, reply) in [("GET k", "nil"), ("TTL k", ":-2"), ("SET k w XX", "nil")] {
        let mut register = Register::after("SET k v PX 10");
        register.now += 11;
        register.writes(line, reply);
        register.now -= 11;
        register.only_reads("GET k", "nil");
    }
}

#[test]
fn a_failed_compare_or_an_error_changes_nothing() {
    let mut register = Register::after("SET k v");
    register.only_reads("SET k w NX PX 10", "nil");
    register.only_reads("SETNX k w", ":0");
    register.only_reads("EXPIRE k 10 XX", ":0");
    register.only_reads("PERSIST k", ":0");
    register.only_reads("INCR k", "-ERR value is not an integer or out of range");
    Register::new().only_reads("DEL k", ":0");
}

#[test]
fn writing_an_equal_value_is_a_change() {
    let mut register = Register::after("SET k 1 PX 10");
    register.writes("SET k 1 IFEQ 1 KEEPTTL", "OK");
    register.writes("INCRBY k 0", ":1");
    register.writes("APPEND k ", ":1");
    register.writes("PEXPIRE k 10", ":1");
}

#[test]
fn set_ifeq_needs_the_key_and_its_value() {
    Register::new().only_reads("SET k new IFEQ ", "nil");
    let mut register = Register::after("SET k old");
    register.only_reads("SET k new IFEQ other", "nil");
    register.only_reads("SET k new IFEQ other GET", "old");
    register.only_reads("SET k new IFEQ old NX", "-ERR syntax error");
    register.writes("SET k new ifeq old GET PX 5", "old");
    register.only_reads("PTTL k", ":5");
}

#[test]
fn set_ifne_creates_a_missing_key() {
    let mut register = Register::new();
    register.writes("SET k a IFNE a", "OK");
    register.only_reads("SET k b IFNE a", "nil");
    register.writes("SET k b IFNE b", "OK");
}

#[test]
fn set_ifdeq_and_ifdne_compare_with_the_digest() {
    let mut register = Register::new();
    register.only_reads("DIGEST k", "nil");
    register.only_reads(&format!("SET k v IFDEQ {DIGEST}"), "nil");
    register.writes(&format!("SET k  IFDNE {DIGEST}"), "OK");
    register.only_reads("DIGEST k", DIGEST);
    register.only_reads(&format!("SET k v IFDNE {DIGEST}"), "nil");
    register.only_reads("SET k v IFDNE abc", "-ERR must be exactly 16 hexadecimal characters");
    register.writes(&format!("SET k v IFDEQ {}", DIGEST.to_uppercase()), "OK");
}

#[test]
fn delex_removes_a_key_only_if_its_condition_holds() {
    let digest = Register::after("SET k v").run("DIGEST k").0;
    let (same, other) = (format!("IFDEQ {digest}"), format!("IFDNE {digest}"));
    for (holds, fails) in [("IFEQ v", "IFEQ w"), ("IFNE w", "IFNE v"), (&same, &other)] {
        let mut register = Register::after("SET k v");
        register.only_reads(&format!("DELEX k {fails}"), ":0");
        register.writes(&format!("DELEX k {holds}"), ":1");
        register.only_reads(&format!("DELEX k {holds}"), ":0");
    }
    let mut register = Register::after("SET k v");
    register.only_reads("DELEX k IFEQ", "-ERR wrong number of arguments for 'delex' command");
    register.only_reads("DELEX k IF v", "-ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");
    register.writes("DELEX k", ":1");
}

#[test]
fn delifeq_releases_only_its_owners_lock() {
    let mut register = Register::after("SET k mine");
    register.only_reads("DELIFEQ k yours", ":0");
    register.writes("DELIFEQ k mine", ":1");
    register.only_reads("DELIFEQ k mine", ":0");
}

#[test]
fn increx_refuses_an_amount_out_of_bounds_unless_it_saturates() {
    let mut register = Register::new();
    register.only_reads("INCREX k LBOUND 5", "[:0 :0]");
    register.writes("INCREX k BYINT 99", "[:99 :99]");
    register.only_reads("INCREX k BYINT 5 UBOUND 100 EX 10", "[:99 :0]");
    register.writes("INCREX k BYINT 5 UBOUND 100 SATURATE", "[:100 :1]");
    register.only_reads(&format!("INCREX k BYINT {}", i64::MAX), "[:100 :0]");
    register.writes("INCREX k BYFLOAT -0.75 LBOUND 99.5 SATURATE", "[99.5 -0.5]");
}

#[test]
fn increx_enx_starts_a_window_and_does_not_extend_it() {
    let mut register = Register::after("INCREX k PX 100 ENX");
    register.now += 40;
    register.writes("INCREX k PX 100 ENX", "[:2 :1]");
    register.writes("INCREX k", "[:3 :1]");
    register.only_reads("PTTL k", ":60");
    register.writes("INCREX k PERSIST", "[:4 :1]");
    register.only_reads("PTTL k", ":-1");
}

#[test]
fn increx_says_which_option_is_wrong() {
    let mut register = Register::after(&format!("SET k {}", i64::MIN));
    for (options, error) in [
        ("BYINT 1 BYFLOAT 1", "syntax error"),
        ("EX 1 EX 1", "syntax error"),
        ("ENX PERSIST", "syntax error"),
        ("ENX", "ENX flag requires an expiration"),
        ("BYINT 1.5", "Increment is not an integer or out of range"),
        ("UBOUND x BYFLOAT 1", "UBOUND is not a valid float"),
        ("BYFLOAT inf", "BYFLOAT increment cannot be Infinity"),
        ("LBOUND 2 UBOUND 1", "LBOUND can't be greater than UBOUND"),
        ("EX 0", "invalid expire time in 'increx' command"),
        ("LBOUND 1 SATURATE", "applied increment would overflow"),
    ] {
        register.only_reads(&format!("INCREX k {options}"), &format!("-ERR {error}"));
    }
}

#[test]
fn a_small_edit_of_a_huge_string_is_a_small_change() {
    let mut register = Register::after(&format!("SETRANGE k {} x", VALUE_BYTES - 10));
    for line in ["APPEND k abc", "SETRANGE k 5 abc", "EXPIRE k 10", "GETEX k PERSIST"] {
        assert!(wire(&register.run(line).1.unwrap()).len() < 20, "{line}");
    }
}

#[test]
fn a_thousand_writes_in_a_batch_are_one_small_change() {
    for line in ["INCR k", "SETRANGE k 0 1"] {
        let batch = vec![op(line).unwrap(); 1000];
        let change = Register::after("SET k 123").execute(&batch).1.unwrap();
        assert!(wire(&change).len() < 12, "{line}");
    }
}

#[test]
fn keys_and_strings_may_reach_their_limits_and_no_further() {
    let too_long = "-ERR string exceeds maximum allowed size (proto-max-bulk-len)";
    let mut register = Register::new();
    register.only_reads(&format!("GET {}", "k".repeat(KEY_BYTES)), "nil");
    let long_key = format!("MGET a {}", "k".repeat(KEY_BYTES + 1));
    register.only_reads(&long_key, "-ERR key exceeds maximum allowed size");
    register.only_reads(&format!("SET k {}", "v".repeat(VALUE_BYTES + 1)), too_long);
    register.only_reads(&format!("SETRANGE k {} x", i64::MAX), too_long);
    register.writes(&format!("SETRANGE k {} x", VALUE_BYTES - 1), &format!(":{VALUE_BYTES}"));
    register.only_reads("APPEND k x", too_long);
}
