use std::ffi::OsString;
use std::time::Duration;

use clap::CommandFactory;
use tempfile::NamedTempFile;

use super::options::{Cli, default_workers};
use super::*;

const SERVE: &str = "serve --id 1 --peers a:1,b:1,c:1";

fn invoke(line: &str, variables: &[(&str, &str)]) -> Result<Mode, String> {
    let args = ["quorate"].into_iter().chain(line.split_whitespace()).map(OsString::from);
    let lookup = |name: &str| variables.iter().find(|(n, _)| *n == name).map(|(_, v)| v.into());
    load(args, lookup).map(|invocation| invocation.mode).map_err(|error| format!("{error:#}"))
}

fn with_file(line: &str, variables: &[(&str, &str)], file: &[u8]) -> Result<Mode, String> {
    let path = NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, file).unwrap();
    invoke(&format!("{line} --config {}", path.display()), variables)
}

fn serve(mode: Result<Mode, String>) -> Settings {
    match mode {
        Ok(Mode::Serve(settings)) => *settings,
        other => panic!("not `serve`: {other:?}"),
    }
}

fn local(mode: Result<Mode, String>) -> LocalSettings {
    match mode {
        Ok(Mode::Local(settings)) => *settings,
        other => panic!("not `local`: {other:?}"),
    }
}

#[track_caller]
fn assert_refused(mode: Result<Mode, String>, words: &[&str]) {
    let message = mode.unwrap_err();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not all in: {message}");
    assert_eq!(message.lines().count(), 1, "{message}");
}

#[test]
fn serve_needs_only_an_id_and_peers() {
    let settings = serve(invoke(SERVE, &[]));
    assert_eq!((settings.bind.to_string().as_str(), settings.port), ("127.0.0.1", 6379));
    assert_eq!(settings.transport, Transport::Tcp);
    assert_eq!(settings.request_timeout, Duration::from_secs(2));
    assert_eq!((settings.max_clients, settings.cluster_name.as_str()), (10_000, "quorate"));

    assert_refused(invoke("serve --peers a:1", &[]), &["--id", "QUORATE_ID"]);
    assert_refused(invoke("serve --id 1", &[]), &["--peers", "QUORATE_PEERS"]);
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let file = b"port = 1\nmax-clients = 1\nworkers = 11\ncluster_name = 'file'";
    let variables =
        [("QUORATE_PORT", "2"), ("QUORATE_MAX_CLIENTS", "2"), ("QUORATE_CLUSTER_NAME", "")];
    let settings = serve(with_file(&format!("{SERVE} --port 3"), &variables, file));
    assert_eq!((settings.port, settings.max_clients, settings.workers), (3, 2, 11));
    assert_eq!(settings.cluster_name, "file");
}

#[test]
fn a_bad_value_is_blamed_on_its_source() {
    for (flag, value, cause) in [
        ("id", "0", "from 1 to 7"),
        ("port", "65536", "from 1 to 65535"),
        ("bind", "nowhere", "invalid IP address"),
        ("workers", "65", "from 1 to 64"),
        ("transport", "udp", "tcp, rdma"),
        ("rdma-gid-index", "256", "from 0 to 255"),
        ("rdma-port", "0", "from 1 to 255"),
        ("rdma-service-level", "16", "from 0 to 15"),
        ("request-timeout", "2", "a unit"),
        ("request-timeout", "1ms", "from 10ms to 1h"),
        ("max-clients", "0", "from 1 to"),
        ("cluster-name", &"x".repeat(65), "1 to 64"),
        ("log-level", "loud", "warn, info"),
        ("peers", "a:1,b:1", "found 2"),
        ("peers", "a:1,a:2,a:3,a:4,a:5,a:6,a:7,a:8", "found 8"),
        ("peers", "a:1,b:1,A:01", "a:1 is listed twice"),
        ("peers", "a:1,b,c:1", "'b' is not HOST:PORT"),
        ("peers", "127.0.0.1:0", "is not HOST:PORT"),
        ("peers", "::1:7380", "is not HOST:PORT"),
    ] {
        let variable = variable_for(flag);
        let file = format!("{flag} = '{value}'");
        assert_refused(invoke(&format!("serve --{flag} {value}"), &[]), &[flag, value, cause]);
        assert_refused(invoke("serve", &[(&variable, value)]), &[&variable, value, cause]);
        assert_refused(with_file("serve", &[], file.as_bytes()), &["config file", flag, cause]);
    }
}

#[test]
fn settings_that_disagree_are_refused() {
    assert_refused(invoke("serve --id 4 --peers a:1,b:1,c:1", &[]), &["id is 4", "only 3"]);
    assert_refused(invoke("--port 65534", &[]), &["port 65534", "3 consecutive"]);
    assert_refused(invoke("--replicas 2", &[]), &["--replicas", "3 to 7"]);
}

#[test]
fn a_bad_file_is_explained() {
    for (file, cause) in [
        (&b"prot = 1"[..], "unknown key 'prot'"),
        (b"config = 'other.toml'", "unknown key 'config'"),
        (b"[server]\nport = 1", "unknown key 'server'"),
        (b"port = 1.5", "key 'port': expected a string"),
        (b"max-clients = 1\nmax_clients = 2", "set twice"),
        (b"port = 1\nrequest-timeout = 2s", "line 2 (request-timeout = 2s)"),
        ("port =\u{A0}1".as_bytes(), "line 1 (port =\\u{a0}1)"),
        (b"# caf\xE9", "save the file as UTF-8"),
        (&vec![b'#'; 2 << 20], "larger than"),
    ] {
        assert_refused(with_file(SERVE, &[], file), &["config file", cause]);
    }
    assert_refused(invoke(SERVE, &[("QUORATE_CONFIG", "absent.toml")]), &["absent.toml"]);
}

#[test]
fn files_saved_on_windows_are_read() {
    let text = "\u{FEFF}port = 7\r\nworkers = 9\r\n";
    let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for file in [text.as_bytes(), &little, &big] {
        let settings = serve(with_file(SERVE, &[], file));
        assert_eq!((settings.port, settings.workers), (7, 9));
    }
}

#[test]
fn times_and_addresses_take_their_usual_spellings() {
    for time in ["1500ms", "1.5s", "1s 500ms", "1.5 seconds"] {
        let settings = serve(invoke(SERVE, &[("QUORATE_REQUEST_TIMEOUT", time)]));
        assert_eq!(settings.request_timeout, Duration::from_millis(1500), "{time}");
    }
    let peers = [("QUORATE_PEERS", "Host-1.example:1, [0::1]:2 ,127.0.0.1:3")];
    let settings = serve(invoke("serve --id 1", &peers));
    assert_eq!(settings.peers, ["host-1.example:1", "[::1]:2", "127.0.0.1:3"]);
}

#[test]
fn half_of_a_protection_is_refused() {
    for (flags, cause) in [
        ("--tls-cert-file a", "go together"),
        ("--peer-tls-cert-file a --peer-tls-key-file b", "go together"),
        ("--requirepass a --requirepass-file b", "not both"),
        ("--requirepass-file absent", "requirepass-file: absent"),
        ("--requirepass=", "1 to 512 bytes"),
        ("--cluster-secret short", "16 to 512 bytes"),
        (
            "--transport rdma --peer-tls-cert-file a --peer-tls-key-file b --peer-tls-ca-file c",
            "RDMA",
        ),
        ("--bind :: --allow-unprotected=false", "give --requirepass"),
    ] {
        assert_refused(invoke(&format!("{SERVE} {flags}"), &[]), &[cause]);
    }
}

#[test]
fn a_password_or_the_flag_from_any_source_opens_other_addresses() {
    let open = format!("{SERVE} --bind 0.0.0.0");
    assert!(invoke(&format!("{open} --allow-unprotected"), &[]).is_ok());
    assert!(invoke(&open, &[("QUORATE_ALLOW_UNPROTECTED", "yes")]).is_ok());
    assert!(with_file(&open, &[], b"allow-unprotected = true").is_ok());
    let settings = serve(with_file(&open, &[], b"requirepass = ' two words '"));
    assert!(settings.protection.password.unwrap().matches(b" two words "));
}

#[test]
fn a_secret_overrides_its_file_from_a_lower_layer() {
    let (file, variable) =
        (b"requirepass-file = 'absent'", [("QUORATE_REQUIREPASS_FILE", "absent")]);
    assert!(with_file(SERVE, &[("QUORATE_REQUIREPASS", "a")], file).is_ok());
    assert!(with_file(&format!("{SERVE} --requirepass a"), &variable, file).is_ok());
}

#[test]
fn a_mistyped_secret_is_not_quoted() {
    let digits = "123456789012345678901234567890";
    for refusal in [
        invoke(&format!("{SERVE} --cluster-secret --requirepass {digits}"), &[]),
        with_file(SERVE, &[], format!("cluster-secret = {digits}").as_bytes()),
    ] {
        assert!(!refusal.unwrap_err().contains(digits));
    }
}

#[test]
fn no_command_means_local() {
    assert_eq!(local(invoke("", &[])).ports, 6379..=6381);
    assert_eq!(invoke("--replicas 5", &[]), invoke("local --replicas 5", &[]));
}

#[test]
fn local_passes_on_settings_from_every_source() {
    let variables = [("QUORATE_MAX_CLIENTS", "5")];
    let file = b"replicas = 5\nrdma-device = 'rxe0'\nrdma-port = 2\nrdma-traffic-class = 104";
    let flags = local(with_file("--transport rdma", &variables, file)).passed_on.join(" ");
    let replica = serve(invoke(&format!("{SERVE} {flags} --port 9"), &[]));
    let rdma = RdmaSettings {
        device: Some("rxe0".into()),
        port: 2,
        gid_index: None,
        traffic_class: 104,
        service_level: 0,
    };
    assert_eq!(replica.transport, Transport::Rdma(rdma));
    assert_eq!((replica.max_clients, replica.port), (5, 9));
}

#[test]
fn replicas_on_one_host_share_its_cores() {
    let cases = [(1, 1), (2, 1), (4, 1), (4, 3), (16, 3), (128, 1)];
    assert_eq!(cases.map(|(cores, replicas)| default_workers(cores, replicas)), [1, 1, 3, 1, 5, 8]);
}

#[test]
fn the_examples_load() {
    let cluster = serve(invoke("serve --config conf/cluster.toml --id 2", &[]));
    assert_eq!(cluster.address_of(cluster.id), "quorate-2.example:7380");
    assert_eq!(serve(invoke("serve --config conf/rdma.toml --id 1", &[])).transport.name(), "rdma");
    assert_eq!(local(invoke("--config conf/local.toml", &[])).ports, 7001..=7005);
}

#[test]
fn every_flag_is_documented() {
    let page = include_str!("../../docs/configuration.md");
    let cli = Cli::command();
    let commands = cli.get_subcommands().flat_map(|it| it.get_subcommands().chain([it]));
    for flag in commands.flat_map(|it| it.get_arguments()).filter_map(|arg| arg.get_long()) {
        let row = format!("| `--{flag}` |");
        assert!(page.contains(&row), "{row}");
    }
}
