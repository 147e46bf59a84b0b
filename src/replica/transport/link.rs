//! A connection between one worker here and one worker of a peer.

use std::io::{self, ErrorKind};
use std::os::fd::RawFd;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Pipe;
use super::frame::{FrameReader, KEPT_BYTES, corrupt};
use super::health::{Health, Ping, Pong};
use super::outbound::Outbound;
use super::route::Route;
use crate::protocol::level::Level;
use crate::protocol::time::{MILLISECOND, Reading};
use crate::protocol::{Key, Message, UnixMillis, Value};
use crate::status::{ClusterTime, Exchange, VerbsCounts, wall_clock};
use crate::transaction::{LineNews, Publication};

/// Reads in one turn, so that a peer with much to say cannot starve the clients.
const READS_PER_TURN: usize = 16;

/// Encoded with postcard. A new variant, here or in what a packet holds, goes last and needs a new
/// [`Level`]. Any other change needs a new `WIRE_VERSION`.
#[derive(Serialize, Deserialize)]
enum Packet<M> {
    Message(M),
    Ping(Ping),
    Pong(Pong),
    BestEffort(BestEffort),
    /// Takes the place of a pong from the second level on.
    Time(Ping, Reading),
}

/// What is no part of the protocol, and may be lost.
#[derive(Serialize, Deserialize)]
pub enum BestEffort {
    Publication(Publication),
    /// Sent only below the third level, and ignored from it on.
    Precedence(Key, UnixMillis),
    Line(LineNews),
}

/// What a link has for its worker.
pub enum Delivery<V: Value> {
    Message(Message<V>),
    BestEffort(BestEffort),
    Time(Exchange),
}

/// Encodes a message once, however many links it goes to.
#[derive(Default)]
pub struct Encoder(Vec<u8>);

pub struct Encoded<'a> {
    bytes: &'a [u8],
    /// The lowest that can decode it.
    level: Level,
}

impl Encoded<'_> {
    pub fn bytes(&self) -> &[u8] {
        self.bytes
    }
}

impl Encoder {
    pub fn message<V: Value>(&mut self, message: &Message<V>) -> Encoded<'_> {
        self.packet(Packet::Message(message), message.level())
    }

    pub fn best_effort(&mut self, best_effort: BestEffort) -> Encoded<'_> {
        let level = match best_effort {
            BestEffort::Publication(_) | BestEffort::Precedence(..) => Level::FIRST,
            BestEffort::Line(_) => Level::THIRD,
        };
        self.packet(Packet::<()>::BestEffort(best_effort), level)
    }

    fn packet(&mut self, packet: Packet<impl Serialize>, level: Level) -> Encoded<'_> {
        self.0.clear();
        self.0.shrink_to(KEPT_BYTES);
        postcard::serialize_with_flavor(&packet, &mut *self).expect("every packet can be encoded");
        Encoded { bytes: &self.0, level }
    }
}

/// Most of a packet is integers of one byte, and postcard's own outputs call `memcpy` for each.
impl postcard::ser_flavors::Flavor for &mut Encoder {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match *bytes {
            [byte] => self.0.push(byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

pub struct Link {
    pub route: Route,
    pub health: Health,
    /// The peer's, as its hello stated it.
    level: Level,
    pipe: Box<dyn Pipe>,
    reader: FrameReader,
    writer: Outbound,
    readable: bool,
    /// The end of the stream gives no event of its own after the last bytes.
    hung_up: bool,
    writable: bool,
    /// Until when the unsent packets may wait for company, if none of them is urgent.
    held_until: Option<Instant>,
}

impl Link {
    pub fn new(route: Route, level: Level, pipe: Box<dyn Pipe>) -> Self {
        Self {
            route,
            health: Health::new(Instant::now()),
            level,
            pipe,
            reader: FrameReader::default(),
            writer: Outbound::default(),
            readable: true,
            hung_up: false,
            writable: true,
            held_until: None,
        }
    }

    pub fn descriptors(&self) -> Vec<RawFd> {
        self.pipe.descriptors()
    }

    /// False if the worker must not sleep, since no event would tell of what is there already.
    pub fn prepare_to_sleep(&mut self) -> bool {
        self.pipe.prepare_to_sleep()
    }

    pub fn take_counts(&mut self) -> VerbsCounts {
        self.pipe.take_counts()
    }

    pub fn on_event(&mut self, event: &mio::event::Event) {
        self.hung_up |= event.is_read_closed() || event.is_error();
        self.readable |= event.is_readable() || self.hung_up;
        self.writable |= event.is_writable();
        self.pipe.on_event(self.hung_up);
    }

    pub fn is_polled(&self) -> bool {
        self.pipe.is_polled()
    }

    pub fn has_unread(&self) -> bool {
        self.readable
    }

    pub fn is_congested(&self) -> bool {
        (self.writer.backlog() > 0 && self.held_until.is_none()) || self.reader.is_mid_frame()
    }

    /// Whether it drops what it is sent.
    pub fn is_full(&self) -> bool {
        self.writer.is_full()
    }

    /// Whether the peer can decode it. Any other packet is dropped, as if it were lost.
    pub fn carries(&self, packet: &Encoded) -> bool {
        packet.level <= self.level
    }

    pub fn send(&mut self, packet: &Encoded) {
        if self.carries(packet) {
            self.push(packet.bytes);
        }
    }

    /// Lets it share the write of a later packet, if one comes by then.
    pub fn send_by(&mut self, packet: &Encoded, deadline: Instant) {
        if !self.carries(packet) {
            return;
        }
        if self.writer.backlog() == 0 {
            self.held_until = Some(deadline);
        }
        self.writer.push(packet.bytes, &mut *self.pipe);
    }

    pub fn held_until(&self) -> Option<Instant> {
        self.held_until
    }

    fn push(&mut self, packet: &[u8]) {
        self.held_until = None;
        self.writer.push(packet, &mut *self.pipe);
    }

    /// Hands over the messages that have arrived, and says whether any bytes did.
    pub fn receive<V: Value>(
        &mut self,
        now: Instant,
        time: &ClusterTime,
        mut deliver: impl FnMut(Delivery<V>),
    ) -> io::Result<bool> {
        self.readable |= self.is_polled();
        let mut heard = false;
        for _ in 0..READS_PER_TURN {
            if !self.readable {
                break;
            }
            match self.reader.fill(&mut self.pipe) {
                Ok(filled) => {
                    heard = true;
                    self.readable = filled || self.hung_up || self.is_polled();
                    self.health.hear(now);
                    self.unpack(time, &mut deliver)?;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.readable = false,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(heard)
    }

    fn unpack<V: Value>(
        &mut self,
        time: &ClusterTime,
        deliver: &mut impl FnMut(Delivery<V>),
    ) -> io::Result<()> {
        while let Some(mut body) = self.reader.next()? {
            while !body.is_empty() {
                let packet: Packet<Message<V>>;
                (packet, body) = postcard::take_from_bytes(body).map_err(corrupt)?;
                match packet {
                    Packet::Message(message) => match message.shard() {
                        Some(shard) if !self.route.shards.contains(shard) => {
                            return Err(corrupt("a shard of another link"));
                        }
                        _ => deliver(Delivery::Message(message)),
                    },
                    Packet::BestEffort(best_effort) => deliver(Delivery::BestEffort(best_effort)),
                    Packet::Ping(ping) => {
                        let pong = pong(ping, time.reading(), self.level);
                        self.held_until = None;
                        self.writer.push(
                            Encoder::default().packet(pong, self.level).bytes,
                            &mut *self.pipe,
                        );
                    }
                    Packet::Pong(Pong { ping, wall }) => {
                        // The peer has rounded it down.
                        let wall = wall.saturating_mul(MILLISECOND).saturating_add(MILLISECOND / 2);
                        let reading = Reading { wall, cluster: None };
                        deliver(Delivery::Time(exchange(&mut self.health, ping, reading)));
                    }
                    Packet::Time(ping, reading) => {
                        deliver(Delivery::Time(exchange(&mut self.health, ping, reading)));
                    }
                }
            }
        }
        Ok(())
    }

    /// Sends what this turn produced, with a ping if one is due. Says whether any bytes left.
    pub fn flush(&mut self, now: Instant) -> io::Result<bool> {
        if let Some(ping) = self.health.due_ping(now) {
            if self.health.is_dead(now) {
                return Err(io::Error::new(ErrorKind::TimedOut, "no heartbeat"));
            }
            self.send(&Encoder::default().packet(Packet::<()>::Ping(ping), Level::FIRST));
        }
        let backlog = self.writer.backlog();
        self.held_until.take_if(|until| *until <= now);
        if backlog > 0 && self.held_until.is_none() && (self.writable || self.is_polled()) {
            match self.writer.flush(&mut *self.pipe) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.writable = false,
                Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(self.writer.backlog() < backlog)
    }
}

/// The answer to a ping from a peer of this level.
fn pong(ping: Ping, reading: Reading, level: Level) -> Packet<()> {
    match level {
        Level::FIRST => Packet::Pong(Pong { ping, wall: reading.wall / MILLISECOND }),
        _ => Packet::Time(ping, reading),
    }
}

/// The clocks are read afresh, because the answer may have been made since this turn began.
fn exchange(health: &mut Health, ping: Ping, reading: Reading) -> Exchange {
    let (answered, pong) = (Instant::now(), Pong { ping, wall: reading.wall / MILLISECOND });
    health.on_pong(pong, answered, wall_clock() / MILLISECOND);
    Exchange { asked: answered - health.round_trip, answered, reading }
}
