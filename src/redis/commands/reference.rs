//! Writes `docs/commands.md` from the table, and checks that the page is up to date.

use std::fmt::Write;

use super::FAMILIES;
use crate::redis::dispatch::Spec;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");

const INTRODUCTION: &str = "\
# Commands

<!-- Generated from src/redis/commands by `UPDATE_DOCS=1 scripts/check --lib reference`. -->

This page lists every command that Quorate has. Any other gets Redis's \"unknown command\" or
\"unknown subcommand\" error.

A command takes the same arguments and gives the same replies and errors as in Redis 7.0, in both
RESP2 and RESP3, unless the last column says otherwise. \"As BLPOP\" there means that it differs in the
same way as `BLPOP` does. [Compatibility](compatibility.md) has the differences that many commands share.

In the first column, a word in capitals is sent as it stands. `[a]` is optional, `a | b` is a choice,
`(a b)` is a group, and `a ...` may be repeated.
";

fn reference() -> String {
    let mut page = INTRODUCTION.to_owned();
    for family in FAMILIES {
        let head = "| Command | Purpose | Difference from Redis |\n| --- | --- | --- |";
        writeln!(page, "\n## {}\n\n{head}", family.title).unwrap();
        let is_container = |spec: &Spec| {
            spec.arity == -2
                && family.specs().any(|it| it.name.starts_with(&format!("{}|", spec.name)))
        };
        for spec in family.specs().filter(|spec| !is_container(spec)) {
            let syntax = spec.syntax().replace('|', "\\|");
            writeln!(page, "| `{syntax}` | {} | {} |", spec.summary, spec.difference).unwrap();
        }
    }
    page
}

#[test]
fn the_reference_is_that_of_the_table() {
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, reference()).unwrap();
    }
    let page = std::fs::read_to_string(PAGE).unwrap();
    assert!(page == reference(), "run `UPDATE_DOCS=1 scripts/check --lib reference`");
}
