//! From the top of the project: `scripts/fuzz`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| simservd::fuzz::run(input));
