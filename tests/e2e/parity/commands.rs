//! Random commands, sound and unsound, whose replies do not depend on how fast the test runs.
//!
//! A command is a template with its placeholders filled in. `?` before a placeholder makes it
//! optional. Some commands are then damaged, by a word too few or too many.

use fastrand::Rng;

use super::templates::*;

pub type Command = Vec<Vec<u8>>;

pub fn words(line: &str) -> Command {
    line.split(' ').map(Vec::from).collect()
}

/// Shortened, these would describe the server, pick at random, or wait for long.
fn can_lose_a_word(name: &[u8]) -> bool {
    let random = name == b"SPOP" || name.get(1..5) == Some(b"RAND");
    !(random
        || name.starts_with(b"B")
        || matches!(name, b"COMMAND" | b"CLIENT" | b"ROLE" | b"SCAN" | b"SSCAN"))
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
        let templates = match self.rng.u8(..100) {
            0..25 => ONE_KEY,
            25..35 => OTHER,
            35..47 => HASHES,
            47..63 => LISTS,
            63..75 => SETS,
            _ => SORTED_SETS,
        };
        self.one_of(templates)
    }

    pub fn one_of(&mut self, templates: &'static str) -> Command {
        let mut command = self.fill_one_of(templates);
        match self.rng.u8(..40) {
            0 if command.len() > 1 && can_lose_a_word(&command[0]) => {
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
        match choices(placeholder) {
            Some(templates) => self.fill_one_of(templates),
            None => vec![self.word(placeholder)],
        }
    }

    fn word(&mut self, placeholder: &'static str) -> Vec<u8> {
        let odd = self.rng.u8(..6) == 0;
        let text = match placeholder {
            "key" if odd => format!("{}:0", self.pick("hash; list; set; zset")),
            "key" => return self.rng.choice(&self.keys).unwrap().clone(),
            "hash" | "list" | "set" | "zset" if self.rng.u8(..12) == 0 => return self.word("key"),
            "hash" | "list" | "set" | "zset" => format!("{placeholder}:{}", self.rng.u8(..2)),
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
