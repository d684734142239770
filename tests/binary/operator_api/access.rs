//! Tokens and their scopes, and the routes that need none.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::hmac;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use super::{BOB, every_call, invite, problem};
use crate::harness::{ALICE, Server, send};

#[test]
fn each_route_admits_exactly_its_scopes() {
    let server = Server::with_alice("");
    let tokens = ["ut", "mcid", "backup", "evaluate", "read", "provision"]
        .map(|scope| (scope, format!("Bearer {}", server.token(&["--scope", scope, "--subject", ALICE]))));
    let (rules, bob) = (every_call("all", false), json!({"identities": [BOB]}).to_string());
    for (method, route, body, needed, status) in [
        ("PUT", "/subscribers/bob", bob.as_str(), "provision", 201),
        ("PATCH", "/subscribers/bob", "{}", "provision", 200),
        ("GET", "/subscribers", "", "read", 200),
        ("GET", "/subscribers/bob", "", "read", 200),
        ("PUT", "/subscribers/bob/simservs", &rules, "provision", 200),
        ("GET", "/subscribers/bob/simservs", "", "read", 200),
        ("PUT", "/subscribers/bob/presence", r#"{"activities": []}"#, "provision", 200),
        ("GET", "/subscribers/bob/presence", "", "read", 200),
        ("DELETE", "/subscribers/bob/presence", "", "provision", 204),
        ("DELETE", "/subscribers/bob", "", "provision", 204),
        ("GET", "/subscribers/bob", "", "read", 404),
        ("PUT", "/profiles/p", &rules, "provision", 201),
        ("GET", "/profiles", "", "read", 200),
        ("GET", "/profiles/p", "", "read", 200),
        ("DELETE", "/profiles/p", "", "provision", 204),
        ("PUT", "/rulesets/r", &rules, "provision", 201),
        ("GET", "/rulesets", "", "read", 200),
        ("GET", "/rulesets/r", "", "read", 200),
        ("DELETE", "/rulesets/r", "", "provision", 204),
        ("POST", "/evaluate", &invite(ALICE), "evaluate", 200),
    ] {
        let ask =
            |headers: &[(&str, &str)]| send(server.admin, method, &format!("/api/v1{route}"), headers, body);
        let anonymous = ask(&[("X-3GPP-Asserted-Identity", ALICE)]);
        assert!(anonymous.header("WWW-Authenticate").unwrap().starts_with("Bearer"));
        problem(anonymous, 401);
        for (scope, token) in &tokens {
            let response = ask(&[("Authorization", token)]);
            if *scope == needed || (*scope, needed) == ("provision", "read") {
                assert_eq!(response.status, status, "{method} {route} with {scope}");
            } else {
                assert!(problem(response, 403)["detail"].as_str().unwrap().contains(needed));
            }
        }
    }
}

#[test]
fn a_token_needs_our_key_algorithm_issuer_and_audience_and_an_expiry() {
    let server = Server::start("");
    let secret = std::fs::read(server.directory().join("data/secret")).unwrap();
    let key = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.trim_ascii()), b"tokens");
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let sign = |key: &[u8], algorithm, name: &str, value: Value| {
        let mut claims = json!({"sub": "s", "scope": "read", "iss": "simservd", "aud": "simservd", "iat": now, "exp": now + 3600});
        claims[name] = value;
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        jsonwebtoken::encode(&Header::new(algorithm), &claims, &EncodingKey::from_secret(key).unwrap())
            .unwrap()
    };
    let with = |name, value| sign(key.as_ref(), Algorithm::HS256, name, value);
    let ask = |token: &str| {
        send(server.admin, "GET", "/api/v1/subscribers", &[("Authorization", &format!("Bearer {token}"))], "")
    };

    let good = with("sub", json!("anyone"));
    ask(&good).expect(200);
    let [header, claims, signature] = good.split('.').collect::<Vec<_>>()[..] else { panic!("{good}") };
    let wider = with("scope", json!("provision"));
    for bad in [
        with("exp", Value::Null),
        with("aud", Value::Null),
        with("iss", Value::Null),
        with("exp", json!(now - 5)),
        with("nbf", json!(now + 3600)),
        with("aud", json!("other")),
        with("iss", json!("other")),
        sign(&[7; 32], Algorithm::HS256, "sub", json!("s")),
        format!("{ALGORITHM_NONE}.{claims}."),
        format!("{header}.{claims}."),
        format!("{header}.{}.{signature}", wider.split('.').nth(1).unwrap()),
        sign(key.as_ref(), Algorithm::HS384, "sub", json!("s")),
        String::new(),
    ] {
        problem(ask(&bad), 401);
    }
    problem(ask(&with("scope", json!("reader *"))), 403);
}

#[test]
fn health_needs_no_token() {
    let server = Server::start("");
    for path in ["/healthz", "/readyz"] {
        for method in ["GET", "HEAD"] {
            send(server.admin, method, path, &[], "").expect(200);
        }
    }
}

#[test]
fn unknown_routes_and_methods_are_problems_too() {
    let server = Server::with_alice("");
    for route in ["/nothing", "/subscribers/alice/nothing"] {
        problem(server.api("GET", route, ""), 404);
    }
    for (method, route, allowed) in [
        ("POST", "/subscribers", "GET"),
        ("DELETE", "/subscribers/alice/simservs", "PUT"),
        ("GET", "/evaluate", "POST"),
    ] {
        let response = server.api(method, route, "");
        assert!(response.header("Allow").is_some_and(|allow| allow.contains(allowed)), "{response:?}");
        problem(response, 405);
    }
    send(server.ut, "GET", "/api/v1/subscribers", &[("Authorization", server.bearer())], "").expect(404);
}

/// `{"alg":"none","typ":"JWT"}`
const ALGORITHM_NONE: &str = "eyJhbGciOiJub25lIiwidHlwIjoiSldUIn0";
