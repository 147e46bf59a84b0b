//! Random commands, sound and unsound, whose replies do not depend on how fast the test runs.
//!
//! A command is a template with its placeholders filled in. `?` before a placeholder makes it
//! optional. Some commands are then damaged, by a word too few or too many.

use fastrand::Rng;

pub type Command = Vec<Vec<u8>>;

const ONE_KEY: &str = "GET key; GET key; SET key value; SET key integer; SET key float; \
    SET key value ?set-option ?set-option ?set-option; SET key integer set-option; \
    SETNX key value; SETEX key seconds value; PSETEX key milliseconds value; GETSET key value; \
    GETDEL key; GETEX key ?set-option ?set-option; APPEND key value; STRLEN key; \
    GETRANGE key integer integer; SUBSTR key integer integer; SETRANGE key offset value; \
    INCR key; DECR key; INCRBY key integer; DECRBY key integer; INCRBYFLOAT key float; \
    INCRBYFLOAT key integer; DEL key; TYPE key; EXISTS key; PERSIST key; \
    EXPIRE key seconds ?guard ?guard; PEXPIRE key milliseconds ?guard ?guard; \
    EXPIREAT key at-second ?guard ?guard; PEXPIREAT key at-millisecond ?guard ?guard; \
    TTL key; PTTL key; EXPIRETIME key; PEXPIRETIME key";

const OTHER: &str = "MGET key ?key ?key; MSET key value; MSET key value key integer ?key; \
    DEL key key ?key; UNLINK key ?key; EXISTS key key ?key; PING ?value; ECHO value; \
    nonsense ?value ?value ?value; CLIENT nonsense ?value; CLIENT GETNAME; client|id; \
    CLIENT NO-EVICT switch; CLIENT KILL filter nonsense; CLIENT LIST TYPE nonsense; \
    CLIENT LIST ID nonsense; CONFIG GET setting; CONFIG nonsense; AUTH ?user value; \
    WAIT nonsense 0; WAIT 0 -1; WAIT 0 nonsense; COMMAND INFO nonsense; COMMAND DOCS nonsense; \
    COMMAND GETKEYS name key ?value ?key; COMMAND LIST FILTERBY PATTERN pattern";

const SESSION: &str = "SELECT database; SELECT database; SELECT integer; RESET; HELLO; \
    HELLO version; HELLO version; HELLO version ?hello-option ?hello-option; CLIENT SETNAME value";

const ODD_INTEGERS: &str = "9223372036854775807; -9223372036854775808; 9223372036854775806; \
    9223372036854775808; 4294967296; -0; +1; 01; 1.0; 1e3; 0x10; -; one; ";

const ODD_FLOATS: &str = "inf; -Infinity; nan; 1e4932; 1.2e4932; -1e4932; 1e-4950; 1e-4951; \
    .5; 5.; .; +1.5; -0; 1e; 1e+2; 0x; 0x.8; 0x1p-1; 0x1p; 1_0; 1,5; 0e999999999999; infinit; ";

/// None of these is a short time to live.
const ODD_TIMES: &str = "0; -1; -9223372036854775808; -9223372036854776; 9223372036854775808; \
    1.5; soon; ";

pub fn words(line: &str) -> Command {
    line.split(' ').map(Vec::from).collect()
}

pub struct Generator {
    rng: Rng,
    keys: Vec<Vec<u8>>,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let names: [&[u8]; 4] = [b"a", b"b", b"\0\xff\r\n ", &[b'k'; 100]];
        let keys = names.map(|name| [&seed.to_be_bytes(), name].concat());
        Self { rng: Rng::with_seed(seed), keys: [&keys[..], &[Vec::new()]].concat() }
    }

    pub fn command(&mut self) -> Command {
        let templates = if self.rng.u8(..5) == 0 { OTHER } else { ONE_KEY };
        let mut command = self.fill_one_of(templates);
        match self.rng.u8(..40) {
            // Alone, these would describe the server.
            0 if command.len() > 1 && !matches!(&command[0][..], b"COMMAND" | b"CLIENT") => {
                command.pop();
            }
            1 => command.push(b"extra".into()),
            2..=6 => command[0].make_ascii_lowercase(),
            _ => {}
        }
        command
    }

    pub fn command_on(&mut self, key: &[u8]) -> Command {
        let mut command = self.fill_one_of(ONE_KEY);
        command[1] = key.into();
        command
    }

    pub fn session_command(&mut self) -> Command {
        self.fill_one_of(SESSION)
    }

    pub fn float(&mut self) -> String {
        let rng = &mut self.rng;
        let sign = if rng.bool() { "-" } else { "" };
        let digits = rng.u128(..) >> rng.u32(..128);
        match rng.u8(..10) {
            0 => self.pick(ODD_FLOATS).to_owned(),
            1 => format!("{sign}0x{digits:x}.8p{}", rng.i32(-140..20)),
            2 => format!("{sign}{digits}e{}", rng.i32(-5000..5000)),
            3..=5 => format!("{sign}{digits}E{}", rng.i32(-45..5)),
            _ => format!("{sign}{}.{}", rng.u16(..), rng.u8(..)),
        }
    }

    fn pick(&mut self, choices: &'static str) -> &'static str {
        self.rng.choice(choices.split("; ").collect::<Vec<_>>()).unwrap()
    }

    fn fill_one_of(&mut self, templates: &'static str) -> Command {
        self.pick(templates).split(' ').flat_map(|word| self.fill(word)).collect()
    }

    fn fill(&mut self, placeholder: &'static str) -> Command {
        if let Some(placeholder) = placeholder.strip_prefix('?') {
            return if self.rng.bool() { self.fill(placeholder) } else { Vec::new() };
        }
        let templates = match placeholder {
            "set-option" => {
                "NX; xx; GET; KEEPTTL; PERSIST; EX seconds; px milliseconds; EXAT at-second; \
                 PXAT at-millisecond; EX 9223372036854776; PX 9223372036854775807; nonsense"
            }
            "guard" => "NX; XX; GT; LT; gt; lt; nonsense",
            "hello-option" => "AUTH user value; SETNAME value; nonsense",
            "version" => "2; 3; 3; 3; 4; nonsense",
            "user" => "default; default; nonsense",
            "database" => "0; 0; 1; 15; 16",
            "switch" => "on; OFF; nonsense",
            "filter" => "ID; TYPE; USER; SKIPME; ADDR; nonsense",
            "setting" => "save; appendonl?; databases; maxmemory; [c-e]atabase*; nonsense",
            "pattern" => "getr*; P?NG; config|g*",
            "name" => "GET; MSET; DEL; EXPIRE; PING; nonsense",
            _ => return vec![self.word(placeholder)],
        };
        self.fill_one_of(templates)
    }

    fn word(&mut self, placeholder: &'static str) -> Vec<u8> {
        let odd = self.rng.u8(..6) == 0;
        let text = match placeholder {
            "key" => return self.rng.choice(&self.keys).unwrap().clone(),
            "value" if odd => return (0..self.rng.usize(..200)).map(|_| self.rng.u8(..)).collect(),
            "value" => (0..self.rng.usize(..14)).map(|_| self.rng.digit(12)).collect(),
            "nonsense" => self.pick("bogus; bo\r\ngus; b\0gus; \u{e9}").to_owned(),
            "integer" if odd => self.pick(ODD_INTEGERS).to_owned(),
            "integer" => self.rng.i64(-20..20).to_string(),
            "float" => self.float(),
            "offset" if odd => self.pick("-1; 536870912; 9223372036854775807; x").to_owned(),
            "offset" => self.rng.u8(..50).to_string(),
            "seconds" | "milliseconds" | "at-second" | "at-millisecond" if odd => {
                self.pick(ODD_TIMES).to_owned()
            }
            // Far apart, so that `GT` and `LT` never compare two readings of the clock.
            "seconds" => (self.rng.u64(1..10_000_000) * 1000).to_string(),
            "milliseconds" => (self.rng.u64(1..10_000_000) * 1_000_000).to_string(),
            "at-second" => self.pick("1; 99000000000; 99000000001; 9223372036854776").to_owned(),
            "at-millisecond" => self.pick("1; 99000000000000; 99000000000500").to_owned(),
            literal => literal.to_owned(),
        };
        text.into()
    }
}
