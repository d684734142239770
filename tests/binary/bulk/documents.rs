//! A folder of simservs documents, as another server exports them.

use std::fs;

use serde_json::json;

use super::{barred_by, expect_counts, identities, ids, post, renamed, run, state, subscriber, utf16, zip};
use crate::harness::Server;

#[test]
fn a_folder_is_read_however_its_files_spell_the_identity() {
    let server = Server::with_alice("");
    let files = [
        ("+447700900121.xml", "447700900121"),
        ("447700900122.XML", "447700900122"),
        ("tel_+447700900123.xml", "447700900123"),
        ("sip%3A%2B15550100001%40ims.example.net.xml", "alice"),
        ("users/sip:bob@ims.example.net/simservs.xml", "bob@ims.example.net"),
    ];
    let folder = server.directory().join("old");
    fs::create_dir_all(folder.join("users/sip:bob@ims.example.net")).unwrap();
    for (n, (name, _)) in files.iter().enumerate() {
        let text = format!("\u{feff}{}", barred_by(&format!("règle{n}")));
        fs::write(folder.join(name), if n == 0 { utf16(&text, u16::to_le_bytes) } else { text.into() })
            .unwrap();
    }
    for other in ["README.txt", "._+447700900121.xml"] {
        fs::write(folder.join(other), "no document").unwrap();
    }

    assert!(run(&server, &["import", "old"]).succeeds().contains("4 created, 1 updated, 0 unchanged"));
    for (n, (_, id)) in files.iter().enumerate() {
        assert!(server.stored(id).contains(&format!("id=\"règle{n}\"")), "{id}");
    }
    assert_eq!(subscriber(&server, "447700900122")["identities"], identities("+447700900122"));

    let before = files.map(|(_, id)| state(&server, id));
    assert!(run(&server, &["import", "old"]).succeeds().contains("0 created, 0 updated, 5 unchanged"));
    assert_eq!(files.map(|(_, id)| state(&server, id)), before);
}

#[test]
fn a_bad_or_exploding_document_is_refused_by_the_name_of_its_file() {
    let server = Server::start("");
    let files = [
        ("+447700900121.xml", barred_by("a").replace("false", "never"), "allow"),
        ("+447700900122.xml", " ".repeat(8 << 20), "limits.document_bytes"),
        ("+447700900123.xml", barred_by("a"), "the file 447700900123.xml"),
        ("447700900123.xml", barred_by("b"), "the file +447700900123.xml"),
        ("notes.xml", barred_by("a"), "not named after an identity"),
    ];
    let good = ("+447700900124.xml", &barred_by("a"));
    let archive = zip(&files.iter().map(|(name, text, _)| (*name, text)).chain([good]).collect::<Vec<_>>());
    let report = &post(&server, "", archive).expect(422).json()["report"];
    expect_counts(report, [1, 0, 0, 5]);
    for (error, (name, _, cause)) in report["errors"].as_array().unwrap().iter().zip(&files) {
        assert!(error["file"] == json!(name) && error["detail"].as_str().unwrap().contains(cause), "{error}");
    }
    assert_eq!(ids(&server).len(), 0);
}

#[test]
fn two_files_for_one_subscriber_are_both_refused_whether_or_not_their_names_differ() {
    let server = Server::with_alice("");
    for (first, second) in [
        ("+447700900121.xml", "+447700900121.xml"),
        ("old/+447700900121.xml", "old\\+447700900121.xml"),
        ("+447700900121.xml", "./+447700900121.XML"),
        ("a/+447700900121.xml", "b/tel_%2B447700900121/simservs.xml"),
        ("sip_bob@ims.example.net.xml", "sip_bob@IMS.example.net.xml"),
        ("+15550100001.xml", "sip_+15550100001@ims.example.net.xml"),
    ] {
        let stand_in = "#".repeat(second.len());
        let files =
            [(first, barred_by("a")), ("+447700900129.xml", barred_by("b")), (&stand_in, barred_by("c"))];
        let archive = renamed(zip(&files), &stand_in, second);
        let report = &post(&server, "", archive).expect(422).json()["report"];
        expect_counts(report, [1, 0, 0, 2]);
        let mut named: Vec<_> =
            report["errors"].as_array().unwrap().iter().map(|error| &error["file"]).collect();
        named.retain(|file| *file != first && *file != &second.replace('\\', "/"));
        assert!(named.is_empty(), "{report}");
    }
    assert_eq!(ids(&server), ["alice"]);
}

#[test]
fn a_file_that_is_passed_over_may_be_there_twice() {
    let files = ["README.1", "+447700900121.xml", "README.2"].map(|name| (name, barred_by("a")));
    let archive = renamed(zip(&files), "README.2", "README.1");
    expect_counts(&post(&Server::start(""), "", archive).expect(200).json(), [1, 0, 0, 0]);
}
