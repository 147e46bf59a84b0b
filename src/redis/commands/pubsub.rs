//! Publish and subscribe. A message goes to every replica, and each serves its own subscribers.

use bytes::Bytes;

use super::common::help::help;
use crate::limits;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Call, Family, Plan, Scope, Session, Spec, command, errors};
use crate::redis::shared::Topic;
use crate::transaction::Publication;
use crate::value::{Glob, Reply};

pub const FAMILY: Family =
    Family { group: "pubsub", title: "Publish and subscribe", rows: &[ROWS] };

const ROWS: &[Spec] = &[
    command("publish", 3, &[Pubsub, Loading, Stale, Fast], Atomic(publish))
        .usage("channel message")
        .summary("Sends a message to the subscribers on every replica, at most once.")
        .differs("Counts only this replica's subscribers, as Redis Cluster does."),
    command("subscribe", -2, &[Pubsub, Noscript, Loading, Stale], Planned(subscribe))
        .for_subscribers()
        .usage("channel ...")
        .summary("Listens to channels.")
        .differs("Refused inside MULTI, as are the next three."),
    command("psubscribe", -2, &[Pubsub, Noscript, Loading, Stale], Planned(subscribe))
        .for_subscribers()
        .usage("pattern ...")
        .summary("Listens to the channels that match."),
    command("unsubscribe", -1, &[Pubsub, Noscript, Loading, Stale], Planned(unsubscribe))
        .for_subscribers()
        .usage("[channel ...]")
        .summary("Stops listening to channels."),
    command("punsubscribe", -1, &[Pubsub, Noscript, Loading, Stale], Planned(unsubscribe))
        .for_subscribers()
        .usage("[pattern ...]")
        .summary("Stops listening to patterns."),
    command("pubsub", -2, &[], Immediate(help)).summary("Inspects the subscriptions."),
    command("pubsub|channels", -2, &[Pubsub, Loading, Stale], Immediate(channels))
        .usage("[pattern]")
        .summary("Names the channels that have subscribers.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|numsub", -2, &[Pubsub, Loading, Stale], Immediate(numsub))
        .usage("[channel ...]")
        .summary("Counts the subscribers of channels.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|numpat", 2, &[Pubsub, Loading, Stale], Immediate(numpat))
        .summary("Counts the patterns.")
        .differs("Sees only this replica's subscribers."),
    command("pubsub|help", 2, &[Loading, Stale], Immediate(help)).summary("Lists the subcommands."),
];

fn channel(name: &[u8]) -> Result<Bytes, Reply> {
    let fits = name.len() <= limits::KEY_BYTES;
    fits.then(|| Bytes::copy_from_slice(name)).ok_or(Reply::error("ERR channel name is too long"))
}

fn is_for_patterns(call: &Call) -> bool {
    call.spec().name.starts_with('p')
}

fn topics(call: &Call) -> Result<Vec<Topic>, Reply> {
    let topic = |name| {
        if is_for_patterns(call) {
            Glob::new(name).map(Topic::Pattern)
        } else {
            channel(name).map(Topic::Channel)
        }
    };
    call.args().map(topic).collect()
}

fn confirmation(session: &Session, call: &Call, name: Reply) -> Reply {
    Reply::Push(vec![
        Reply::bulk(call.spec().name),
        name,
        Reply::count(session.subscriptions.topics().len()),
    ])
}

fn subscribe(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let topics = topics(&call)?;
    if !session.subscriptions.has_room_for(&topics) {
        return Err(Reply::error("ERR too many subscriptions"));
    }
    let subscribe = |topic: Topic| {
        session.subscribe(&topic);
        confirmation(session, &call, Reply::bulk(topic.name()))
    };
    Ok(Plan::Reply(Reply::Several(topics.into_iter().map(subscribe).collect())))
}

fn unsubscribe(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut topics = topics(&call)?;
    if topics.is_empty() {
        let of_this_kind = |it: &&Topic| matches!(it, Topic::Pattern(_)) == is_for_patterns(&call);
        topics.extend(session.subscriptions.topics().iter().filter(of_this_kind).cloned());
    }
    let mut confirmations = Vec::new();
    for topic in topics {
        session.unsubscribe(&topic);
        confirmations.push(confirmation(session, &call, Reply::bulk(topic.name())));
    }
    if confirmations.is_empty() {
        confirmations.push(confirmation(session, &call, Reply::Null));
    }
    // After its last confirmation, a RESP2 client would take a message for a reply.
    Ok(Plan::Reply(Reply::Several([session.client.inbox.take(), confirmations].concat())))
}

fn publish(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let (channel, message) = (channel(args.word()?)?, Bytes::copy_from_slice(args.word()?));
    let audience = scope.front_end.channels.audience(&channel);
    scope.workspace.publish(Publication { channel, message });
    Ok(Reply::count(audience))
}

fn channels(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let pattern = args.next().map_or(Ok(Glob::everything()), Glob::new)?;
    if args.len() > 0 {
        return Err(errors::SYNTAX);
    }
    let names = session.front_end.channels.names().into_iter().filter(|name| pattern.matches(name));
    Ok(Reply::Array(names.map(Reply::Bulk).collect()))
}

fn numsub(session: &mut Session, names: Args) -> Result<Reply, Reply> {
    let count =
        |name| [Reply::bulk(name), Reply::count(session.front_end.channels.subscribers(name))];
    Ok(Reply::Array(names.flat_map(count).collect()))
}

fn numpat(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(session.front_end.channels.patterns()))
}
