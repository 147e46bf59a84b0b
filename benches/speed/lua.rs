//! What the parts of a script cost, against a lone Redis.

use std::time::Instant;

use crate::harness::Client;
use crate::harness::measure::median;

const TEXT: &str = "local text = ('some words '):rep(3700)";

/// Each loops for so long that the request's own cost is lost in it.
const CASES: [(&str, &str); 5] = [
    ("`redis.call('GET', …)`", "for _ = 1, 1e5 do redis.call('GET', KEYS[1]) end"),
    ("`redis.call('SET', …)`", "for _ = 1, 1e5 do redis.call('SET', KEYS[1], '1') end"),
    ("`redis.call('INCRBY', …)`", "for _ = 1, 1e5 do redis.call('INCRBY', KEYS[1], 2) end"),
    ("`gsub` on 40 KB, with a string", "for _ = 1, 100 do text:gsub('%s', '_') end"),
    ("`gsub` on 40 KB, with a function", "for _ = 1, 30 do text:gsub('%a+', string.upper) end"),
];

pub fn report(mut ours: Client, mut theirs: Client, rounds: usize) {
    println!("\n| In a script | Time, as a multiple of Redis's |\n| --- | --- |");
    for (name, body) in CASES {
        let time = |server: &mut Client| {
            let began = Instant::now();
            assert_eq!(server.call(&["EVAL", &format!("{TEXT} {body} return 1"), "1", "lua"]), 1);
            began.elapsed().as_secs_f64()
        };
        let ratio = median((0..3 * rounds).map(|_| time(&mut ours) / time(&mut theirs)));
        println!("| {name} | {ratio:.1} |");
    }
}
