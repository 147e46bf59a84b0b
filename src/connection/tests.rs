use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Connection, READ_AHEAD_BYTES, Ticket};
use crate::command::Session;
use crate::config::{Settings, Transport};
use crate::limits;
use crate::protocol::Failure::{self, NoQuorum, Uncertain};
use crate::protocol::ReplicaId;
use crate::resp::Reply;
use crate::status::{Endpoints, Status};

const TIMEOUT: Duration = Duration::from_secs(2);

/// Plays the worker and the clock.
struct Driver {
    connection: Connection,
    now: Instant,
    /// The operations submitted and not yet completed, oldest first.
    in_flight: Vec<(Ticket, Instant)>,
}

impl Driver {
    fn new() -> Self {
        let connection = Connection::new(session(), TIMEOUT);
        Self { connection, now: Instant::now(), in_flight: Vec::new() }
    }

    fn after(input: &str) -> Self {
        let mut driver = Self::new();
        driver.send(input);
        driver
    }

    fn send(&mut self, input: &str) {
        self.connection.receive(input.as_bytes());
        self.wait(Duration::ZERO);
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        self.connection.advance(self.now, &mut |ticket, _, _, deadline| {
            self.in_flight.push((ticket, deadline));
        });
    }

    fn complete(&mut self, index: usize, result: Result<Reply, Failure>) {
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

fn session() -> Session {
    let local = "127.0.0.1:6379".parse::<SocketAddr>().unwrap();
    let settings = Settings {
        id: ReplicaId(1),
        peers: vec!["127.0.0.1:7379".into()],
        cluster_name: "test".into(),
        bind: local.ip(),
        port: local.port(),
        workers: 1,
        maxmemory: 0,
        dir: None,
        transport: Transport::Tcp,
        request_timeout: TIMEOUT,
        max_clients: 1,
    };
    let status = Arc::new(Status::new(settings, crate::protocol::Incarnation(1), None));
    Session::open(&status, Endpoints { remote: local, local, hang_up: Box::new(|| ()) }).unwrap()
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
fn a_command_on_another_key_waits_and_its_deadline_starts_with_it() {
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
    for input in ["INCR k\n".repeat(many), format!("MGET{}\n", " k".repeat(many))] {
        let mut driver = Driver::after(&input);
        assert_eq!(driver.in_flight.len(), limits::OPS_IN_FLIGHT);
        driver.complete(0, Ok(Reply::Null));
        assert_eq!(driver.in_flight.len(), limits::OPS_IN_FLIGHT);
    }
    assert_eq!(Driver::after(&"GET k\n".repeat(many)).in_flight.len(), limits::READS_IN_FLIGHT);

    let value = "v".repeat(limits::BYTES_IN_FLIGHT / 2);
    let set = format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n{value}\r\n", value.len());
    assert_eq!(Driver::after(&set.repeat(3)).in_flight.len(), 2);
}

#[test]
fn input_is_not_read_far_ahead_of_a_waiting_command() {
    let mut driver = Driver::after("GET k\nPING\n");
    assert!(driver.connection.wants_input());
    driver.send(&"\n".repeat(READ_AHEAD_BYTES));
    assert!(!driver.connection.wants_input());
    driver.complete(0, Ok(Reply::Null));
    assert!(driver.connection.wants_input());
}

#[test]
fn the_parts_of_a_command_are_gathered_in_order() {
    let mut driver = Driver::after("MGET a b\nPING\n");
    driver.complete(1, Ok(Reply::Bulk("B".into())));
    driver.complete(0, Ok(Reply::Bulk("A".into())));
    assert_eq!(driver.read(), "*2\r\n$1\r\nA\r\n$1\r\nB\r\n+PONG\r\n");
}

#[test]
fn a_failure_is_noquorum_only_if_nothing_can_have_taken_effect() {
    let cases = [
        ("INCR a", vec![Err(NoQuorum)], "-NOQUORUM"),
        ("INCR a", vec![Err(Uncertain)], "-UNCERTAIN"),
        ("GET a", vec![Err(Uncertain)], "-NOQUORUM"),
        ("MSET a 1 b 1", vec![Err(NoQuorum), Err(NoQuorum)], "-NOQUORUM"),
        ("MSET a 1 b 1", vec![Err(NoQuorum), Err(Uncertain)], "-UNCERTAIN"),
        ("MSET a 1 b 1", vec![Ok(Reply::OK), Err(NoQuorum)], "-UNCERTAIN"),
        ("MSET a 1 b 1", vec![Err(NoQuorum), Ok(Reply::OK)], "-UNCERTAIN"),
        ("MGET a b", vec![Ok(Reply::Null), Err(Uncertain)], "-NOQUORUM"),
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
fn no_part_starts_after_one_has_failed() {
    let mut driver = Driver::after(&format!("DEL{}\n", " k".repeat(2 * limits::OPS_IN_FLIGHT)));
    driver.complete(0, Err(NoQuorum));
    assert_eq!(driver.in_flight.len(), limits::OPS_IN_FLIGHT - 1);
    driver.complete_all(&Err(NoQuorum));
    assert_eq!(driver.read_codes(), ["-NOQUORUM"]);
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
    let mut driver = Driver::after("MSET a 1 b 1\n");
    driver.complete(0, Err(Uncertain));
    driver.send("INCR a\n");
    driver.complete(0, Err(Uncertain));
    assert_eq!(driver.read_codes(), ["-UNCERTAIN", "-NOQUORUM"]);
}

#[test]
fn a_gathered_reply_cannot_exceed_the_output_limit() {
    let mut driver = Driver::after(&format!("MGET{}\nPING\n", " k".repeat(10_000)));
    driver.complete_all(&Ok(largest_value()));
    assert_eq!(driver.read_codes(), ["-ERR", "+PONG"]);
}

#[test]
fn after_a_half_close_the_connection_ends_with_its_last_reply() {
    let mut driver = Driver::after("INCR a\nINCR b\nINCR unfin");
    driver.connection.end_of_input();
    driver.complete_all(&number(1));
    assert!(!driver.connection.is_finished() && !driver.connection.wants_input());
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
        driver.wait(limits::FULL_OUTPUT_PATIENCE / 2);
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
    driver.wait(limits::FULL_OUTPUT_PATIENCE);
    let output = driver.read();
    assert!(output[limits::OUTPUT_BYTES..].contains("v\r\n-ERR output buffer limit reached"));
    driver.wait(limits::LINGER_SILENCE);
    assert!(driver.connection.is_finished() && driver.in_flight.is_empty());
}

#[test]
fn a_client_that_never_reads_its_last_replies_is_dropped() {
    let mut driver = Driver::after("PING\n*x\r\n");
    driver.wait(Duration::ZERO);
    driver.wait(limits::CLOSING_PATIENCE / 2);
    assert!(!driver.connection.is_finished());
    driver.wait(limits::CLOSING_PATIENCE / 2);
    assert!(driver.connection.is_finished());
}
