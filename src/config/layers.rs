//! Merges the three sources of settings: a flag beats a variable, which beats the file.

use std::error::Error;
use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use clap::error::{ContextKind, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, CommandFactory, FromArgMatches};
use tracing::level_filters::LevelFilter;

use super::names::{SECRET_FLAGS, variable_for};
use super::options::{Cli, Common};
use super::{AdminAction, LocalSettings, Log, LogFormat, Settings, file};

const CONFIG: &str = "config";

/// What the process was asked to do.
#[derive(Debug, PartialEq, Eq)]
pub struct Invocation {
    pub mode: Mode,
    pub log: Log,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Mode {
    Local(Box<LocalSettings>),
    Serve(Box<Settings>),
    Admin(AdminAction),
}

/// `args` starts with the program's name. `--help` and `--version` print and exit.
pub fn load(
    args: impl IntoIterator<Item = OsString>,
    environment: impl Fn(&str) -> Option<OsString>,
) -> Result<Invocation> {
    let mut args = with_subcommand(args.into_iter().collect());
    let variable = |flag: &str| environment(&variable_for(flag)).filter(|text| !text.is_empty());
    let given = parse(&args)?;
    if matches!(given.subcommand_name(), Some("local" | "serve")) {
        args.extend(implied_flags(&given, variable)?);
    }

    let matches = parse(&args)?;
    Ok(match Cli::from_arg_matches(&matches)? {
        Cli::Local(local) => Invocation {
            log: local.common.log(),
            mode: Mode::Local(local.settings(common_flags(&matches))?.into()),
        },
        Cli::Admin(action) => Invocation {
            log: Log { level: LevelFilter::WARN, format: LogFormat::Text },
            mode: Mode::Admin(action),
        },
        Cli::Serve(serve) => {
            Invocation { log: serve.common.log(), mode: Mode::Serve(serve.settings()?.into()) }
        }
    })
}

/// A bare `quorate`, with or without flags, is `quorate local`.
fn with_subcommand(mut args: Vec<OsString>) -> Vec<OsString> {
    let is_bare = args
        .get(1)
        .map(|first| first.to_string_lossy())
        .is_none_or(|first| first.starts_with("--") && !matches!(&*first, "--help" | "--version"));
    if is_bare {
        args.insert(args.len().min(1), "local".into());
    }
    args
}

fn parse(args: &[OsString]) -> Result<ArgMatches> {
    Cli::command().try_get_matches_from(args).map_err(|error| {
        if !error.use_stderr() {
            error.exit();
        }
        let has_secret =
            |arg: &OsString| SECRET_FLAGS.iter().any(|it| arg.to_string_lossy().contains(it));
        let stray =
            error.get(ContextKind::InvalidArg).is_some_and(|it| !it.to_string().starts_with("--"));
        if error.kind() == ErrorKind::UnknownArgument && stray && args.iter().any(has_secret) {
            return anyhow!(
                "an argument belongs to no flag; it is not shown, as it may be part of a secret"
            );
        }
        let text = error.to_string();
        let lines = text.trim_start_matches("error: ").lines().map(str::trim);
        let cause = lines
            .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"))
            .filter(|line| !line.is_empty());
        anyhow!(cause.collect::<Vec<_>>().join("; "))
    })
}

/// The flags that the variables and the file stand for, less those on the command line.
fn implied_flags(
    matches: &ArgMatches,
    variable: impl Fn(&str) -> Option<OsString>,
) -> Result<Vec<OsString>> {
    let cli = Cli::command();
    let (name, given) = matches.subcommand().expect("clap demands a subcommand");
    let subcommand = cli.find_subcommand(name).expect("clap matched this subcommand");
    let settings = || flags_of(subcommand).filter(|&(flag, _)| flag != CONFIG);

    let path = given.get_one::<PathBuf>(CONFIG).cloned().or(variable(CONFIG).map(PathBuf::from));
    let in_file = || format!("config file {}", path.clone().unwrap_or_default().display());
    let known: Vec<&str> = settings().map(|(flag, _)| flag).collect();
    let file = path.as_ref().map(|path| file::read(path, &known));
    let mut file = file.transpose().with_context(in_file)?.unwrap_or_default();

    let is_given =
        |flag: &str| given.value_source(&flag.replace('-', "_")) == Some(ValueSource::CommandLine);
    let mut implied = Vec::new();
    for (flag, arg) in settings() {
        let twin = twin_of(flag);
        if is_given(flag) || twin.as_deref().is_some_and(is_given) {
            continue;
        } else if twin.is_some_and(|twin| variable(&twin).is_some()) {
            file.remove(flag);
        }
        if let Some(text) = variable(flag) {
            let checked = checked_flag(flag, arg, &text.to_string_lossy());
            implied.push(checked.with_context(|| variable_for(flag))?);
        } else if let Some(text) = file.remove(flag) {
            let checked = checked_flag(flag, arg, &text).with_context(|| format!("key '{flag}'"));
            implied.push(checked.with_context(in_file)?);
        }
    }
    Ok(implied)
}

/// A secret and its file are one setting, so either overrides the other from a lower layer.
fn twin_of(flag: &str) -> Option<String> {
    let secret = SECRET_FLAGS.into_iter().find(|it| flag.starts_with(it))?;
    Some(if flag == secret { format!("{secret}-file") } else { secret.into() })
}

/// Parses one value alone, so that an error blames its real source and not a flag nobody typed.
fn checked_flag(flag: &str, arg: &Arg, text: &str) -> Result<OsString> {
    if SECRET_FLAGS.contains(&flag) {
        return Ok(format!("--{flag}={text}").into());
    }
    let spelled = format!("--{flag}={}", text.trim());
    let alone = Command::new("").no_binary_name(true).arg(arg.clone());
    let Err(error) = alone.try_get_matches_from([&spelled]) else {
        return Ok(spelled.into());
    };
    let cause = match (error.source(), error.kind()) {
        (Some(cause), _) => cause.to_string(),
        (None, ErrorKind::InvalidValue) => {
            let choices = arg.get_possible_values();
            let names: Vec<&str> = choices.iter().map(|choice| choice.get_name()).collect();
            format!("expected one of {}", names.join(", "))
        }
        (None, kind) => kind.to_string(),
    };
    Err(anyhow!("invalid value '{}': {cause}", text.escape_debug()))
}

/// The settings that `local` shares with `serve`, spelled as flags. The file is already in them,
/// and the secrets are not, since anyone can read a command line.
fn common_flags(matches: &ArgMatches) -> Vec<String> {
    let (_, given) = matches.subcommand().expect("clap demands a subcommand");
    flags_of(&Common::augment_args(Command::new("")))
        .filter(|&(flag, _)| flag != CONFIG && twin_of(flag).is_none())
        .filter_map(|(flag, arg)| {
            let text = given.get_raw(arg.get_id().as_str())?.next_back()?;
            Some(format!("--{flag}={}", text.display()))
        })
        .collect()
}

fn flags_of(command: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    command.get_arguments().filter_map(|arg| Some((arg.get_long()?, arg)))
}
