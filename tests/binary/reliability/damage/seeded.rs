//! Many kinds of damage at seeded places, each of which must end in one of a few safe ways.

use std::collections::BTreeMap;
use std::path::PathBuf;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use regex::Regex;

use super::*;

#[test]
fn a_store_damaged_in_any_way_serves_all_that_was_acknowledged_or_says_what_is_damaged() {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect("a number"));
    let (cases, seed) = (number("SIMSERVD_DAMAGE_CASES", 32), number("SIMSERVD_DAMAGE_SEED", 0));
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[u8::try_from(seed).unwrap(); 32]);
    let mut specimens = [
        ("never restarted", used(None).stop()),
        ("restarted half way", used(Some(4)).stop()),
        ("restarted half way and killed", used(Some(4)).crash()),
        ("restarted after its last write", used(Some(ROUNDS - 1)).stop()),
    ];
    let mut outcomes = BTreeMap::<_, usize>::new();
    for case in 0..cases {
        let (history, specimen) = &mut specimens[case % 4];
        let mut files = specimen.files.clone();
        let (kind, detail) = damage(&mut files, case / 4, |below| random.next_u64() as usize % below);
        println!("case {case}: {history}, {kind}, {detail}");
        *outcomes.entry((kind, try_to_serve(specimen, &files))).or_default() += 1;
    }
    outcomes.iter().for_each(|((kind, outcome), count)| println!("{count:4} {kind}: {outcome}"));
    for expected in ["serves all", "refused"] {
        assert!(outcomes.keys().any(|(_, outcome)| outcome.starts_with(expected)), "{outcomes:?}");
    }
}

fn used(restart_after: Option<usize>) -> Specimen {
    let mut specimen = Specimen::new(160);
    for round in 0..ROUNDS {
        specimen.churn(round);
        if restart_after == Some(round) {
            specimen.server.crash_and_restart();
        }
    }
    specimen
}

const ROUNDS: usize = 8;

/// Returns the kind of damage and its place. `pick` gives a number below its argument.
fn damage(files: &mut Files, turn: usize, mut pick: impl FnMut(usize) -> usize) -> (&'static str, String) {
    let is_side_file = |name: &&PathBuf| !["db", "secret"].contains(&name.to_str().unwrap());
    let side_files: Vec<_> = files.keys().filter(is_side_file).cloned().collect();
    let (side_file, length) = (&side_files[pick(side_files.len())], data_file(files).len());
    // Most of the file is outdated, so half of the damage is aimed at the subscribers' latest records.
    let latest = places_of(files, &format!(r#""username":"round-{}-"#, ROUNDS - 1));
    let is_aimed = turn % 8 >= 4;
    let mut place = || if is_aimed { latest[pick(latest.len())] } else { pick(length) };
    let places = [(); 5].map(|()| place());
    match turn % 8 {
        0 | 4 => {
            let places = &places[..[1, 1, 1, 5][pick(4)]];
            places.iter().for_each(|place| data_file(files)[*place] ^= 1 << pick(8));
            ("bits flipped", format!("at {places:?}"))
        }
        1 | 5 => {
            let size = [512, 4096, 65_536, 524_288][pick(4)];
            let start = places[0] / size * size;
            data_file(files)[start..length.min(start + size)].fill(0);
            ("a block zeroed", format!("{size} bytes at {start}"))
        }
        2 => {
            let rest = if pick(2) == 0 { pick(length) } else { length - 1 - pick(2000) };
            data_file(files).truncate(rest);
            ("the data file cut short", format!("from {length} to {rest}"))
        }
        3 => {
            let content = files.get_mut(side_file).unwrap();
            let place = pick(content.len());
            match pick(3) {
                0 => content[place] ^= 1 << pick(8),
                1 => content.truncate(place),
                _ => content.fill(0),
            }
            ("another file damaged", format!("{side_file:?} at {place}"))
        }
        6 => {
            let name = if pick(4) == 0 { Path::new("db") } else { side_file };
            files.remove(name);
            ("a file missing", format!("{name:?}"))
        }
        _ => {
            let snapshot = files.iter().find(|(name, _)| name.to_str().unwrap().starts_with("snap."));
            let whole = snapshot.map_or(vec![1; 500], |(_, content)| content.clone());
            let written = pick(whole.len());
            files.insert("snap.0000000100000000.generating".into(), whole[..written].into());
            ("a half-written snapshot", format!("{written} bytes"))
        }
    }
}

/// Holds `verify`, the server and `salvage` to their word on one damaged store. Returns the outcome.
fn try_to_serve(specimen: &mut Specimen, files: &Files) -> &'static str {
    specimen.install(files);
    let (status, verdict) = specimen.run(&["verify"]);
    assert!(read(&specimen.data()) == *files, "verify has changed the store");
    assert!(status == 0 || verdict.contains("Damage: "), "{verdict}");
    let is_refused = match specimen.server.try_restart() {
        Ok(()) => {
            let Deviations { failed, wrong } = specimen.deviations();
            assert!(wrong.is_empty(), "wrong answers for {wrong:?}; {verdict}");
            if status == 0 {
                assert!(failed.is_empty(), "no answers for {failed:?}; {verdict}");
                specimen.server.provision("later", json!({"identities": [identity(9999)]}));
                specimen.server.crash_and_restart();
                specimen.server.api("GET", "/subscribers/later", "").expect(200);
                assert_eq!(specimen.deviations(), Deviations::default());
                return "serves all";
            }
            specimen.install(files);
            false
        }
        Err(refusal) => {
            assert_eq!(status, 1, "a whole store is refused: {refusal}");
            assert!(refusal.contains("damaged") || refusal.contains("cannot be read"), "{refusal}");
            assert!(read(&specimen.data()) == *files, "the refused store has been changed: {refusal}");
            true
        }
    };
    if files.get(Path::new("db")).is_none_or(Vec::is_empty) {
        return "refused, with nothing to salvage";
    }

    let (status, report) = specimen.salvage();
    let Deviations { failed, wrong } = specimen.deviations();
    let is_named = |n: &usize| report.contains(&format!("{:?}", id(*n)));
    let are_all_named = failed.iter().chain(&wrong).all(is_named);
    assert!(status == 1 || (failed.is_empty() && wrong.is_empty()), "{wrong:?} {failed:?}: {report}");
    let ranges = Regex::new(r#"records (?:from "([^"]*)" (?:up to "([^"]*)"|on)|before "([^"]*)")"#).unwrap();
    let is_in_a_range = |n: &usize| {
        let key = format!("s/{}", id(*n));
        ranges.captures_iter(&report).any(|range| {
            let (start, end) = (range.get(1), range.get(2).or(range.get(3)));
            start.is_none_or(|start| *start.as_str() <= *key) && end.is_none_or(|end| *key < *end.as_str())
        })
    };
    let untold: Vec<_> = failed.iter().chain(&wrong).filter(|n| !is_named(n) && !is_in_a_range(n)).collect();
    assert!(untold.is_empty() || report.contains("Any change"), "{untold:?}: {report}");
    println!("  salvaged but for {} subscribers", failed.len() + wrong.len());
    match (is_refused, status, are_all_named) {
        (true, 0, _) => "refused, and salvaged whole",
        (true, _, true) => "refused, and salvaged with every loss named",
        (true, _, false) => "refused, and salvaged with losses given by range or time",
        (false, 0, _) => "serves all but what it cannot read, and salvaged whole",
        (false, _, true) => "serves all but what it cannot read, and salvaged with every loss named",
        (false, _, false) => {
            "serves all but what it cannot read, and salvaged with losses given by range or time"
        }
    }
}
