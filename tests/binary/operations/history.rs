//! Who changed a subscriber, when, through what, and how.

use jiff::{SignedDuration, Timestamp};

use super::*;

const LIST: &str = "/resource-lists/users/tel:+15550100001/friends";

fn change(field: &str, from: impl Into<Value>, to: impl Into<Value>) -> Value {
    json!({"field": field, "from": from.into(), "to": to.into()})
}

fn versions(server: &Server) -> Vec<u64> {
    history(server).iter().map(|entry| entry["version"].as_u64().unwrap()).collect()
}

fn rename(server: &Server, number: u32) {
    server.patch("alice", json!({"ut": {"username": format!("name{number}")}}));
}

/// The lines of an entry's one diff that start with `sign`.
fn lines(entry: &Value, sign: char) -> String {
    assert_eq!(entry["documents"].as_array().unwrap().len(), 1, "{entry}");
    entry["documents"][0]["diff"].as_str().unwrap().lines().filter(|line| line.starts_with(sign)).collect()
}

#[test]
fn each_way_in_is_recorded_with_its_author_time_and_effect_and_survives_a_crash() {
    let start = Timestamp::now() - SignedDuration::from_millis(1);
    let mut server = Server::with_alice("");
    let desk = server.token(&["--scope", "provision", "--subject", "helpdesk"]);
    api_with(&server, &desk, "PATCH", "/subscribers/alice", r#"{"mcid": "permanent"}"#).expect(200);
    let headers = [("X-3GPP-Asserted-Identity", ALICE), ("User-Agent", "Phone/1.0")];
    send(server.ut, "DELETE", &incoming_switch(ALICE), &headers, "").expect(200);
    dial(&server, "*33", 200);
    api_with(&server, &desk, "POST", "/import", "msisdn,barring.dynamic\n+15550100001,yes\n").expect(200);
    server.crash_and_restart();

    let entries = history(&server);
    let told: Vec<_> =
        entries.iter().map(|e| json!([e["version"], e["via"], e["by"], e["changes"]])).collect();
    let expected = [
        json!([5, "import", "helpdesk", [change("barring.dynamic", false, true)]]),
        json!([4, "dial-code", null, [change("rules.call-barring-all-outgoing-call", "off", "on")]]),
        json!([3, "ut", "Phone/1.0", [change("rules.call-barring-all-incoming", "off", "on")]]),
        json!([2, "rest", "helpdesk", [change("mcid", "off", "permanent")]]),
    ];
    assert_eq!(told[..4], expected);
    let creation = entries[4]["changes"].as_array().unwrap();
    assert!(creation.contains(&change("identities", (), json!([ALICE, ALICE_TEL]))), "{creation:?}");
    let times = entries.iter().rev().map(|entry| entry["time"].as_str().unwrap().parse().unwrap());
    assert!([start].into_iter().chain(times).chain([Timestamp::now()]).is_sorted(), "{entries:?}");
}

#[test]
fn a_diff_holds_only_the_lines_that_changed() {
    let server = Server::with_alice("");
    server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "\"false\"").expect(200);
    let entry = &history(&server)[0];
    assert_eq!(entry["documents"][0]["name"], "simservs.xml");
    assert_eq!(lines(entry, '-')[1..].trim(), r#"<communication-waiting active="true"/>"#);
    assert_eq!(lines(entry, '+')[1..].trim(), r#"<communication-waiting active="false"/>"#);
}

#[test]
fn a_list_document_is_followed_from_its_making_to_its_deletion() {
    let server = Server::with_alice("");
    for (name, status) in [("first", 201), ("second", 200)] {
        let list = format!(
            r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="{name}"/></resource-lists>"#
        );
        server.ut(ALICE, "PUT", LIST, &list).expect(status);
    }
    server.ut(ALICE, "DELETE", LIST, "").expect(200);
    let entries = history(&server);
    let name = |text: String| ["first", "second"].into_iter().find(|name| text.contains(name));
    let steps: Vec<_> =
        entries[..3].iter().map(|entry| ['-', '+'].map(|sign| name(lines(entry, sign)))).collect();
    assert_eq!(steps, [[Some("second"), None], [Some("first"), Some("second")], [None, Some("first")]]);
    assert_eq!(entries[0]["documents"][0]["name"], "resource-lists/friends");
}

#[test]
fn a_password_shows_only_as_set_changed_or_gone() {
    let server = Server::with_alice("");
    require_password(&server, "7391");
    dial(&server, "*03*330*7391*8264*8264", 200);
    server.patch("alice", json!({"ut": {"password": "another-one"}}));
    server.patch("alice", json!({"ut": {"password": null}}));
    let entries = history(&server);
    let expected = [
        change("ut.password", "set", ()),
        change("ut.password", "set", "changed"),
        change("barring.password", "set", "changed"),
        change("barring.password", (), "set"),
        change("ut.password", (), "set"),
    ];
    assert_eq!(entries.len(), expected.len());
    for (entry, expected) in entries.iter().zip(expected) {
        let changes = entry["changes"].as_array().unwrap().iter();
        let passwords = changes.filter(|change| change["field"].as_str().unwrap().ends_with(".password"));
        assert_eq!(passwords.collect::<Vec<_>>(), [&expected]);
    }
}

#[test]
fn what_changes_nothing_leaves_no_entry() {
    let server = Server::with_alice("");
    require_password(&server, "7391");
    let before = history(&server);
    server.patch("alice", json!({"ut": {"password": "secret"}, "barring": {"password": "7391"}}));
    server.upload("alice", &server.stored("alice"));
    server.api("PATCH", "/subscribers/alice", r#"{"profile": "missing"}"#).expect(422);
    server.api("POST", "/import?dry_run=true", "msisdn,mcid\n+15550100001,permanent\n").expect(200);
    server.api("POST", "/import", "msisdn\n+15550100001\n").expect(200);
    server.api("PUT", "/subscribers/alice/presence", r#"{"activities": ["meeting"]}"#).expect(200);
    server.ut(ALICE, "DELETE", &incoming_switch(&xui("0000")), "").expect(409);
    dial(&server, "*%2333", 200);
    assert_eq!(history(&server), before);
}

#[test]
fn a_lock_and_its_lifting_are_recorded() {
    let server = Server::with_alice("");
    require_password(&server, "7391");
    (0..4).for_each(|_| dial(&server, "*33*0000", 403));
    server.api("POST", "/subscribers/alice/unlock", "").expect(200);
    let told: Vec<_> = history(&server).iter().map(|entry| json!([entry["via"], entry["changes"]])).collect();
    assert_eq!(told.len(), 4);
    assert_eq!(told[0], json!(["rest", [change("barring.locked", true, false)]]));
    assert_eq!(told[1], json!(["dial-code", [change("barring.locked", false, true)]]));
}

#[test]
fn only_the_latest_entries_are_kept_even_when_the_limit_changes() {
    let mut server = Server::with_alice("limits.history_entries = 3");
    (2..=9).for_each(|number| rename(&server, number));
    assert_eq!(versions(&server), [9, 8, 7]);
    assert_eq!(history(&server)[2]["changes"], json!([change("ut.username", "name6", "name7")]));
    server.api("GET", "/subscribers/alice/history/5/simservs", "").expect(404);

    let file = server.directory().join("simservd.toml");
    let settings = std::fs::read_to_string(&file).unwrap();
    for (limit, numbers, kept) in [(5, 10..=14, &[14, 13, 12, 11, 10][..]), (2, 15..=16, &[16, 15])] {
        std::fs::write(&file, settings.replace("entries = 3", &format!("entries = {limit}"))).unwrap();
        server.crash_and_restart();
        numbers.for_each(|number| rename(&server, number));
        assert_eq!(versions(&server), kept);
    }
}

#[test]
fn racing_changes_each_get_a_version_of_their_own() {
    let server = Server::with_alice("");
    std::thread::scope(|scope| {
        for number in 0..8 {
            let server = &server;
            scope.spawn(move || rename(server, number));
        }
    });
    assert_eq!(versions(&server), [9, 8, 7, 6, 5, 4, 3, 2, 1]);
    for pair in history(&server)[..8].windows(2) {
        assert_eq!(pair[0]["changes"][0]["from"], pair[1]["changes"][0]["to"]);
    }
}

#[test]
fn a_new_holder_of_an_id_inherits_no_history_and_a_similar_id_keeps_its_own() {
    let server = Server::with_alice("");
    server.provision("alice2", json!({"identities": ["tel:+15550100002"]}));
    server.patch("alice2", json!({"mcid": "permanent"}));
    (2..=4).for_each(|number| rename(&server, number));
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.api("GET", "/subscribers/alice/history", "").expect(404);
    server.provision("alice", json!({"identities": [ALICE]}));
    assert_eq!(versions(&server), [1]);
    server.api("GET", "/subscribers/alice/history/2/simservs", "").expect(404);
    server.api("GET", "/subscribers/alice2/history/1/simservs", "").expect(200);
}

#[test]
fn a_long_user_agent_is_cut_between_characters() {
    let server = Server::with_alice("");
    let headers = [("X-3GPP-Asserted-Identity", ALICE), ("User-Agent", &"€".repeat(1000))];
    send(server.ut, "DELETE", &incoming_switch(ALICE), &headers, "").expect(200);
    assert_eq!(history(&server)[0]["by"], "€".repeat(128 / 3));
}
