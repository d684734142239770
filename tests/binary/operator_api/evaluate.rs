//! The form of `/evaluate`, its errors, and the presence that it reads.

use serde_json::{Value, json};

use super::{every_call, invite, problem, problem_at, read};
use crate::harness::{ALICE_TEL, Server, barring, rule, simservs};

#[test]
fn a_decision_has_the_documented_members() {
    let server = Server::with_alice("");
    let mut forwarded = server.evaluate("", &invite(ALICE_TEL));
    assert!(forwarded["requests"][0].as_str().unwrap().starts_with("INVITE tel:+15550100001 SIP/2.0\r\n"));
    for (member, expected) in
        [("action", json!("forward")), ("status", Value::Null), ("service", Value::Null)]
    {
        assert_eq!(forwarded.get_mut(member).map(Value::take), Some(expected), "{member}");
    }

    server.upload("alice", &every_call("all", false));
    let rejected = server.evaluate("", &invite(ALICE_TEL));
    let expected = json!({"action": "reject", "status": 603, "service": "icb", "served_user": ALICE_TEL, "case": "term", "requests": []});
    for (member, value) in expected.as_object().unwrap() {
        assert_eq!(&rejected[member], value, "{member}");
    }
    let step = rejected["trace"].as_array().unwrap().iter().find(|step| step["rule"] == "all").unwrap();
    assert!(
        step["source"] == "subscriber" && step["matched"] == true && step["detail"].is_string(),
        "{step}"
    );
}

#[test]
fn a_bad_parameter_is_named() {
    let server = Server::start("");
    server.evaluate("?at=2030-01-31T22:00:00+01:00&visited=208-01", &invite(ALICE_TEL));
    for (query, field) in [
        ("at=tomorrow", "at"),
        ("at=2030-01-31T22:00:00", "at"),
        ("visited=France", "visited"),
        ("visited=208-1", "visited"),
        ("time=2030-01-31T22:00:00Z", "time"),
    ] {
        problem_at(server.api("POST", &format!("/evaluate?{query}"), invite(ALICE_TEL)), 400, field);
    }
}

#[test]
fn what_is_no_sip_request_is_refused() {
    let server = Server::with_alice("");
    let bodies: [&[u8]; 8] = [
        b"",
        b"hello",
        b"\xff\xfe\x00",
        b"{\"request\": \"INVITE\"}",
        b"SIP/2.0 200 OK\r\n\r\n",
        b"GET / HTTP/1.1\r\n\r\n",
        b"INVITE nowhere SIP/2.0\r\n\r\n",
        b"INVITE tel:+15550100001 SIP/2.0\r\nno colon\r\n\r\n",
    ];
    for body in bodies {
        problem(server.api("POST", "/evaluate", body), 400);
    }
    let padded = |length: usize| invite(ALICE_TEL) + &"x".repeat(length - invite(ALICE_TEL).len());
    server.evaluate("", &padded(64 << 10));
    let report = problem(server.api("POST", "/evaluate", padded((64 << 10) + 1)), 413);
    assert!(report["detail"].as_str().unwrap().contains("65536"), "{report}");
}

#[test]
fn presence_is_set_read_cleared_and_decides_calls() {
    let server = Server::with_alice("");
    let route = "/subscribers/alice/presence";
    server.upload(
        "alice",
        &simservs(&barring("incoming", &rule("busy", "<presence-status>meeting</presence-status>", false))),
    );
    let state = || {
        (read(&server, route)["activities"].take(), server.evaluate("", &invite(ALICE_TEL))["status"].take())
    };
    assert_eq!(state(), (json!([]), Value::Null));

    server.api("PUT", route, r#"{"activities": ["meal", "meeting"]}"#).expect(200);
    server.patch("alice", json!({"mcid": "temporary"}));
    for (body, field) in [
        (r#"{"activities": "meal"}"#, "activities"),
        (r#"{"activities": [""]}"#, "activities"),
        (r#"{"mood": "good"}"#, "mood"),
    ] {
        problem_at(server.api("PUT", route, body), 422, field);
    }
    assert_eq!(state(), (json!(["meal", "meeting"]), json!(603)));

    server.api("DELETE", route, "").expect(204);
    assert_eq!(state(), (json!([]), Value::Null));
}

#[test]
fn a_missing_member_is_named() {
    problem_at(Server::with_alice("").api("PUT", "/subscribers/alice/presence", "{}"), 422, "activities");
}
