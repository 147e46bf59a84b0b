//! What pipelines, transactions and locks cost when replicas are apart, and when clients contend.
//!
//! A relay delays the links between replicas. Name parts to run only those.
//!
//! `cargo bench --bench round_trips [-- rounds contention keyspace pipeline]`

#[path = "../../tests/e2e/harness/mod.rs"]
mod harness;

mod contention;
mod crowd;
mod keyspace;
mod pipeline;
mod rounds;

const PARTS: [(&str, fn()); 4] = [
    ("rounds", rounds::print),
    ("contention", contention::print),
    ("keyspace", keyspace::print),
    ("pipeline", pipeline::print),
];

fn main() {
    harness::raise_file_limit();
    let named: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    for name in &named {
        assert!(PARTS.iter().any(|part| part.0 == name), "there is no part called {name}");
    }
    for (_, print) in
        PARTS.iter().filter(|part| named.is_empty() || named.iter().any(|it| it == part.0))
    {
        print();
        println!();
    }
}
