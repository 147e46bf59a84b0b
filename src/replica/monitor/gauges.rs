//! The metrics that are read off the replica's status at each scrape.

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{Counter, GaugeVec, Opts};

use crate::protocol::ReplicaId;
use crate::protocol::time::Source;
use crate::redis::dispatch::FrontEnd;
use crate::status::{PeerReport, PeerState, Status, usage};

const VALID: &str = "the names are valid";

pub fn read(front_end: &FrontEnd) -> Vec<MetricFamily> {
    let status = &front_end.status;
    [levels(front_end), totals(front_end), peers(status), clocks(status)].concat()
}

fn levels(FrontEnd { status, clients, buffers, .. }: &FrontEnd) -> Vec<MetricFamily> {
    let (held, settings) = (status.holdings(), &status.settings);
    let rows = [
        (
            "quorate_ready",
            "1 if this replica votes and can reach a majority.",
            f64::from(u8::from(status.is_ready())),
        ),
        (
            "quorate_failures_tolerated",
            "How many more replicas may fail.",
            status.tolerance() as f64,
        ),
        ("quorate_members", "The size of the cluster.", (status.peers().len() + 1) as f64),
        ("quorate_epoch", "The number of the member list.", status.membership.epoch().0.into()),
        ("quorate_keys", "Keys held, with dead ones not yet reclaimed.", held.keys as f64),
        (
            "quorate_data_bytes",
            "Roughly the memory of keys and values.",
            status.memory.bytes() as f64,
        ),
        ("quorate_dead_bytes", "The part of that which awaits reclaiming.", held.dead_bytes as f64),
        (
            "quorate_current",
            "1 if this replica is known to hold all that was acknowledged.",
            f64::from(u8::from(held.current.contains(settings.id))),
        ),
        ("quorate_maxmemory_bytes", "The limit on that, or 0.", settings.maxmemory as f64),
        ("quorate_client_buffer_bytes", "The memory in clients' buffers.", buffers.bytes() as f64),
        ("quorate_clients", "Connected clients.", clients.totals().connected as f64),
        ("quorate_max_clients", "The limit on that.", settings.max_clients as f64),
        ("quorate_repair_backlog", "Keys that peers may have missed.", held.repairs as f64),
        (
            "quorate_shards_to_copy",
            "Shards yet to be copied from peers.",
            held.shards_to_copy as f64,
        ),
        (
            "process_resident_memory_bytes",
            "Resident memory.",
            usage::resident_bytes().unwrap_or(0) as f64,
        ),
    ];
    rows.into_iter()
        .flat_map(|(name, help, value)| gauge(name, help, &[], [(Vec::new(), value)]))
        .collect()
}

fn totals(FrontEnd { status, clients, .. }: &FrontEnd) -> Vec<MetricFamily> {
    let clients = clients.totals();
    let rows = [
        ("quorate_commands_total", "Commands received.", clients.commands as f64),
        (
            "quorate_rejected_clients_total",
            "Connections refused at the limit.",
            clients.rejected as f64,
        ),
        (
            "quorate_sent_to_peers_bytes_total",
            "Of the protocol's messages.",
            status.holdings().bytes_sent as f64,
        ),
        (
            "process_cpu_seconds_total",
            "User and system CPU time.",
            usage::cpu_seconds().iter().sum(),
        ),
    ];
    let counter = |(name, help, value)| {
        let counter = Counter::new::<&str, &str>(name, help).expect(VALID);
        counter.inc_by(value);
        counter.collect()
    };
    rows.into_iter().flat_map(counter).collect()
}

fn peers(status: &Status) -> Vec<MetricFamily> {
    let peers = status.peers();
    let each = |name, help, value: fn(&PeerReport) -> f64| {
        gauge(
            name,
            help,
            &["peer"],
            peers.iter().map(|(_, it)| (vec![it.id.to_string()], value(it))),
        )
    };
    [
        each("quorate_peer_up", "1 if the peer answers promptly.", |it| {
            u8::from(it.state == PeerState::Up).into()
        }),
        each("quorate_peer_round_trip_seconds", "Of the last heartbeat.", |it| {
            it.round_trip.as_secs_f64()
        }),
        each("quorate_peer_clock_skew_seconds", "How far its clock is ahead.", |it| {
            it.skew_millis as f64 / 1e3
        }),
    ]
    .concat()
}

fn clocks(status: &Status) -> Vec<MetricFamily> {
    let agree = f64::from(u8::from(status.time.source() == Source::Majority));
    let error =
        |id: ReplicaId| Some((vec![id.to_string()], status.time.error_of(id)? as f64 / 1e3));
    [
        gauge(
            "quorate_clocks_agree",
            "1 if a majority of the members' clocks agree.",
            &[],
            [(Vec::new(), agree)],
        ),
        gauge(
            "quorate_clock_error_seconds",
            "How far a member's clock is ahead of the cluster's time.",
            &["replica"],
            ReplicaId::all().filter_map(error),
        ),
    ]
    .concat()
}

fn gauge(
    name: &str,
    help: &str,
    labels: &[&str],
    values: impl IntoIterator<Item = (Vec<String>, f64)>,
) -> Vec<MetricFamily> {
    let gauges = GaugeVec::new(Opts::new(name, help), labels).expect(VALID);
    values.into_iter().for_each(|(labels, value)| gauges.with_label_values(&labels).set(value));
    gauges.collect()
}
