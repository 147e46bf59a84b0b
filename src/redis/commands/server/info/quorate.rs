//! The section of `INFO` that Redis does not have.

use super::report::Report;
use crate::config::Transport;
use crate::protocol::ReplicaId;
use crate::protocol::level::Level;
use crate::status::Status;

pub(super) fn section(status: &Status, report: &mut Report) {
    let settings = &status.settings;
    report.field("replica_id", settings.id);
    report.field("replicas", status.peers().len() + 1);
    report.field("epoch", status.membership.epoch().0);
    let levels = status.membership.levels();
    report.field("protocol_level", Level::OURS);
    report.field("cluster_level", levels.of_cluster());
    report.field("transport", settings.transport.name());
    report.field("workers", settings.workers);
    report.field("state", if status.loading().is_some() { "loading" } else { "serving" });
    report.field("failures_tolerated", status.tolerance());
    clocks(status, report);
    let holdings = status.holdings();
    report.field("stored_keys", holdings.keys);
    report.field("data_bytes", status.memory.bytes());
    report.field("dead_bytes", holdings.dead_bytes);
    let current = |id| u8::from(holdings.current.contains(id));
    report.field("current", current(settings.id));
    report.field("repair_backlog", holdings.repairs);
    report.field("bundle_pieces", holdings.bundles);
    report.field("shards_to_copy", holdings.shards_to_copy);
    report.field("bytes_to_peers", holdings.bytes_sent);
    if let Transport::Rdma(_) = settings.transport {
        report.field("rdma_sends", holdings.verbs.sends);
        report.field("rdma_posts", holdings.verbs.posts);
        report.field("rdma_completions", holdings.verbs.completions);
        report.field("rdma_wakeups", holdings.verbs.wakeups);
    }
    for (path, count) in status.operations() {
        report.field(format_args!("ops_{}", <&str>::from(path)), count);
    }
    for (address, peer) in status.peers() {
        let (state, level) = (<&str>::from(peer.state), levels.of(peer.id));
        let (round_trip, skew) = (peer.round_trip.as_micros(), peer.skew_millis);
        report.field(
            format_args!("peer{}", peer.id),
            format_args!(
                "addr={address},state={state},rtt_us={round_trip},skew_ms={skew},level={level},\
                 current={}",
                current(peer.id)
            ),
        );
    }
}

fn clocks(status: &Status, report: &mut Report) {
    report.field("time_source", <&str>::from(status.time.source()));
    let wrong: Vec<_> = status.time.wrong_clocks().iter().map(|id| id.to_string()).collect();
    report.field("wrong_clocks", wrong.join(","));
    for id in ReplicaId::all() {
        if let Some(error) = status.time.error_of(id) {
            report.field(format_args!("clock{id}_error_ms"), error);
        }
    }
}
