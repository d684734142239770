//! A damaged store serves all that was acknowledged, or says what is damaged.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use regex::Regex;
use serde_json::{Value, json};

use super::readiness;
use super::specimen::{Deviations, Files, Specimen, data_file, id, identity, places_of, read};
use crate::harness::wait_until;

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

#[test]
fn a_flipped_bit_among_recent_writes_is_refused_and_the_salvage_loses_only_that_subscriber() {
    let mut specimen = Specimen::new(120).stop();
    let mut files = specimen.files.clone();
    // Each copy of the record, so that no later rewrite of its page hides the damage.
    for place in places_of(&files, &format!(r#"{{"identities":["{}"]"#, identity(60))) {
        data_file(&mut files)[place] ^= 1;
    }
    specimen.install(&files);
    let refusal = specimen.server.try_restart().unwrap_err();
    for words in
        ["is damaged", "fail their checksum", "left as they are", "simservd salvage", "simservd restore"]
    {
        assert!(refusal.contains(words), "{refusal}");
    }
    assert!(read(&specimen.data()) == files);

    let (status, report) = specimen.salvage();
    assert_eq!(status, 1);
    assert!(report.contains(&format!(r#"Subscriber "s60" is lost, and had "{}""#, identity(60))), "{report}");
    let Deviations { failed, wrong } = specimen.deviations();
    // A leaf holds 16 records.
    assert!(failed.is_empty() && wrong.contains(&60) && wrong.len() <= 16, "{wrong:?}");
    assert!(wrong.iter().all(|n| report.contains(&format!("{:?}", id(*n)))), "{wrong:?}: {report}");
    specimen.server.provision("s60", json!({"identities": [identity(60)]}));
}

#[test]
fn a_store_that_has_lost_its_end_is_refused_and_the_salvage_says_since_when() {
    for mut specimen in [Specimen::new(20).stop(), Specimen::new(20).crash()] {
        let mut files = specimen.files.clone();
        let cut = places_of(&files, &identity(19)[4..]).into_iter().min().unwrap();
        data_file(&mut files).truncate(cut);
        specimen.install(&files);
        let refusal = specimen.server.try_restart().unwrap_err();
        assert!(refusal.contains(&format!(r#""db" has {cut} bytes, and had"#)), "{refusal}");
        assert!(read(&specimen.data()) == files);

        let (status, report) = specimen.salvage();
        assert!(status == 1 && report.contains("Any change from 20"), "{report}");
        assert_eq!(specimen.deviations(), Deviations { failed: vec![], wrong: vec![19] });
    }
}

#[test]
fn a_data_file_that_is_missing_or_empty_does_not_start_a_new_store() {
    let mut specimen = Specimen::new(1).stop();
    // Release 0.1.0 did not write `acknowledged`.
    for also_missing in ["", "acknowledged", "conf"] {
        for is_missing in [true, false] {
            let mut files = specimen.files.clone();
            data_file(&mut files).clear();
            files.retain(|name, _| {
                name != Path::new(also_missing) && !(is_missing && name == Path::new("db"))
            });
            specimen.install(&files);
            let refusal = specimen.server.try_restart().unwrap_err();
            assert!(
                refusal.contains(r#""db" is missing or empty"#) && refusal.contains("simservd restore"),
                "{refusal}"
            );
            assert!(read(&specimen.data()) == files);
        }
    }
}

#[test]
fn a_damaged_store_of_the_first_release_is_refused_as_it_is_and_a_torn_end_is_warned_of() {
    let mut specimen = Specimen::new(0).stop();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1");
    specimen.install(&Files::from([("secret".into(), fs::read(fixture.join("secret")).unwrap())]));
    let mut tar = Command::new("tar");
    assert!(
        tar.arg("-xzf")
            .arg(fixture.join("embedded.tar.gz"))
            .current_dir(specimen.server.directory())
            .status()
            .unwrap()
            .success()
    );
    let mut files = read(&specimen.data());
    assert_eq!(specimen.run(&["verify"]).0, 0);

    // That release has left no note of its last write, and a crash can leave such an end too.
    let mut shortened = files.clone();
    data_file(&mut shortened).truncate(places_of(&files, r#"{"identities":["#).pop().unwrap());
    specimen.install(&shortened);
    specimen.server.crash_and_restart();
    let is_warning =
        |line: &Value| line["damage"].as_str().is_some_and(|text| text.contains("middle of a write"));
    assert!(specimen.server.log().iter().any(is_warning));

    for place in places_of(&files, r#"{"identities":["#) {
        data_file(&mut files)[place] ^= 1;
    }
    specimen.install(&files);
    assert_eq!(specimen.run(&["verify"]).0, 1);
    let refusal = specimen.server.try_restart().unwrap_err();
    assert!(refusal.contains("is damaged"), "{refusal}");
    assert!(read(&specimen.data()) == files);
}

#[test]
fn an_unreadable_page_fails_only_the_requests_that_need_it() {
    let mut specimen = Specimen::new(200);
    // After a start, sled no longer replays these writes, and reads a page only when it is needed.
    specimen.server.crash_and_restart();
    let mut specimen = specimen.stop();
    let mut files = specimen.files.clone();
    let place = places_of(&files, &format!(r#"{{"identities":["{}"]"#, identity(120))).pop().unwrap();
    data_file(&mut files)[place] ^= 1;
    specimen.install(&files);

    specimen.server.crash_and_restart();
    let Deviations { failed, wrong } = specimen.deviations();
    assert!(wrong.is_empty() && failed.contains(&120) && failed.len() <= 16, "{failed:?} {wrong:?}");
    let server = &specimen.server;
    for n in 0..60 {
        let unreadable = server.api("GET", "/subscribers/s120", "").expect(503);
        assert!(unreadable.body.contains("s/s120 cannot be read"), "{unreadable:?}");
        server.api("PATCH", "/subscribers/s120", r#"{"multi_device": true}"#).expect(503);
        server.provision(&format!("new-{n}"), json!({"identities": [identity(1000 + n)]}));
        assert_eq!(readiness(server), 200);
    }
    // sled would merge the next leaf into the damaged one, once it is nearly empty.
    let neighbours = failed.last().unwrap() + 1..failed.last().unwrap() + 17;
    neighbours.for_each(|n| specimen.delete(n));
    specimen.server.stop();
    specimen.server.crash_and_restart();
    assert_eq!(specimen.deviations(), Deviations { failed, wrong });
    let server = &specimen.server;
    let says = |words| server.log().iter().any(|line| line["message"].as_str().unwrap().contains(words));
    wait_until("advice in the log", || says("simservd salvage"));
    assert!(!says("no write is accepted") && readiness(server) == 200);

    let (_, report) = specimen.salvage();
    let Deviations { failed, wrong } = specimen.deviations();
    assert!(failed.is_empty() && wrong.iter().all(|n| report.contains(&format!("{:?}", id(*n)))), "{report}");
    specimen.server.api("GET", "/subscribers/new-59", "").expect(200);
}

#[test]
fn a_salvage_that_lacks_only_index_entries_makes_them_again_and_loses_nothing() {
    let mut specimen = Specimen::new(200);
    specimen.server.crash_and_restart();
    let mut specimen = specimen.stop();
    let mut files = specimen.files.clone();
    // An entry of the index is the count of its chunks, which is 0, and the id.
    for place in places_of(&files, "\0\0\0\0s120") {
        data_file(&mut files)[place] ^= 1;
    }
    specimen.install(&files);
    assert_eq!(specimen.run(&["verify"]).0, 1);
    let (status, report) = specimen.salvage();
    assert!(status == 0 && report.contains("Nothing is lost"), "{report}");
    assert_eq!(specimen.deviations(), Deviations::default());
}

#[test]
fn a_segment_that_is_in_the_file_twice_does_not_stop_the_start() {
    let mut specimen = Specimen::new(20).stop();
    let mut files = specimen.files.clone();
    data_file(&mut files).resize(512 << 10, 0);
    data_file(&mut files).extend_from_within(..);
    specimen.install(&files);
    specimen.server.crash_and_restart();
    assert_eq!(specimen.deviations(), Deviations::default());
}

#[test]
fn verify_and_salvage_say_why_they_cannot_run() {
    let mut specimen = Specimen::new(1);
    let refuses = |specimen: &Specimen, arguments: &[&str], words| {
        let (status, text) = specimen.run(arguments);
        assert!(status == 1 && text.contains(words), "{arguments:?}: {text}");
    };
    for command in [&["verify"][..], &["salvage", "new"]] {
        refuses(&specimen, command, "another simservd is using it");
    }
    specimen.server.stop();
    for occupied in ["data", ".", "log"] {
        refuses(&specimen, &["salvage", occupied], "is not an empty directory");
    }
    specimen.install(&Files::new());
    for command in [&["verify"][..], &["salvage", "new"]] {
        refuses(&specimen, command, "there is no store in");
    }
    assert!(!specimen.server.directory().join("new").exists());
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
