//! Giving subscribers from before the video rules what new ones have.

use serde_json::json;

use super::*;
use crate::harness::{ALICE_TEL, barring, simservs};

/// Alice and Bob on the old default profile, and Carol on a copy of it under another name.
fn start(settings: &str) -> Server {
    let server = Server::start(&format!("{}{settings}", crate::harness::TRUSTED));
    server.api("PUT", "/profiles/default", OLD_PROFILE).expect(200);
    server.api("PUT", "/profiles/plain", OLD_PROFILE).expect(201);
    server.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    server.provision("bob", json!({"identities": ["tel:+15550100002"]}));
    server.provision("carol", json!({"identities": ["tel:+15550100003"], "profile": "plain"}));
    server
}

fn upgrade(server: &Server, route: &str) -> Value {
    server.api("POST", route, "").expect(200).json()
}

#[test]
fn an_upgrade_keeps_every_choice_and_makes_the_video_switches_work() {
    // Strict mode stores a rule where release 0.1 did, and shows the phone what is stored.
    let server = start("ut.strict = true");
    let phone = Phone::aosp(&server);
    phone.set(ALL_INCOMING, true);
    phone.set(FORWARD_ALL, true);
    put(&server, &rule_in(INCOMING, "friend"), &about_friend(true)).expect(201);
    put(&server, "communication-waiting/@active", "\"false\"").expect(200);
    let before = server.stored("alice");

    assert_eq!(upgrade(&server, "/subscribers/alice/upgrade")["upgraded"], json!(["alice"]));
    let after = server.stored("alice");
    let old = roxmltree::Document::parse(&before).unwrap();
    for kept in
        old.descendants().filter(|node| ["rule", "communication-waiting"].contains(&node.tag_name().name()))
    {
        let text = before[kept.range()].replace("<cp:conditions></cp:conditions>", "<cp:conditions/>");
        assert!(after.contains(&text), "{text}");
    }
    assert_eq!(barred_callers(&server), [false, true]);
    phone.set(ALL_INCOMING, false);
    phone.set(ALL_OUTGOING.for_video(), true);
    assert_eq!((barred_callers(&server), barred_media(&server, OUTGOING)), ([false; 2], [false, true]));
    assert_eq!(server.stored("bob"), OLD_PROFILE);
}

#[test]
fn an_upgrade_of_all_can_be_tried_first_goes_by_pages_and_is_safe_to_repeat() {
    let server = start("");
    let report = |dry_run, profile_upgraded, upgraded: &[&str], unchanged, next: Value| {
        json!({"dry_run": dry_run, "profile_upgraded": profile_upgraded, "upgraded": upgraded,
               "unchanged": unchanged, "failed": [], "next": next})
    };
    assert_eq!(
        upgrade(&server, "/upgrade?dry_run=true"),
        report(true, true, &["alice", "bob"], 0, Value::Null)
    );
    assert_eq!([server.stored("alice"), server.api("GET", "/profiles/default", "").body], [OLD_PROFILE; 2]);

    assert_eq!(upgrade(&server, "/upgrade?limit=1"), report(false, true, &["alice"], 0, "alice".into()));
    assert_eq!(upgrade(&server, "/upgrade?after=alice"), report(false, false, &["bob"], 0, Value::Null));
    let new = Server::with_alice("").stored("alice");
    assert_eq!([&server.stored("bob"), &server.api("GET", "/profiles/default", "").body], [&new; 2]);
    assert_eq!(server.stored("carol"), OLD_PROFILE);

    assert_eq!(upgrade(&server, "/upgrade"), report(false, false, &[], 2, Value::Null));
    let history = server.api("GET", "/subscribers/bob/history", "").json();
    let change = json!({"field": "rules.call-barring-all-incoming-video", "from": null, "to": "off"});
    assert_eq!(history["items"][0]["version"], 2);
    assert!(history["items"][0]["changes"].as_array().unwrap().contains(&change), "{history}");
    server.api("POST", "/subscribers/bob/history/1/restore", "").expect(200);
    assert_eq!(server.stored("bob"), OLD_PROFILE);
}

#[test]
fn a_video_rule_without_its_medium_gets_it_and_no_call_is_let_through() {
    let server = start("");
    let stray = rule("call-barring-all-outgoing-video", "", false);
    server.upload("alice", &with_last(OLD_PROFILE, OUTGOING, &stray));
    upgrade(&server, "/subscribers/alice/upgrade");
    assert_eq!(barred_media(&server, OUTGOING), [true, true]);
    Phone::aosp(&server).set(ALL_OUTGOING, false);
    assert_eq!(barred_media(&server, OUTGOING), [false, true]);
    assert_eq!(upgrade(&server, "/subscribers/alice/upgrade")["unchanged"], 1);
}

#[test]
fn an_upgrade_adds_nothing_that_the_subscription_lacks() {
    let server = start("");
    let capabilities = r#"<communication-barring-serv-cap><serv-cap-conditions>
        <serv-cap-media><no-media/></serv-cap-media><serv-cap-roaming provisioned="false"/>
        </serv-cap-conditions></communication-barring-serv-cap>"#;
    server.upload("alice", &simservs(&(barring("incoming", &rule("mine", "", false)) + capabilities)));
    upgrade(&server, "/subscribers/alice/upgrade");
    let stored = server.stored("alice");
    let ids: Vec<_> = stored.split(" id=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert_eq!(ids, ["mine", "call-barring-anonymous-incoming"]);
}

#[test]
fn the_command_upgrades_a_profile_and_names_whom_it_has_to_leave() {
    let server = start("limits.document_bytes = 16384");
    let long = rule("long", &format!("<presence-status>{}</presence-status>", "x".repeat(11_000)), false);
    server.upload("bob", &with_last(OLD_PROFILE, INCOMING, &long));
    let url = format!("http://{}", server.admin);
    let run = |arguments: &[&str]| {
        let output = server.command().args(["upgrade", "--url", &url]).args(arguments).output().unwrap();
        (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert_eq!(
        run(&["alice", "--dry-run"]),
        (true, "Would upgrade 1 subscriber; 0 needed nothing.\n".into())
    );
    let done = "Upgraded the profile \"plain\" and 1 subscriber; 0 needed nothing.\n";
    assert_eq!(run(&["--profile", "plain"]), (true, done.into()));
    assert_eq!(run(&["--profile", "none"]), (false, "simservd: there is no profile \"none\"\n".into()));

    let (succeeded, said) = run(&[]);
    assert!(!succeeded && said.contains("bob: ") && said.contains("16384"), "{said}");
    assert_eq!(["alice", "bob"].map(|id| server.stored(id).contains("-video")), [true, false]);
}

// TS 24.604 4.9.1: the first rule that matches is used.
#[test]
fn the_rule_that_forwards_all_calls_is_added_before_the_conditional_ones() {
    let server = start("");
    let busy = r#"<cp:rule id="busy"><cp:conditions><busy/></cp:conditions><cp:actions><forward-to><target>tel:+15550100009</target></forward-to></cp:actions></cp:rule>"#;
    server.upload("alice", &simservs(&format!("<{DIVERSION}><cp:ruleset>{busy}</cp:ruleset></{DIVERSION}>")));
    upgrade(&server, "/subscribers/alice/upgrade");
    let stored = server.stored("alice");
    assert!(
        stored.find("\"call-diversion-unconditional\"").unwrap() < stored.find("\"busy\"").unwrap(),
        "{stored}"
    );
}
