//! `COMMAND`: the command table, as clients want to see it.

use crate::redis::commands::common::help::help;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::usage::{Argument, Shape};
use crate::redis::dispatch::{
    Args, Flag, Keys, Keyword, Row, Session, Spec, Table, Unresolved, command, errors, usage,
};
use crate::value::{Glob, Reply};

const ANY_TIME: &[Flag] = &[Loading, Stale];

pub const ROWS: &[Spec] = &[
    command("command", -1, ANY_TIME, Immediate(info))
        .summary("Gives every command's arity, flags and keys.")
        .differs(
            "No tips, versions or complexities. Key flags say only read or read-write. Summaries \
             and HELP texts are our own.",
        ),
    command("command|count", 2, ANY_TIME, Immediate(count)).summary("Counts the commands."),
    command("command|info", -2, ANY_TIME, Immediate(info))
        .usage("[name ...]")
        .summary("Gives the arity, flags and keys of commands."),
    command("command|docs", -2, ANY_TIME, Immediate(docs))
        .usage("[name ...]")
        .summary("Gives the purpose and arguments of commands."),
    command("command|list", -2, ANY_TIME, Immediate(list))
        .usage("[FILTERBY (MODULE name | ACLCAT category | PATTERN pattern)]")
        .summary("Names the commands."),
    command("command|getkeys", -4, ANY_TIME, Immediate(getkeys))
        .usage("command argument ...")
        .summary("Picks out the keys among a command's arguments."),
    command("command|help", 2, ANY_TIME, Immediate(help)).summary("Lists the subcommands."),
];

fn count(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Integer(session.front_end.table.top_level().len() as i64))
}

fn info(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let rows = named_or_all(session.front_end.table, args).into_iter();
    Ok(Reply::Array(rows.map(|row| row.map_or(Reply::Null, describe)).collect()))
}

fn docs(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    Ok(document_each(named_or_all(session.front_end.table, args).into_iter().flatten()))
}

fn list(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let mut rows: Vec<_> = session.front_end.table.all().collect();
    while let Some(keyword) = args.keyword() {
        if keyword.upper() != b"FILTERBY" || args.len() != 2 {
            return Err(errors::SYNTAX);
        }
        let (filter, operand) = (Keyword::new(args.word()?), args.word()?);
        match filter.upper() {
            b"MODULE" => rows.clear(),
            b"ACLCAT" => rows.retain(|row| {
                categories(row).any(|name| name.as_bytes()[1..].eq_ignore_ascii_case(operand))
            }),
            b"PATTERN" => {
                let pattern = Glob::ignoring_case(operand)?;
                rows.retain(|row| pattern.matches(row.spec.name));
            }
            _ => return Err(errors::SYNTAX),
        }
    }
    Ok(Reply::Array(rows.iter().map(|row| Reply::bulk(row.spec.name)).collect()))
}

fn getkeys(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let has_keys = |spec: &Spec| !matches!(spec.keys, Keys::None);
    match session.front_end.table.resolve(args.collect()) {
        Ok(call) if has_keys(call.spec()) => {
            Ok(Reply::Array(call.key_names().map(Reply::bulk).collect()))
        }
        Err(Unresolved::Unknown(_)) => Err(Reply::error("ERR Invalid command specified")),
        Err(Unresolved::WrongArity(spec)) if has_keys(spec) => {
            Err(Reply::error("ERR Invalid number of arguments specified for command"))
        }
        _ => Err(Reply::error("ERR The command has no key arguments")),
    }
}

fn named_or_all<'t>(table: &'t Table, names: Args) -> Vec<Option<&'t Row>> {
    if names.len() == 0 {
        return table.top_level().iter().map(Some).collect();
    }
    let find = |name| table.all().find(|row| row.spec.name.as_bytes().eq_ignore_ascii_case(name));
    names.map(find).collect()
}

fn describe(row: &Row) -> Reply {
    let spec = row.spec;
    let (first, last, stride) = match spec.keys {
        Keys::Span(first, last, stride) => (first as i64, last as i64, stride as i64),
        Keys::StoredAndCounted => (1, 1, 1),
        Keys::None | Keys::Counted(_) => (0, 0, 0),
    };
    let span = [
        ("lastkey", if last < 0 { last } else { last - first }),
        ("keystep", stride),
        ("limit", 0),
    ];
    let counted = |at| {
        key_spec(spec, at as i64, "keynum", [("keynumidx", 0), ("firstkey", 1), ("keystep", 1)])
    };
    let key_specs = match spec.keys {
        Keys::None => vec![],
        Keys::Span(..) => vec![key_spec(spec, first, "range", span)],
        Keys::Counted(at) => vec![counted(at)],
        Keys::StoredAndCounted => vec![key_spec(spec, first, "range", span), counted(2)],
    };
    let subcommands: Vec<_> = row.subcommands.iter().map(describe).collect();
    Reply::Array(vec![
        Reply::bulk(spec.name),
        Reply::Integer(spec.arity.into()),
        names(spec.flags.iter().map(|flag| flag.into())),
        Reply::Integer(first),
        Reply::Integer(last),
        Reply::Integer(stride),
        names(categories(row)),
        // Tips, which only a sharding client has use for.
        names([]),
        Reply::Set(key_specs),
        if subcommands.is_empty() { Reply::Set(subcommands) } else { Reply::Array(subcommands) },
    ])
}

fn key_spec(spec: &Spec, first: i64, kind: &str, rule: [(&'static str, i64); 3]) -> Reply {
    let flags: &[_] =
        if spec.has(Flag::Write) { &["RW", "access", "update"] } else { &["RO", "access"] };
    let search = |kind, fields: &[(&'static str, i64)]| {
        let fields = fields.iter().map(|&(name, number)| (name, Reply::Integer(number)));
        Reply::map([("type", Reply::bulk(kind)), ("spec", Reply::map(fields))])
    };
    Reply::map([
        ("flags", names(flags.iter().copied())),
        ("begin_search", search("index", &[("index", first)])),
        ("find_keys", search(kind, &rule)),
    ])
}

/// The row's ACL categories, which follow from its group and its flags. All of Redis's are listed,
/// so that a new family need not add its own.
fn categories(row: &Row) -> impl Iterator<Item = &'static str> + use<> {
    let has = |flag| row.spec.has(flag);
    let categories = [
        ("@keyspace", row.group == "generic"),
        ("@read", has(Flag::Readonly)),
        ("@write", has(Flag::Write)),
        ("@string", row.group == "string"),
        ("@list", row.group == "list"),
        ("@hash", row.group == "hash"),
        ("@set", row.group == "set"),
        ("@sortedset", row.group == "sorted-set"),
        ("@bitmap", row.group == "bitmap"),
        ("@hyperloglog", row.group == "hyperloglog"),
        ("@geo", row.group == "geo"),
        ("@stream", row.group == "stream"),
        ("@pubsub", row.group == "pubsub"),
        ("@blocking", has(Flag::Blocking)),
        ("@transaction", row.group == "transactions"),
        ("@scripting", row.group == "scripting"),
        ("@admin", has(Flag::Admin)),
        ("@fast", has(Flag::Fast)),
        ("@slow", !has(Flag::Fast)),
        ("@dangerous", has(Flag::Admin)),
        ("@connection", row.group == "connection"),
    ];
    categories.into_iter().filter_map(|(name, applies)| applies.then_some(name))
}

fn document_each<'t>(rows: impl Iterator<Item = &'t Row>) -> Reply {
    Reply::map(rows.map(|row| (row.spec.name, document(row))))
}

fn document(row: &Row) -> Reply {
    let mut fields =
        vec![("summary", Reply::bulk(row.spec.summary)), ("group", Reply::bulk(row.group))];
    if !row.spec.usage.is_empty() {
        fields.push(("arguments", document_arguments(&usage::parse(row.spec.usage))));
    }
    if !row.subcommands.is_empty() {
        fields.push(("subcommands", document_each(row.subcommands.iter())));
    }
    Reply::map(fields)
}

fn document_arguments(arguments: &[Argument]) -> Reply {
    Reply::Array(arguments.iter().map(document_argument).collect())
}

fn document_argument(argument: &Argument) -> Reply {
    let mut fields =
        vec![("name", Reply::bulk(&argument.name)), ("type", Reply::bulk(argument.type_name()))];
    if argument.type_name() == "key" {
        fields.push(("key_spec_index", Reply::Integer(0)));
    }
    fields.extend(argument.token.map(|token| ("token", Reply::bulk(token))));
    let flags = [argument.optional.then_some("optional"), argument.repeated.then_some("multiple")];
    if flags != [None, None] {
        fields.push(("flags", names(flags.into_iter().flatten())));
    }
    if let Shape::Choice(parts) | Shape::Group(parts) = &argument.shape {
        fields.push(("arguments", document_arguments(parts)));
    }
    Reply::map(fields)
}

fn names(names: impl IntoIterator<Item = &'static str>) -> Reply {
    Reply::Set(names.into_iter().map(Reply::simple).collect())
}
