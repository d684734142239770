//! A damaged store serves all that was acknowledged, or says what is damaged.

mod seeded;

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::readiness;
use super::specimen::{Deviations, Files, Specimen, data_file, id, identity, places_of, read};
use crate::harness::wait_until;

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
    let mut specimen = Specimen::new(200).restart_and_stop();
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

    specimen.server.stop();
    let (status, report) = specimen.run(&["verify"]);
    assert!(status == 1 && report.contains(r#"the records from "s/s1"#), "{report}");
    let (_, report) = specimen.salvage();
    let Deviations { failed, wrong } = specimen.deviations();
    assert!(failed.is_empty() && wrong.iter().all(|n| report.contains(&format!("{:?}", id(*n)))), "{report}");
    specimen.server.api("GET", "/subscribers/new-59", "").expect(200);
}

#[test]
fn a_salvage_that_lacks_only_index_entries_makes_them_again_and_loses_nothing() {
    let mut specimen = Specimen::new(200).restart_and_stop();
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
fn a_store_whose_stamp_is_unreadable_is_refused_as_it_is_and_salvaged_with_a_new_one() {
    // The block lists sort between the ledger and the stamp, which thus gets a page of its own.
    let specimen = Specimen::new(60);
    for n in 0..60 {
        specimen.server.patch(&id(n), json!({"barring": {"dynamic": true}}));
        let route = format!("/subscribers/{}/blocklist", id(n));
        specimen.server.api("POST", &route, json!({"identity": identity(9000)}).to_string()).expect(201);
    }
    let mut specimen = specimen.restart_and_stop();
    let mut files = specimen.files.clone();
    for place in places_of(&files, r#"{"version":"#) {
        data_file(&mut files)[place] ^= 1;
    }
    specimen.install(&files);
    let refusal = specimen.server.try_restart().unwrap_err();
    assert!(refusal.contains("simservd salvage") && read(&specimen.data()) == files, "{refusal}");
    specimen.salvage();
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
