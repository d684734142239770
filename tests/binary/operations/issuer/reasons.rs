//! A refused token is told why, on both listeners, and the log says the same.

use super::*;
use crate::harness::wait_until;

#[test]
#[ignore = "needs openssl"]
fn each_reason_is_told_to_the_client_and_the_log_without_the_token() {
    let (keys, stranger) = (Keys::new(P_256), Keys::new(P_256));
    keys.write("keys.json", json!({"keys": [keys.jwk("1")]}).to_string());
    let server = Server::with_alice(&keys.settings("keys.json"));
    let with = |changes| keys.token("ES256", changes);
    let signed = |header| keys.signed(header, json!({}));
    let cases = [
        (with(json!({"exp": now() - 600})), "has expired"),
        (with(json!({"nbf": now() + 600})), "not valid yet"),
        (with(json!({"exp": null})), "claim exp"),
        (with(json!({"exp": "tomorrow"})), "claim exp"),
        (with(json!({"exp": [1]})), "claim exp"),
        (with(json!({"nbf": "today"})), "claim nbf"),
        (with(json!({"sub": null})), "claim sub"),
        (with(json!({"sub": 7})), "claim sub"),
        (with(json!({"sub": {"id": 7}})), "claim sub"),
        (with(json!({"sub": ""})), "claim sub"),
        (with(json!({"aud": null})), "claim aud"),
        (with(json!({"aud": 7})), "claim aud"),
        (with(json!({"iss": null})), "claim iss"),
        (with(json!({"aud": "account"})), "another audience"),
        (with(json!({"iss": "https://login.example.org"})), "another issuer"),
        (keys.token("none", json!({})), "algorithm"),
        (keys.token("HS256", json!({})), "algorithm"),
        (keys.token("ES384", json!({})), "algorithm"),
        (keys.token("ES512", json!({})), "algorithm"),
        (signed(json!({"alg": "ES256", "kid": "2"})), "kid"),
        (signed(json!({"alg": "ES256", "crit": ["x"], "x": 1})), "crit"),
        (stranger.token("ES256", json!({})), "not signed with the issuer's key"),
        ("an-opaque-access-token".into(), "not a signed JWT"),
        (with(json!({"scope": "openid profile"})), "scope, scp and roles"),
    ];
    for (token, reason) in &cases {
        for refusal in [api_with(&server, token, "GET", "/subscribers/alice", ""), ut_with(&server, token)] {
            assert!(matches!(refusal.status, 401 | 403), "{refusal:?}");
            assert!(refusal.body.contains(reason), "{reason}: {refusal:?}");
        }
    }

    for message in ["operator request", "ut request"] {
        let logged = || -> Vec<Value> {
            let is_refusal = |line: &Value| line["message"] == message && line["reason"].is_string();
            server.log().into_iter().filter(is_refusal).collect()
        };
        wait_until("the log", || logged().len() == cases.len());
        for (line, (token, reason)) in logged().iter().zip(&cases) {
            assert!(line["reason"].as_str().unwrap().contains(reason), "{reason}: {line}");
            assert!(token.split('.').all(|part| part.is_empty() || !line.to_string().contains(part)));
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_server_without_an_issuer_says_so() {
    let refusal = ut_with(&Server::start(""), &Keys::new(P_256).token("ES256", json!({}))).expect(401);
    assert!(refusal.body.contains("no outside issuer"), "{refusal:?}");
}

#[test]
#[ignore = "needs openssl"]
fn the_issuers_clock_may_differ_by_a_minute() {
    let keys = Keys::new(P_256);
    let server = Server::with_alice(&keys.settings("public.pem"));
    for (claim, seconds, status) in [("nbf", 60, 200), ("nbf", 90, 401), ("exp", -30, 200), ("exp", -62, 401)]
    {
        let token = keys.token("ES256", json!({claim: now() + seconds, "scope": "read ut", "sub": ALICE}));
        assert_eq!(
            [read(&server, &token), ut_with(&server, &token).status],
            [status; 2],
            "{claim} {seconds}"
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn scopes_may_come_as_roles_which_do_not_widen_a_token_that_names_its_scope() {
    let keys = Keys::new(P_256);
    let server = Server::with_alice(&keys.settings("public.pem"));
    for (roles, status) in
        [(json!(["staff", "read"]), 200), (json!("read"), 200), (json!(["read only"]), 403)]
    {
        let token = keys.token("ES256", json!({"scope": "openid", "roles": roles}));
        assert_eq!(read(&server, &token), status, "{roles}");
    }
    assert_eq!(read(&server, &keys.token("ES256", json!({"scope": "evaluate", "roles": ["read"]}))), 403);
}
