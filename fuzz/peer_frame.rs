#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| quorate::parsers::peer_frame(input));
