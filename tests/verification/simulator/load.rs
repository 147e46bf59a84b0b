//! What the clients of a simulated cluster do, and how their history is judged.

use fastrand::Rng;

use super::world::World;
use crate::protocol::{Command, Failure, Key, Millis, Path, ReplicaId, ShardId, Ticket};
use crate::verification::replica::Envelope;

pub type ValueOf<L> = <<L as Load>::Command as Command>::Value;
pub type Answer<L> = Result<(<<L as Load>::Command as Command>::Output, Path), Failure>;

pub trait Load: Sized {
    type Command: Command;

    /// How many times longer than one operation a call may take.
    const SLOWNESS: Millis;
    const MOST_CLIENTS: usize;
    /// Whether its seeds must reach every path and event of bundles, or else every other one.
    const BUNDLES: bool;
    /// What some seed must add to `World::coverage`.
    const MUST_REACH: &[&str];

    fn new(rng: &mut Rng) -> Self;

    fn keys(&self) -> Vec<Key>;

    /// Sends some calls for a client that has none in flight.
    fn send_burst(world: &mut World<Self>, client: usize) -> Result<(), String>;

    fn send_read(world: &mut World<Self>, client: usize, key: usize) -> Result<(), String>;

    fn on_answer(
        world: &mut World<Self>,
        replica: ReplicaId,
        ticket: Ticket,
        answer: Answer<Self>,
    ) -> Result<(), String>;

    /// Comes just before the message's turn.
    fn on_delivery(_: &mut World<Self>, _: &Envelope<ValueOf<Self>>) -> Result<(), String> {
        Ok(())
    }

    fn on_gathered(
        world: &mut World<Self>,
        replica: ReplicaId,
        shard: ShardId,
    ) -> Result<(), String>;

    /// Follows all that a worker does.
    fn after_turn(world: &mut World<Self>, replica: ReplicaId, worker: usize)
    -> Result<(), String>;

    fn on_stop(world: &mut World<Self>, replica: ReplicaId);

    fn needs_ticks(&self, _: ReplicaId) -> bool {
        false
    }

    fn check(&self) -> Result<(), String>;
}
