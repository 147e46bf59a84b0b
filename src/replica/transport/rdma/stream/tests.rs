//! Two streams over a model of a queue pair, whose deliveries and completions a seed delays.

use std::cell::RefCell;
use std::rc::Rc;

use fastrand::Rng;

use super::*;

/// One direction of the queue pair.
#[derive(Default)]
struct Lane {
    in_flight: VecDeque<Vec<u8>>,
    arrived: VecDeque<Vec<u8>>,
    receive_buffers_used: usize,
    send_buffers_used: usize,
    has_failed: bool,
}

impl Lane {
    fn deliver(&mut self, most: usize) {
        let count = most.min(self.in_flight.len());
        self.arrived.extend(self.in_flight.drain(..count));
        self.receive_buffers_used += count;
        assert!(self.receive_buffers_used <= BUFFERS, "a message found no receive buffer");
    }

    fn complete(&mut self, most: usize) {
        self.send_buffers_used -= most.min(self.send_buffers_used - self.in_flight.len());
    }
}

struct Model {
    outgoing: Rc<RefCell<Lane>>,
    incoming: Rc<RefCell<Lane>>,
    buffer: Vec<u8>,
    queued: Vec<Vec<u8>>,
    recycled: usize,
}

impl Channel for Model {
    type Message = Vec<u8>;

    fn can_send(&self) -> bool {
        self.outgoing.borrow().send_buffers_used + self.queued.len() < BUFFERS
    }

    fn send_buffer(&mut self) -> &mut [u8] {
        assert!(self.can_send());
        &mut self.buffer
    }

    fn queue(&mut self, length: usize) {
        self.queued.push(self.buffer[..length].to_vec());
    }

    fn post(&mut self) -> io::Result<()> {
        self.incoming.borrow_mut().receive_buffers_used -= std::mem::take(&mut self.recycled);
        let mut lane = self.outgoing.borrow_mut();
        lane.send_buffers_used += self.queued.len();
        lane.in_flight.extend(self.queued.drain(..));
        Ok(())
    }

    fn poll(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut lane = self.incoming.borrow_mut();
        if lane.has_failed {
            Err(ErrorKind::BrokenPipe.into())
        } else {
            Ok(lane.arrived.pop_front())
        }
    }

    fn bytes<'a>(&'a self, message: &'a Vec<u8>) -> &'a [u8] {
        message
    }

    fn recycle(&mut self, _: Vec<u8>) {
        self.recycled += 1;
    }
}

struct End {
    stream: Stream<Model>,
    written: Vec<u8>,
    read: Vec<u8>,
}

impl End {
    fn pair() -> [Self; 2] {
        let (there, back) = (Rc::default(), Rc::default());
        [(&there, &back), (&back, &there)].map(|(outgoing, incoming)| Self {
            stream: Stream::new(Model {
                outgoing: Rc::clone(outgoing),
                incoming: Rc::clone(incoming),
                buffer: vec![0; BUFFER_BYTES],
                queued: Vec::new(),
                recycled: 0,
            }),
            written: Vec::new(),
            read: Vec::new(),
        })
    }

    fn write(&mut self, length: usize) -> usize {
        let bytes: Vec<u8> = (self.written.len()..).take(length).map(|n| (n % 251) as u8).collect();
        let count = zero_if_blocked(self.stream.write(&bytes));
        self.written.extend(&bytes[..count]);
        count
    }

    fn read(&mut self, length: usize) {
        let mut buffer = vec![0; length];
        let count = zero_if_blocked(self.stream.read(&mut buffer));
        self.read.extend(&buffer[..count]);
    }

    fn transmit(&self, deliveries: usize, completions: usize) {
        let mut lane = self.stream.channel.outgoing.borrow_mut();
        lane.deliver(deliveries);
        lane.complete(completions);
    }
}

fn zero_if_blocked(result: io::Result<usize>) -> usize {
    match result {
        Ok(0) => panic!("0 would mean that the peer has gone"),
        Ok(count) => count,
        Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
        Err(error) => panic!("{error}"),
    }
}

const WINDOW_BYTES: usize = WINDOW as usize * DATA_BYTES;

/// Reads all there is. After that both ends must have every byte, and be free to write again.
fn assert_drains(ends: &mut [End; 2], seed: u64) {
    for turn in 0..6 {
        ends[turn % 2].read(WINDOW_BYTES);
        ends[turn % 2].transmit(BUFFERS, BUFFERS);
    }
    let [a, b] = ends;
    assert!(a.read == b.written && b.read == a.written, "seed {seed}: the bytes differ");
    assert_eq!((a.write(1), b.write(1)), (1, 1), "seed {seed}: deadlock");
}

#[test]
fn bytes_arrive_in_order_and_always_find_a_buffer_under_any_schedule() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut ends = End::pair();
        // Each seed favours other steps, so that some starve a reader and some the completions.
        let steps: Vec<usize> = (0..16).map(|_| rng.usize(..8)).collect();
        for _ in 0..400 {
            let step = steps[rng.usize(..steps.len())];
            let length = match rng.u8(..16) {
                0 => rng.usize(1..4 * BUFFER_BYTES),
                1 => rng.usize(DATA_BYTES - 1..=DATA_BYTES + 1),
                _ => rng.usize(1..64),
            };
            let end = &mut ends[step % 2];
            match step / 2 {
                0 => _ = end.write(length),
                1 => end.read(length),
                2 => end.transmit(rng.usize(..BUFFERS), 0),
                _ => end.transmit(0, rng.usize(..BUFFERS)),
            }
        }
        assert_drains(&mut ends, seed);
    }
}

#[test]
fn two_full_ends_do_not_deadlock() {
    let mut ends = End::pair();
    for end in &mut ends {
        assert_eq!(end.write(2 * WINDOW_BYTES), WINDOW_BYTES);
        end.transmit(BUFFERS, BUFFERS);
        assert_eq!(end.write(1), 0);
    }
    assert_drains(&mut ends, 0);
}

#[test]
fn a_frozen_end_has_buffers_for_a_whole_window_and_every_bare_message() {
    let [mut frozen, mut live] = End::pair();
    frozen.write(WINDOW_BYTES);
    frozen.transmit(BUFFERS, BUFFERS);
    (0..WINDOW).for_each(|_| live.read(DATA_BYTES));
    live.write(WINDOW_BYTES);
    live.transmit(BUFFERS, BUFFERS);
    assert_eq!(frozen.stream.channel.incoming.borrow().receive_buffers_used, BUFFERS);
}

#[test]
fn credits_that_fall_due_while_a_buffer_is_lent_leave_with_its_data() {
    let [mut writer, mut peer] = End::pair();
    peer.write(WINDOW_BYTES);
    peer.transmit(BUFFERS, BUFFERS);
    writer.stream.lend(2).unwrap().copy_from_slice(b"hi");
    writer.read(WINDOW_BYTES);
    writer.stream.commit(2);
    writer.stream.flush().unwrap();
    writer.transmit(BUFFERS, BUFFERS);
    peer.read(9);
    assert_eq!((&peer.read[..], peer.stream.credits), (&b"hi"[..], WINDOW));
}

#[test]
fn an_end_is_not_idle_once_data_or_room_has_come() {
    let [mut writer, mut reader] = End::pair();
    writer.write(WINDOW_BYTES);
    assert!(writer.stream.is_idle().unwrap() && reader.stream.is_idle().unwrap());
    writer.transmit(BUFFERS, BUFFERS);
    assert!(!reader.stream.is_idle().unwrap());
    reader.read(WINDOW_BYTES);
    reader.transmit(BUFFERS, BUFFERS);
    assert!(reader.stream.is_idle().unwrap() && !writer.stream.is_idle().unwrap());
}

#[test]
fn a_peer_that_breaks_the_rules_gets_an_error() {
    let flood = vec![vec![0, b'x']; usize::from(WINDOW) + 1];
    for messages in [vec![vec![]], vec![vec![0]], vec![vec![1, b'x']], vec![vec![255]], flood] {
        let [mut end, _] = End::pair();
        end.stream.channel.incoming.borrow_mut().arrived.extend(messages);
        assert_eq!(end.stream.read(&mut [0]).unwrap_err().kind(), ErrorKind::InvalidData);
    }
}

#[test]
fn a_failed_queue_pair_fails_reads_and_writes() {
    let [mut end, _] = End::pair();
    end.stream.channel.incoming.borrow_mut().has_failed = true;
    assert_eq!(end.stream.read(&mut [0]).unwrap_err().kind(), ErrorKind::BrokenPipe);
    assert_eq!(end.stream.write(&[0]).unwrap_err().kind(), ErrorKind::BrokenPipe);
}
