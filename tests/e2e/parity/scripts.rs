//! Scripts, and what Redis's Lua makes of them.

use fastrand::Rng;

use super::commands::{Command, Generator, words};
use super::pair::{Form, Servers};

const SCRIPTS: &str = include_str!("scripts.lua");

fn eval(name: &str, script: &str, rest: impl IntoIterator<Item = Vec<u8>>) -> Command {
    [name.into(), script.into()].into_iter().chain(rest).collect()
}

#[test]
fn conversions_helpers_and_errors_are_those_of_redis() {
    let servers = Servers::start();
    let mut pair = servers.connect(0);
    for version in [2, 3] {
        pair.compare_everywhere(words(&format!("HELLO {version}")));
        for script in SCRIPTS.lines().filter(|line| !line.starts_with("--")) {
            for name in ["EVAL", "EVAL_RO"] {
                pair.compare(
                    &[words("DEL k l"), eval(name, script, words("1 k x 2"))],
                    Form::Array,
                );
            }
        }
    }
}

#[test]
fn a_script_is_known_through_every_replica_until_it_is_flushed() {
    let servers = Servers::start();
    let mut pair = servers.connect(0);
    let sha = |script| {
        servers.redis.client().call(&["EVAL", "return redis.sha1hex(ARGV[1])", "0", script])
    };
    let (loaded, evaluated) = (sha("return(1)"), sha("return(2)"));
    let lines = "EVALSHA A 0; SCRIPT EXISTS A B x; SCRIPT LOAD return(1); EVALSHA A 0; EVALSHA_RO A 0; \
        EVAL return(2) 0; EVALSHA B 0; SCRIPT EXISTS A B; EVALSHA x 0; EVALSHA A x; EVALSHA A -1; \
        EVALSHA A 2 k; SCRIPT LOAD return(; SCRIPT KILL; SCRIPT FLUSH x; SCRIPT FLUSH; SCRIPT EXISTS A B";
    for line in lines.split("; ") {
        let line = line
            .replace(" A", &format!(" {}", loaded.text()))
            .replace(" B", &format!(" {}", evaluated.text()));
        pair.compare(&[words(&line)], Form::Array);
    }
    pair.stay();
    pair.stay();
    let run = format!("EVALSHA {} 0", loaded.text());
    pair.compare(&[&run, "MULTI", "SCRIPT LOAD return(1)", &run, "EXEC"].map(words), Form::Array);
}

#[test]
fn random_commands_do_the_same_inside_a_script_that_declares_no_keys() {
    let servers = Servers::start();
    let (mut pair, mut generator) = (servers.connect(1), Generator::new(1));
    let unordered = "SMEMBERS SUNION SINTER SDIFF SPOP SRANDMEMBER SSCAN HRANDFIELD ZRANDMEMBER \
        TTL PTTL EXPIRETIME PEXPIRETIME COMMAND PUBSUB";
    for round in 0..1500 {
        let command = generator.command();
        let script = format!("redis.setresp({}) return redis.pcall(unpack(ARGV))", 2 + round % 2);
        if !unordered.split(' ').any(|name| command[0].eq_ignore_ascii_case(name.as_bytes())) {
            pair.compare(
                &[eval("EVAL", &script, [vec![b"0".into()], command].concat())],
                Form::Array,
            );
        }
    }
}

#[test]
fn random_patterns_match_as_in_lua() {
    let servers = Servers::start();
    let (mut pair, mut rng) = (servers.connect(0), Rng::with_seed(1));
    let pieces: Vec<_> =
        "a b . %d %a %W [ab] [^a] [a-c1] ( ) () (a*) (.-) * + - ? ^ $ %1 %b() %f[%w] [ %"
            .split(' ')
            .collect();
    let script = "local s, p = ARGV[1], ARGV[2] \
        local function try(f, ...) local all = {pcall(f, ...)} return all[1] and all or 'failed' end \
        local function all() local t = {} for a, b in s:gmatch(p) do t[#t + 1] = {a, b} end return t end \
        if not pcall(all) or not pcall(string.match, s, p) then return 'malformed' end \
        return {try(string.find, s, p, ARGV[3]), try(string.match, s, p), try(all), \
        try(string.gsub, s, p, '<%1%0%%>'), try(string.gsub, s, p, {a = 'x', b = false}, 2), \
        try(string.gsub, s, p, '%2.%', ARGV[3]), \
        try(string.gsub, s, p, function(...) return select('#', ...) .. table.concat({...}) end)}";
    for _ in 0..3000 {
        let text: String = (0..rng.usize(..9))
            .map(|_| rng.choice(['a', 'a', 'b', '1', '(', ')', ' ']).unwrap())
            .collect();
        let pattern: String = (0..rng.usize(..5)).map(|_| *rng.choice(&pieces).unwrap()).collect();
        let arguments =
            ["0".into(), text, pattern, rng.i32(-3..4).to_string()].map(String::into_bytes);
        pair.compare(&[eval("EVAL", script, arguments)], Form::Array);
    }
}
