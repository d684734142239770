//! Entity tags, conditional requests and concurrent writers (RFC 4825 7.11, 8.2.6, 8.5).

use std::collections::HashSet;
use std::sync::Barrier;

use serde_json::json;

use super::*;
use crate::harness::{ALICE_TEL, document, node, rule};

const WRITERS: usize = 12;

/// The statuses of `WRITERS` requests that start together.
fn race(send: impl Fn(usize) -> Response + Sync) -> Vec<u16> {
    let start = Barrier::new(WRITERS);
    let run = |writer| {
        start.wait();
        send(writer).status
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..WRITERS).map(|writer| scope.spawn(move || run(writer))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn rule_target(xui: &str, id: &str) -> String {
    node(xui, &format!("incoming-communication-barring/cp:ruleset/cp:rule[@id=\"{id}\"]"))
}

#[test]
fn an_etag_is_strong_and_changes_only_with_its_document() {
    let mut server = with_index(&lists("<list name='a'/>"));
    let both = |server: &Server| (state(server, INDEX), state(server, &document(ALICE)));
    let (index, services) = both(&server);
    for etag in [&index.0, &services.0] {
        assert!(etag.starts_with('"') && etag.ends_with('"') && etag.len() > 2, "{etag}");
    }
    let waiting = node(ALICE, "communication-waiting/@active");
    assert_eq!(put(&server, INDEX, &index.1).expect(200).etag(), index.0);
    assert_eq!(put(&server, &below("list/@name"), "'a'").expect(200).etag(), index.0);
    assert_eq!(put(&server, &document(ALICE), &services.1).expect(200).etag(), services.0);
    assert_eq!(put(&server, &waiting, "\"true\"").expect(200).etag(), services.0);
    put(&server, &format!("{HOME}other"), &lists("")).expect(201);
    server.patch("alice", json!({"ut": {"password": "another"}, "mcid": "permanent"}));
    server.crash_and_restart();
    assert_eq!(both(&server), (index.clone(), services.clone()));

    let written = put(&server, &waiting, "\"false\"").expect(200);
    assert_ne!(written.etag(), services.0);
    assert_eq!(get(&server, &node(ALICE_TEL, "communication-diversion")).etag(), written.etag());
    assert_eq!(state(&server, INDEX), index);
    server.patch("alice", json!({"barring": {"control": "password", "password": "1234"}}));
    assert_ne!(state(&server, &document(ALICE)).0, written.etag());
}

#[test]
fn an_etag_is_not_reused_after_deletion() {
    let mut server = strict();
    let mut seen = HashSet::new();
    for round in 0..3 {
        assert!(seen.insert(state(&server, &document(ALICE)).0));
        for _ in 0..2 {
            assert!(seen.insert(put(&server, INDEX, &lists("")).expect(201).etag().to_owned()));
            delete(&server, INDEX).expect(200);
        }
        // This one must go with its owner.
        put(&server, INDEX, &lists("")).expect(201);
        assert!(server.api("DELETE", "/subscribers/alice", "").status < 300);
        if round == 1 {
            server.crash_and_restart();
        }
        server.provision("alice", json!({"identities": [ALICE]}));
    }
}

#[test]
fn a_read_honours_its_conditions() {
    let server = with_index(&lists("<list name='a'/>"));
    for target in [INDEX.into(), below("list"), below("list/@name"), document(ALICE)] {
        let etag = get(&server, &target).etag().to_owned();
        for (name, value, status) in [
            ("If-None-Match", etag.clone(), 304),
            ("If-None-Match", format!("\"old\", W/{etag}"), 304),
            ("If-None-Match", "*".into(), 304),
            ("If-None-Match", "\"old\"".into(), 200),
            ("If-Match", format!("\"old\",{etag}"), 200),
            ("If-Match", "*".into(), 200),
            ("If-Match", format!("W/{etag}"), 412),
            ("If-Match", "\"old\"".into(), 412),
        ] {
            let read = request(&server, "GET", &target, &[(name, &value)], "");
            assert_eq!(read.status, status, "{name}: {value} on {target}");
            if status == 304 {
                assert_eq!((read.etag(), &*read.body), (&*etag, ""));
            }
        }
    }
    request(&server, "GET", &below("list[2]"), &[("If-None-Match", "*")], "").expect(404);
}

#[test]
fn a_write_honours_its_conditions() {
    let server = strict();
    let create = |condition| {
        request(&server, "PUT", INDEX, &[("Content-Type", LISTS_TYPE), (condition, "*")], lists("")).status
    };
    assert_eq!(["If-Match", "If-None-Match", "If-None-Match", "If-Match"].map(create), [412, 201, 412, 200]);
    let mut stale = "\"old\"".to_owned();
    for (method, target, content_type, body, status) in [
        ("PUT", INDEX.into(), LISTS_TYPE, &*lists("<list/>"), 200),
        ("PUT", below("list[2]"), ELEMENT_TYPE, "<list/>", 201),
        ("PUT", below("list[2]"), ELEMENT_TYPE, "<list></list>", 200),
        ("PUT", below("list[2]/@name"), ATTRIBUTE_TYPE, "'a'", 201),
        ("DELETE", below("list[2]/@name"), ATTRIBUTE_TYPE, "", 200),
        ("DELETE", below("list[2]"), ELEMENT_TYPE, "", 200),
        ("DELETE", INDEX.into(), LISTS_TYPE, "", 200),
    ] {
        let before = state(&server, INDEX);
        let write = |conditions: &[(&str, &str)]| {
            request(&server, method, &target, &[&[("Content-Type", content_type)], conditions].concat(), body)
        };
        for conditions in [
            &[("If-Match", &*stale)][..],
            &[("If-Match", &format!("W/{}", before.0))],
            &[("If-Match", "")],
            &[("If-None-Match", "*")],
            &[("If-None-Match", &before.0)],
            &[("If-Match", &before.0), ("If-None-Match", "*")],
        ] {
            assert_eq!(write(conditions).status, 412, "{method} {target} {conditions:?}");
        }
        assert_eq!(state(&server, INDEX), before);
        write(&[("If-Match", &stale), ("If-Match", &before.0), ("If-None-Match", &stale)]).expect(status);
        stale = before.0;
    }
}

#[test]
fn parallel_puts_to_different_nodes_all_take_effect() {
    let server = with_index(&lists("<list/>"));
    let body = |writer| rule(&format!("r{writer}"), "<anonymous/>", false);
    let target = |writer: usize| rule_target([ALICE, ALICE_TEL][writer % 2], &format!("r{writer}"));
    assert_eq!(race(|writer| put(&server, &target(writer), &body(writer))), [201; WRITERS]);
    for writer in 0..WRITERS {
        assert_eq!(get(&server, &target(writer)).body, body(writer));
    }

    // A list and the simservs document share the subscriber's record.
    let entry = |writer| below(&format!("list/entry[@uri='tel:+{writer}']"));
    let statuses = race(|writer| match writer % 2 {
        0 => put(&server, &entry(writer), &format!("<entry uri='tel:+{writer}'/>")),
        _ => delete(&server, &target(writer)),
    });
    assert_eq!(statuses, [201, 200].repeat(WRITERS / 2));
    for writer in 0..WRITERS {
        let status = [200, 404][writer % 2];
        get(&server, &entry(writer)).expect(status);
        get(&server, &target(writer)).expect(status);
    }
}

#[test]
fn of_the_writers_who_hold_one_etag_exactly_one_wins() {
    let server = strict();
    let winner = |statuses: Vec<u16>| {
        assert_eq!(statuses.iter().filter(|status| **status == 412).count(), WRITERS - 1, "{statuses:?}");
        statuses.iter().position(|status| *status == 201).unwrap()
    };
    for round in 0..3 {
        let (etag, _) = state(&server, &document(ALICE));
        let id = |writer| format!("round{round}-{writer}");
        let headers = [("Content-Type", ELEMENT_TYPE), ("If-Match", &*etag)];
        let won = winner(race(|writer| {
            request(&server, "PUT", &rule_target(ALICE, &id(writer)), &headers, rule(&id(writer), "", false))
        }));
        assert_eq!(server.stored("alice").matches(&format!("round{round}-")).count(), 1);
        get(&server, &rule_target(ALICE, &id(won))).expect(200);
    }
    let text = |writer| lists(&format!("<list name='{writer}'/>"));
    let headers = [("Content-Type", LISTS_TYPE), ("If-None-Match", "*")];
    let won = winner(race(|writer| request(&server, "PUT", INDEX, &headers, text(writer))));
    assert_eq!(get(&server, INDEX).body, text(won));
}
