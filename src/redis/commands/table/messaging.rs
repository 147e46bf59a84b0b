//! Publish and subscribe, and finding a replica.

use crate::redis::commands::server::introspection;
use crate::redis::commands::{pubsub, sentinel};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Spec, command};

pub const PUBSUB: &[Spec] = &[
    command("publish", 3, &[Pubsub, Loading, Stale, Fast], Atomic(pubsub::publish))
        .usage("channel message")
        .summary("Sends a message to the subscribers on every replica, at most once.")
        .differs("Counts only this replica's subscribers, as Redis Cluster does."),
    command("subscribe", -2, &[Pubsub, Noscript, Loading, Stale], Planned(pubsub::subscribe))
        .usage("channel ...")
        .summary("Listens to channels.")
        .differs("Refused inside MULTI, as are the next three."),
    command("psubscribe", -2, &[Pubsub, Noscript, Loading, Stale], Planned(pubsub::subscribe))
        .usage("pattern ...")
        .summary("Listens to the channels that match."),
    command("unsubscribe", -1, &[Pubsub, Noscript, Loading, Stale], Planned(pubsub::unsubscribe))
        .usage("[channel ...]")
        .summary("Stops listening to channels."),
    command("punsubscribe", -1, &[Pubsub, Noscript, Loading, Stale], Planned(pubsub::unsubscribe))
        .usage("[pattern ...]")
        .summary("Stops listening to patterns."),
    command("pubsub", -2, &[], Local(introspection::help)).summary("Inspects the subscriptions."),
    command("pubsub|channels", -2, &[Pubsub, Loading, Stale], Local(pubsub::channels))
        .usage("[pattern]")
        .summary("Names the channels that have subscribers.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|numsub", -2, &[Pubsub, Loading, Stale], Local(pubsub::numsub))
        .usage("[channel ...]")
        .summary("Counts the subscribers of channels.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|numpat", 2, &[Pubsub, Loading, Stale], Local(pubsub::numpat))
        .summary("Counts the patterns.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|help", 2, &[Loading, Stale], Local(introspection::help))
        .summary("Lists the subcommands."),
];

pub const SENTINEL: &[Spec] = &[
    command("sentinel", -2, &[], Local(introspection::help))
        .summary("Tells a client which replica to use."),
    command(
        "sentinel|get-master-addr-by-name",
        3,
        &[Admin, Noscript, Loading, Stale],
        Local(sentinel::master_address),
    )
    .usage("name")
    .summary("Gives this replica's address, or a peer's if it cannot serve, or else nil.")
    .differs("See [Sentinel](compatibility.md#sentinel)."),
    command("sentinel|masters", 2, &[Admin, Noscript, Loading, Stale], Local(sentinel::masters))
        .summary("Describes the master, under each of its names."),
    command("sentinel|master", 3, &[Admin, Noscript, Loading, Stale], Local(sentinel::master))
        .usage("name")
        .summary("Describes the master: this replica, or a peer if it cannot serve."),
    command(
        "sentinel|sentinels",
        3,
        &[Admin, Noscript, Loading, Stale],
        Local(sentinel::sentinels),
    )
    .usage("name")
    .summary("Describes the other replicas as sentinels."),
    command("sentinel|replicas", 3, &[Admin, Noscript, Loading, Stale], Local(sentinel::replicas))
        .usage("name")
        .summary("Gives an empty list."),
    command("sentinel|slaves", 3, &[Admin, Noscript, Loading, Stale], Local(sentinel::replicas))
        .usage("name")
        .summary("An old name for REPLICAS."),
    command("sentinel|ckquorum", 3, &[Admin, Noscript, Loading, Stale], Local(sentinel::ckquorum))
        .usage("name")
        .summary("Tells whether this replica has a majority."),
    command("sentinel|myid", 2, &[Admin, Noscript, Loading, Stale], Local(sentinel::myid))
        .summary("Gives this replica's id."),
    command("sentinel|help", 2, &[Loading, Stale], Local(introspection::help))
        .summary("Lists the subcommands."),
];
