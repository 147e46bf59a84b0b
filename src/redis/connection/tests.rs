use std::time::{Duration, Instant};

use super::{Connection, Work};
use crate::limits::{self, READ_AHEAD_BYTES};
use crate::protocol::Failure;
use crate::protocol::Failure::{NoQuorum, Uncertain};
use crate::redis::dispatch::Operation;
use crate::redis::testing::{replica, replica_with, session};
use crate::transaction::task::{Bundled, Moment, ShardQuery, WorkId};
use crate::transaction::{Output, Run};
use crate::value::Reply;

const TIMEOUT: Duration = Duration::from_secs(2);

/// Plays the worker and the clock.
struct Driver {
    connection: Connection,
    now: Instant,
    /// The operations submitted and not yet completed, oldest first.
    in_flight: Vec<(WorkId, Instant)>,
    /// If not, it sends every bundle back, as a cluster that is being upgraded does.
    takes_bundles: bool,
}

impl Driver {
    fn new() -> Self {
        let connection = Connection::new(session(&replica()), TIMEOUT);
        Self { connection, now: Instant::now(), in_flight: Vec::new(), takes_bundles: false }
    }

    fn after(input: &str) -> Self {
        let mut driver = Self::new();
        driver.send(input);
        driver
    }

    fn bundling(input: &str) -> Self {
        let mut driver = Self { takes_bundles: true, ..Self::new() };
        driver.send(input);
        driver
    }

    fn send(&mut self, input: &str) {
        self.connection.receive(input.as_bytes());
        self.wait(Duration::ZERO);
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        let mut sent_back = None;
        self.connection.advance(
            Moment { now: self.now, wall: 0 },
            &mut |work_id, work| match work {
                Work::Query(ShardQuery::Bundle(_)) if !self.takes_bundles => {
                    sent_back = Some(work_id)
                }
                Work::Query(ShardQuery::Bundle(Bundled { deadline, .. }))
                | Work::Operation(.., deadline) => {
                    self.in_flight.push((work_id, deadline));
                }
                _ => panic!("it is not an operation"),
            },
        );
        if let Some(work_id) = sent_back {
            self.connection.complete(work_id, Ok(Output::Deferred));
            self.wait(Duration::ZERO);
        }
    }

    /// The bundle has run this many commands, which have each given 1.
    fn commit(&mut self, commands: usize) {
        let replies = Reply::Array(vec![Reply::Integer(1); commands]);
        self.give(0, Ok(Output::Ran(Box::new(Run::Done(replies, Vec::new())))));
    }

    fn complete(&mut self, index: usize, result: Result<Reply, Failure>) {
        self.give(index, result.map(Output::Reply));
    }

    fn give(&mut self, index: usize, result: Result<Output, Failure>) {
        self.connection.complete(self.in_flight.remove(index).0, result);
        self.wait(Duration::ZERO);
    }

    fn complete_all(&mut self, result: &Result<Reply, Failure>) {
        while !self.in_flight.is_empty() {
            self.complete(0, result.clone());
        }
    }

    fn read(&mut self) -> String {
        let mut output = String::new();
        while let chunk @ [_, ..] = self.connection.output() {
            output += str::from_utf8(chunk).unwrap();
            self.connection.sent(chunk.len());
        }
        self.wait(Duration::ZERO);
        output
    }

    /// The first word of each line of output.
    fn read_codes(&mut self) -> Vec<String> {
        self.read().lines().flat_map(|line| line.split(' ').next()).map(Into::into).collect()
    }

    /// Sends `GET`s, then `rest`, and answers the `GET`s with enough to fill the output.
    fn with_full_output(rest: &str) -> Self {
        let gets = limits::OUTPUT_BYTES / limits::VALUE_BYTES;
        let mut driver = Self::after(&("GET k\n".repeat(gets) + rest));
        driver.complete_all(&Ok(largest_value()));
        driver
    }
}

fn number(number: i64) -> Result<Reply, Failure> {
    Ok(Reply::Integer(number))
}

fn largest_value() -> Reply {
    Reply::Bulk(vec![b'v'; limits::VALUE_BYTES].into())
}

#[test]
fn commands_on_one_key_overlap_and_are_answered_in_order() {
    let mut driver = Driver::after("INCR k\nINCRBY k nonsense\nINCR k\n");
    assert_eq!(driver.in_flight.len(), 2);
    driver.complete(1, number(2));
    assert_eq!(driver.read(), "");
    driver.complete(0, number(1));
    assert_eq!(driver.read_codes(), [":1", "-ERR", ":2"]);
}

#[test]
fn with_no_bundles_a_command_on_another_key_waits_and_its_deadline_starts_with_it() {
    let mut driver = Driver::after("INCR a\nINCR b\nINCR a\n");
    for _ in 0..3 {
        assert_eq!(driver.in_flight.len(), 1);
        assert_eq!(driver.in_flight[0].1, driver.now + TIMEOUT);
        driver.wait(TIMEOUT / 2);
        driver.complete(0, number(1));
    }
    assert_eq!(driver.read_codes(), [":1"; 3]);
}

#[test]
fn the_replies_to_a_pipeline_leave_together_unless_a_command_is_slow_or_came_later() {
    let mut driver = Driver::after("INCR a\nINCR b\nINCR c\n");
    driver.complete(0, number(1));
    assert!(driver.read().is_empty() && driver.connection.wants_tick());
    driver.wait(TIMEOUT / 2);
    assert_eq!(driver.read_codes(), [":1"]);
    driver.complete(0, number(2));
    driver.send("INCR d\n");
    driver.complete(0, number(3));
    assert_eq!(driver.read_codes(), [":2", ":3"]);
}

#[test]
fn commands_on_several_keys_go_in_one_bundle_with_the_transactions_among_them() {
    let mut driver = Driver::bundling(
        "INCR a\nPING\nMULTI\nINCR b\nEXEC\nMSET c 1 d 1\nCLIENT GETNAME\nGET e\n",
    );
    assert_eq!(driver.in_flight.len(), 1);
    driver.commit(3);
    driver.wait(TIMEOUT / 2);
    assert_eq!(driver.read_codes(), [":1", "+PONG", "+OK", "+QUEUED", ":1", ":1", "$-1"]);
    assert_eq!(driver.in_flight.len(), 1);
}

#[test]
fn what_a_batch_has_left_undone_goes_in_the_next() {
    let mut driver = Driver::bundling("INCR a\nINCR b\nINCR c\n");
    driver.commit(1);
    assert_eq!(driver.in_flight.len(), 1);
    driver.commit(2);
    assert_eq!(driver.read_codes(), [":1"; 3]);
}

#[test]
fn a_batch_waits_for_input_that_is_already_in_the_socket_but_only_up_to_its_limit() {
    let mut driver = Driver::bundling("");
    driver.connection.expect_more(true);
    driver.send(&"INCR a\nINCR b\n".repeat(limits::BATCH_COMMANDS / 4));
    assert!(driver.in_flight.is_empty());
    driver.send(&"INCR a\nINCR b\n".repeat(limits::BATCH_COMMANDS / 2));
    driver.connection.expect_more(false);
    driver.commit(limits::BATCH_COMMANDS);
    assert_eq!((driver.read_codes().len(), driver.in_flight.len()), (limits::BATCH_COMMANDS, 1));
}

#[test]
fn of_a_batch_that_fails_only_the_writes_may_be_uncertain() {
    for (failure, codes) in [(Uncertain, ["-NOQUORUM", "-UNCERTAIN"]), (NoQuorum, ["-NOQUORUM"; 2])]
    {
        let mut driver = Driver::bundling("GET a\nINCR b\n");
        driver.complete(0, Err(failure));
        assert_eq!(driver.read_codes(), codes);
    }
}

#[test]
fn a_late_result_of_a_batch_is_not_taken_for_that_of_a_command_which_runs_again() {
    let mut driver = Driver::bundling("INCR a\nINCR b\n");
    let (batch, _) = driver.in_flight[0];
    driver.give(0, Ok(Output::Deferred));
    driver.connection.complete(batch, Ok(Output::Outcome(true)));
    driver.complete_all(&number(1));
    assert_eq!(driver.read_codes(), [":1"; 2]);
}

#[test]
fn a_timeout_behind_rivals_says_so() {
    let mut driver = Driver::bundling("MSET a 1 b 1\n");
    driver.complete(0, Err(Failure::Contended));
    assert!(driver.read().starts_with("-NOQUORUM timed out behind other commands"));
}

#[test]
fn the_same_name_in_another_database_is_another_key() {
    let mut driver = Driver::after("INCR k\nSELECT 1\nINCR k\n");
    assert_eq!(driver.in_flight.len(), 1);
    driver.complete_all(&number(1));
    assert_eq!(driver.read_codes(), [":1", "+OK", ":1"]);
}

#[test]
fn hello_changes_the_dialect_only_of_later_replies() {
    let mut driver = Driver::after("GET k\nHELLO 3\nGET k\n");
    driver.complete_all(&Ok(Reply::Null));
    let output = driver.read();
    assert!(output.starts_with("$-1\r\n%") && output.ends_with("\r\n_\r\n"), "{output}");
}

#[test]
fn operations_in_flight_are_bounded_in_number_and_in_size() {
    let many = 2 * limits::OPS_IN_FLIGHT;
    let mut driver = Driver::after("INCR k\n");
    driver.send(&"INCR k\n".repeat(many));
    driver.complete(0, Ok(Reply::Null));
    assert_eq!(driver.in_flight.len(), limits::OPS_IN_FLIGHT);
    let keys: String = (0..many).map(|key| format!(" {key}")).collect();
    assert_eq!(Driver::after(&format!("MGET{keys}\n")).in_flight.len(), limits::OPS_IN_FLIGHT);
    assert_eq!(Driver::after(&"GET k\n".repeat(many)).in_flight.len(), limits::READS_IN_FLIGHT);

    let value = "v".repeat(limits::BYTES_IN_FLIGHT / 2);
    let set = format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n{value}\r\n", value.len());
    assert_eq!(Driver::after(&set.repeat(3)).in_flight.len(), 2);
}

#[test]
fn input_is_not_read_far_ahead_of_a_waiting_command() {
    let mut driver = Driver::after("GET k\nCLIENT ID\n");
    assert!(driver.connection.input_room() > 0);
    driver.send(&"\n".repeat(READ_AHEAD_BYTES));
    assert!(driver.connection.input_room() == 0);
    driver.complete(0, Ok(Reply::Null));
    assert!(driver.connection.input_room() > 0);
}

#[test]
fn commands_that_were_deferred_run_again_one_at_a_time_and_in_order() {
    let mut driver = Driver::after("INCR k\nINCR k\n");
    driver.give(1, Ok(Output::Deferred));
    driver.give(0, Ok(Output::Deferred));
    for count in 1..=2 {
        assert_eq!(driver.in_flight.len(), 1);
        driver.give(0, Ok(Output::Ran(Box::new(Run::Done(Reply::Integer(count), Vec::new())))));
    }
    assert_eq!(driver.read_codes(), [":1", ":2"]);
}

#[test]
fn a_command_that_its_own_earlier_run_has_halted_keeps_its_deadline() {
    let mut driver = Driver::bundling("INCR k\n");
    let (_, deadline) = driver.in_flight[0];
    driver.wait(TIMEOUT / 2);
    driver.give(0, Ok(Output::Deferred));
    assert_eq!(driver.in_flight[0].1, deadline);
}

#[test]
fn a_command_that_failed_and_is_still_with_the_protocol_shares_no_halt_flag_with_a_later_one() {
    let (mut connection, mut submitted) = (Driver::new().connection, Vec::new());
    for line in ["INCR a\n", "SET b 1\n"] {
        let moment = Moment { now: Instant::now(), wall: 0 };
        connection.receive(line.as_bytes());
        connection.advance(moment, &mut |work_id, work| submitted.push((work_id, work)));
        connection.complete(submitted.last().unwrap().0, Err(Uncertain));
        connection.advance(moment, &mut |_, _| unreachable!());
    }
    drop(connection);
    let Work::Operation(_, Operation::Client(_, halt), _) = &submitted[1].1 else { unreachable!() };
    assert!(halt.is_unused());
}

#[test]
fn a_failure_is_noquorum_only_if_nothing_can_have_taken_effect() {
    let cases = [
        ("INCR a", vec![Err(NoQuorum)], "-NOQUORUM"),
        ("INCR a", vec![Err(Uncertain)], "-UNCERTAIN"),
        ("GET a", vec![Err(Uncertain)], "-NOQUORUM"),
        ("MSET a 1 b 1", vec![Err(Uncertain)], "-NOQUORUM"),
        ("MSET a 1 a 2", vec![Err(Uncertain)], "-UNCERTAIN"),
        ("MGET a b", vec![Err(Uncertain)], "-NOQUORUM"),
    ];
    for (command, results, code) in cases {
        let mut driver = Driver::after(&format!("{command}\n"));
        for result in results {
            assert_eq!(driver.read(), "");
            driver.complete(0, result);
        }
        assert_eq!(driver.read_codes(), [code], "{command}");
    }
}

#[test]
fn nothing_sent_before_a_failure_overtakes_it() {
    let mut driver = Driver::after("INCR a\nINCR b\nPING\nMSET c 1 d 1\nINCR unfin");
    driver.complete(0, Err(Uncertain));
    driver.send("ished\n");
    assert_eq!(driver.read_codes(), ["-UNCERTAIN", "-NOQUORUM", "+PONG", "-NOQUORUM", "-NOQUORUM"]);
    assert!(driver.in_flight.is_empty());

    driver.send("INCR a\n");
    assert_eq!(driver.in_flight.len(), 1);
}

#[test]
fn a_command_that_arrives_before_a_failure_is_reported_is_refused() {
    let mut driver = Driver::after("INCR a\nINCR a\n");
    driver.complete(1, Err(Uncertain));
    driver.send("INCR b\n");
    driver.complete(0, Err(Uncertain));
    assert_eq!(driver.read_codes(), ["-UNCERTAIN", "-UNCERTAIN", "-NOQUORUM"]);
}

#[test]
fn after_a_pause_nothing_that_was_read_ahead_or_deferred_starts() {
    let mut driver = Driver::after("INCR a\nINCR a\nINCR b\nPING\nINCR unfin");
    driver.connection.on_pause();
    driver.send("ished\n");
    driver.give(1, Ok(Output::Deferred));
    driver.complete(0, number(1));
    assert_eq!(driver.read_codes(), [":1", "-NOQUORUM", "-NOQUORUM", "+PONG", "-NOQUORUM"]);
    assert!(driver.in_flight.is_empty());

    driver.send("INCR a\n");
    assert_eq!(driver.in_flight.len(), 1);
}

#[test]
fn a_transaction_does_not_try_again_after_a_pause_that_its_clock_did_not_count() {
    let mut driver = Driver::after("MSET a 1 a 2\n");
    driver.connection.on_pause();
    driver.give(0, Ok(Output::Deferred));
    assert!(driver.in_flight.is_empty());
    assert_eq!(driver.read_codes(), ["-NOQUORUM"]);
}

#[test]
fn one_reply_cannot_exceed_the_output_limit() {
    let mut driver = Driver::after("HVALS k\nPING\n");
    driver.complete_all(&Ok(Reply::Array(vec![largest_value(); 10_000])));
    assert_eq!(driver.read_codes(), ["-ERR", "+PONG"]);
}

#[test]
fn after_a_half_close_the_connection_ends_with_its_last_reply() {
    let mut driver = Driver::after("INCR a\nINCR b\nINCR unfin");
    driver.connection.end_of_input();
    driver.complete_all(&number(1));
    assert!(!driver.connection.is_finished() && driver.connection.input_room() == 0);
    assert_eq!(driver.read_codes(), [":1"; 2]);
    assert!(driver.connection.is_finished());
}

#[test]
fn quit_closes_as_soon_as_it_is_answered() {
    let mut driver = Driver::after("QUIT\n");
    assert!(!driver.connection.is_finished());
    assert_eq!(driver.read(), "+OK\r\n");
    assert!(driver.connection.is_finished());
}

#[test]
fn a_protocol_error_follows_the_earlier_replies_and_a_silence_then_closes() {
    let mut driver = Driver::after("INCR k\n*x\r\nINCR k\n");
    assert_eq!(driver.read(), "");
    driver.complete_all(&number(1));
    assert_eq!(driver.read(), ":1\r\n-ERR Protocol error: invalid multibulk length\r\n");
    assert!(!driver.connection.is_finished() && driver.connection.wants_tick());
    driver.wait(limits::LINGER_SILENCE);
    assert!(driver.connection.is_finished());
}

#[test]
fn a_client_that_keeps_sending_prolongs_the_linger_only_so_far() {
    let mut driver = Driver::after("*x\r\n");
    assert_eq!(driver.read_codes(), ["-ERR"]);
    let start = driver.now;
    while !driver.connection.is_finished() && driver.now - start < 2 * limits::LINGER {
        driver.send("PING\n");
        driver.wait(limits::LINGER_SILENCE / 2);
    }
    assert_eq!((driver.now - start, driver.read()), (limits::LINGER, String::new()));
}

#[test]
fn a_full_output_holds_commands_back_for_as_long_as_the_client_reads() {
    let mut driver = Driver::with_full_output("INCR n\n");
    for _ in 0..4 {
        driver.wait(limits::FULL_OUTPUT_TIMEOUT / 2);
        driver.connection.sent(1);
    }
    assert!(driver.in_flight.is_empty());
    driver.read();
    driver.complete(0, number(1));
    assert_eq!(driver.read_codes(), [":1"]);
}

#[test]
fn a_client_that_leaves_its_output_full_gets_an_error_after_its_replies() {
    let mut driver = Driver::with_full_output("INCR n\n");
    driver.wait(limits::FULL_OUTPUT_TIMEOUT);
    let output = driver.read();
    assert!(output[limits::OUTPUT_BYTES..].contains("v\r\n-ERR output buffer limit reached"));
    driver.wait(limits::LINGER_SILENCE);
    assert!(driver.connection.is_finished() && driver.in_flight.is_empty());
}

#[test]
fn a_client_that_never_reads_its_last_replies_is_dropped() {
    let mut driver = Driver::after("PING\n*x\r\n");
    driver.wait(Duration::ZERO);
    driver.wait(limits::CLOSING_TIMEOUT / 2);
    assert!(!driver.connection.is_finished());
    driver.wait(limits::CLOSING_TIMEOUT / 2);
    assert!(driver.connection.is_finished());
}

#[test]
fn a_client_that_sits_on_a_large_unfinished_request_keeps_being_looked_at() {
    assert!(
        Driver::after(&format!("*1\r\n$900000\r\n{}", "x".repeat(100_000))).connection.wants_tick()
    );
}

#[test]
fn an_unauthenticated_client_is_let_go_after_a_while() {
    let mut settings = replica().status.settings.clone();
    settings.protection.password = Some("word".into());
    let replica = replica_with(settings);
    let stays = |input| {
        let mut driver =
            Driver { connection: Connection::new(session(&replica), TIMEOUT), ..Driver::new() };
        driver.send(input);
        driver.read();
        driver.wait(limits::UNAUTHENTICATED_TIME);
        driver.read_codes() != ["-NOAUTH"]
    };
    assert_eq!(
        ["", "AUTH guess\n", "AUTH word\n", "AUTH word\nRESET\n"].map(stays),
        [false, false, true, false]
    );
}
