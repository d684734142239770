//! Gives any bytes to every parser and to the proxy. `fuzz/` runs this under libFuzzer, and the test
//! below on seeded changes to the inputs in `fixtures/fuzz/`.

use std::time::Duration;

use super::Testbed;
use crate::diameter::dictionary::ZH;
use crate::diameter::{Capabilities, Message, Outcome};
use crate::gba;
use crate::identity::Uri;

/// The first line says what the rest is: `http`, `sip`, `diameter` or `identity`. Panics on a fault.
pub fn run(input: &[u8]) {
    thread_local!(static TESTBED: Testbed = Testbed::new());
    TESTBED.with(|testbed| {
        testbed.reset();
        if let Some(request) = input.strip_prefix(b"http\n") {
            testbed.fuzz_http(request);
        } else if let Some(script) = input.strip_prefix(b"sip\n") {
            testbed.sip(script);
        } else if let Some(stream) = input.strip_prefix(b"diameter\n") {
            read_diameter(stream);
        } else if let Some(text) = input.strip_prefix(b"identity\n") {
            String::from_utf8_lossy(text).lines().for_each(|line| testbed.fuzz_identity(line));
        }
    });
}

/// Reads each message as every kind of answer. Returns how many are usable as one of them.
fn read_diameter(stream: &[u8]) -> usize {
    let (mut received, mut usable) = (stream.to_vec(), 0);
    while let Ok(Some(Message { avps, .. })) = Message::take(&mut received) {
        let kinds = [
            Capabilities::read(&avps).offers(ZH),
            gba::read_vector(&avps).is_ok(),
            gba::Grant::read(&avps, &[], Duration::ZERO).is_ok(),
        ];
        usable += usize::from(Outcome::of(&avps) == Outcome::Success && kinds.contains(&true));
    }
    usable
}

impl Testbed {
    fn fuzz_http(&self, request: &[u8]) {
        let Some((status, body)) = self.http(request) else { return };
        // An import's panic is caught, and then reported in just these words.
        assert!(status < 500 && !body.contains("\"the file is damaged\""), "{status} {body}");
        if *self.store.entries.lock().unwrap() == self.initial {
            return;
        }
        // Whatever has been stored can be read again.
        for route in [
            "GET /api/v1/export",
            "GET /api/v1/subscribers/alice/history",
            "POST /api/v1/evaluate\n\nINVITE tel:+15550100001 SIP/2.0",
        ] {
            let (status, body) = self.http(route.as_bytes()).unwrap();
            assert!(status < 500, "{route}: {body}");
        }
    }

    fn fuzz_identity(&self, text: &str) {
        let policy = self.subscribers.policy();
        assert!(
            policy.plan.readings(text).is_ok_and(|parties| !parties.is_empty())
                || Uri::guess(text).is_err()
                || text.contains(['<', '>'])
        );
        let Ok(uri) = Uri::guess(text) else { return };
        let _ = (policy.dial_code(&uri), policy.plan.is_emergency(&uri));
        let party = policy.plan.resolve(&uri);
        assert!(party.is(&policy.plan.resolve(&uri.as_str().parse().unwrap())));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use proptest::test_runner::{RngSeed, TestRunner};

    const SEEDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/fuzz");

    #[test]
    fn the_seeds_get_past_the_first_checks() {
        let testbed = super::Testbed::new();
        for file in std::fs::read_dir(SEEDS).unwrap().map(|file| file.unwrap().path()) {
            testbed.reset();
            let seed = std::fs::read(&file).unwrap();
            let is_taken = match (seed.strip_prefix(b"http\n"), seed.strip_prefix(b"sip\n")) {
                _ if file.file_name().unwrap().to_string_lossy().starts_with("found-") => continue,
                (Some(request), _) => {
                    testbed.http(request).is_some_and(|(status, _)| status < 300 || status == 401)
                }
                (_, Some(script)) => testbed
                    .sip(script)
                    .iter()
                    .any(|sent| ["SIP/2.0 200", "SIP/2.0 302"].contains(&&sent[..11])),
                _ => match seed.strip_prefix(b"diameter\n") {
                    Some(stream) => super::read_diameter(stream) > 0,
                    None => seed.starts_with(b"identity\n"),
                },
            };
            assert!(is_taken, "{}", file.display());
        }
    }

    #[test]
    fn fuzzed_input_breaks_nothing() {
        let files = std::fs::read_dir(SEEDS).unwrap();
        let mut seeds: Vec<_> = files.map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
        seeds.sort();
        seeds.iter().for_each(|seed| super::run(seed));

        // Each change cuts out a few bytes, and puts in a piece of any seed or some noise.
        let piece = (select(seeds.clone()), any::<Index>(), 0..40_usize).prop_map(|(seed, at, length)| {
            seed[at.index(seed.len())..].iter().take(length).copied().collect()
        });
        let noise = "[ -~\n\té\u{fffe}]{0,3}".prop_map(String::into_bytes);
        let change = (
            any::<Index>(),
            0..12_usize,
            prop_oneof![piece, noise, prop::collection::vec(any::<u8>(), 0..3)],
        );
        let cases = std::env::var("SIMSERVD_FUZZ_CASES").map_or(2000, |cases| cases.parse().unwrap());
        let config = ProptestConfig {
            cases,
            rng_seed: RngSeed::Fixed(4825),
            failure_persistence: None,
            ..ProptestConfig::default()
        };
        let result = TestRunner::new(config).run(
            &(select(seeds), prop::collection::vec(change, 1..4)),
            |(mut input, changes)| {
                for (at, cut, insertion) in changes {
                    let at = at.index(input.len());
                    input.splice(at..input.len().min(at + cut), insertion);
                }
                std::panic::catch_unwind(|| super::run(&input))
                    .map_err(|_| TestCaseError::fail(input.escape_ascii().to_string()))
            },
        );
        result.unwrap_or_else(|failure| panic!("{}", failure.to_string().split("; minimal").next().unwrap()));
    }
}
