//! Every flow that carries a secret, right and wrong, at the most detailed level of the log.

use std::fs;

use serde_json::json;

use super::*;
use crate::harness::{ALICE, SS, curl, document, node, send};

/// The first is provisioned, the second imported, and the third is only ever tried.
const PASSWORDS: [&str; 3] = ["plum-harbour", "fern-lantern", "moss-anchor"];
/// Provisioned, imported, changed to on Ut, changed to by a dial code, and only ever tried.
const PINS: [&str; 5] = ["7391", "8264", "9157", "6482", "5739"];
const WITHHELD: &str = "2125550177";

/// Where a text was seen, and the text.
type Seen = Vec<(String, String)>;

#[test]
fn no_password_token_or_withheld_identity_turns_up_where_it_must_not() {
    let mut server = Server::start("log.level = 'trace'");
    let (app, tracer) = (ut_token(&server, ALICE_TEL), server.token(&["--scope", "mcid,backup"]));
    let mut seen = [provisioning(&server), handsets(&server, &app)].concat();
    calls(&server);
    seen.extend(misplaced_tokens(&server, &app));

    // Only these two may name the caller, which also shows that the calls have left their mark.
    let as_tracer =
        |route| curl(&["--oauth2-bearer", &tracer, &format!("http://{}/api/v1{route}", server.admin)]);
    assert!(as_tracer("/mcid/records").expect(200).body.contains(WITHHELD));
    assert!(server.api("GET", "/subscribers/alice/blocklist", "").body.contains(WITHHELD));
    as_tracer("/backup").expect(200);
    seen.push(("the audit".into(), as_tracer("/mcid/audit").expect(200).body));
    seen.extend(readings(&server, &app));

    let secret = fs::read_to_string(server.directory().join("data/secret")).unwrap();
    let operator = server.bearer().to_owned();
    assert!(server.stop().success());
    let log = fs::read_to_string(server.directory().join("log")).unwrap();
    for message in ["operator request", "ut request", "sip request", "dial code", "caller blocked", "import"]
    {
        assert!(log.contains(&format!("\"message\":\"{message}\"")), "no {message} in {log}");
    }
    seen.extend(log.lines().map(|line| ("the log".into(), line.into())));

    let signatures = [&app, &tracer, &operator].map(|token| token.rsplit('.').next().unwrap());
    let secrets = [&PASSWORDS[..], &PINS, &signatures, &[WITHHELD, secret.trim()]].concat();
    let leaks = seen.iter().filter_map(|(place, text)| {
        let secret = secrets.iter().find(|secret| holds(text, secret))?;
        Some(format!("{secret} is in {place}: {text:.400}\n"))
    });
    let leaks: String = leaks.collect();
    assert!(leaks.is_empty(), "{leaks}");
}

/// As text, in hex, or as a list of bytes. Four digits count only as a word, since a time may have them.
fn holds(text: &str, secret: &str) -> bool {
    if PINS.contains(&secret) {
        let text = text.replace("%2A", "*").replace("%3A", ":");
        return text.split(|c: char| !c.is_ascii_alphanumeric()).any(|word| word == secret);
    }
    let bytes = format!("{:?}", secret.as_bytes());
    [secret, &hex::encode(secret), bytes.trim_matches(['[', ']'])].iter().any(|form| text.contains(form))
}

fn provisioning(server: &Server) -> Seen {
    let ([first, second, tried], [pin, next, .., wrong]) = (PASSWORDS, PINS);
    let alice = json!({
        "identities": [ALICE, ALICE_TEL], "ut": {"username": "alice", "password": first},
        "barring": {"control": "password", "password": pin, "dynamic": true}, "multi_device": true, "mcid": "permanent",
    });
    let table =
        |password, pin| format!("msisdn,ut.password,barring.password\n+15550100001,{password},{pin}\n");
    let requests = [
        ("PUT", "/subscribers/alice", alice.to_string(), 201),
        (
            "PATCH",
            "/subscribers/alice",
            json!({"barring": {"password": wrong.parse::<u16>().unwrap()}}).to_string(),
            422,
        ),
        ("PATCH", "/subscribers/alice", json!({"barring": {"password": tried}}).to_string(), 422),
        ("PATCH", "/subscribers/alice", json!({"ut": {"password": [tried]}}).to_string(), 422),
        ("PATCH", "/subscribers/alice", json!({"ut": {"pasword": tried}}).to_string(), 422),
        ("PATCH", "/subscribers/alice", format!(r#"{{"ut": {{"password": "{tried}"#), 400),
        ("PATCH", "/subscribers/alice", json!({"ut": tried}).to_string(), 422),
        ("PATCH", "/subscribers/alice", json!({"barring": {"control": wrong}}).to_string(), 422),
        ("PATCH", "/subscribers/alice", format!(r#"{{"barring": {{"has_pin": {wrong}}}}}"#), 422),
        ("PATCH", "/subscribers/alice", format!(r#"{{"barring": {{"failed_attempts": {wrong}}}}}"#), 422),
        ("POST", "/import", json!({"id": "alice", "barring": wrong}).to_string(), 422),
        ("POST", "/import", format!("msisdn,control\n+15550100001,{wrong}\n"), 422),
        ("POST", "/import", table(tried, tried), 422),
        ("POST", "/import", json!({"id": "alice", "barring": {"password": tried}}).to_string(), 422),
        ("POST", "/import?dry_run=true", table(tried, wrong), 200),
        ("POST", "/import", table(second, next), 200),
    ];
    let answer = |(method, route, body, status)| {
        (format!("the answer to {method} {route}"), server.api(method, route, body).expect(status).body)
    };
    requests.map(answer).into()
}

fn handsets(server: &Server, app: &str) -> Seen {
    let ([_, password, tried], [_, pin, next, _, wrong]) = (PASSWORDS, PINS);
    let xui = |pin| ALICE.replace('@', &format!(":{pin}@"));
    let switch = |pin| node(&xui(pin), "outgoing-communication-barring/@active");
    let change = |pin| {
        format!(r#"<password-change xmlns="{SS}"><new-password>{pin}</new-password></password-change>"#)
    };
    let [right, mistaken] = [password, tried].map(|password| format!("alice:{password}"));
    let (digest, bearer) =
        (["--digest", "--user", &right], ["--anyauth", "--header", &format!("Authorization: Bearer {app}")]);
    let requests = [
        (digest, "PUT", switch(pin), "\"false\"".into(), 200),
        (digest, "PUT", switch(wrong), "\"true\"".into(), 409),
        (["--digest", "--user", &mistaken], "PUT", switch(pin), "\"true\"".into(), 401),
        (["--basic", "--user", &right], "PUT", switch(pin), "\"true\"".into(), 401),
        (bearer, "PUT", node(&xui(pin), "missing/child"), "<child/>".into(), 409),
        (
            bearer,
            "GET",
            format!("/wrong-root{}", document(&xui(pin).replace(':', "%3A"))),
            String::new(),
            404,
        ),
        (bearer, "GET", format!("/nms/v1/calls/{}/objects/1", xui(pin)), String::new(), 404),
        (bearer, "POST", document(&xui(pin)), change(tried), 409),
        (bearer, "POST", document(&xui(pin)), change(next), 200),
    ];
    let answer = |(login, method, target, body, status): ([&str; 3], &str, String, String, u16)| {
        let (url, intended) =
            (format!("http://{}{target}", server.ut), format!("X-3GPP-Intended-Identity: \"{}\"", xui(pin)));
        let response = curl(
            &[&login[..], &["--request", method, "--header", &intended, "--data-binary", &body, &url]]
                .concat(),
        );
        (format!("the answer to {method} {target}"), format!("{:?}", response.expect(status)))
    };
    requests.map(answer).into()
}

/// Alice uses her password on the keypad. A caller who hides is blocked in both ways, and calls again.
fn calls(server: &Server) {
    let [_, _, pin, next, wrong] = PINS;
    let dial = |code: String, status| {
        let uri = format!("sip:{code}%23;phone-context=ims.example.net@ims.example.net;user=dialstring");
        let alice = format!(
            "From: <{ALICE}>;tag=a\nP-Asserted-Identity: <{ALICE}>\nP-Served-User: <{ALICE}>;sescase=orig"
        );
        let response = call(server, &uri, &alice, "");
        assert!(response.first_line().contains(status) && !response.0.contains(WITHHELD), "{}", response.0);
        server.evaluate("", &format!("INVITE {uri} SIP/2.0\n{alice}\n"));
    };
    dial(format!("*331*{wrong}"), "403");
    dial(format!("*331*{pin}"), "200");
    dial(format!("*03*330*{pin}*{next}*{wrong}"), "403");
    dial(format!("*03*330*{pin}*{next}*{next}"), "200");

    let hidden = format!(
        "From: <sip:anonymous@anonymous.invalid>;tag=b\nP-Asserted-Identity: <tel:+1{WITHHELD}>\nPrivacy: id"
    );
    let blocked = || server.api("GET", "/subscribers/alice/blocklist", "").body.contains(WITHHELD);
    call(server, ALICE_TEL, &hidden, "");
    dial("*60".into(), "200");
    assert!(blocked());
    server.api("DELETE", "/subscribers/alice/blocklist", "").expect(204);
    call(server, ALICE_TEL, &hidden, "Reason: SIP;cause=603");
    wait_until("the caller to be blocked", blocked);
    call(server, ALICE_TEL, &hidden, "");
    server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\n{hidden}\n"));
}

/// Good tokens at the wrong listener, in the wrong scheme, and in a query (RFC 6750 2.3).
fn misplaced_tokens(server: &Server, app: &str) -> Seen {
    let (mut seen, operator) = (Seen::new(), server.bearer().trim_start_matches("Bearer "));
    for (listener, path, own, other) in
        [(server.admin, "/api/v1/subscribers", operator, app), (server.ut, &document(ALICE), app, operator)]
    {
        for (query, authorization) in [
            (String::new(), format!("Bearer {other}")),
            (String::new(), format!("Bearer {own}x")),
            (String::new(), format!("Digest {own}")),
            (String::new(), own.to_owned()),
            (format!("?access_token={own}"), String::new()),
        ] {
            let response =
                send(listener, "GET", &format!("{path}{query}"), &[("Authorization", &authorization)], "");
            assert!([401, 403].contains(&response.status), "{response:?}");
            seen.push((format!("the refusal of {path}"), format!("{response:?}")));
        }
    }
    seen
}

/// What Alice, the helpdesk and the monitoring can read afterwards.
fn readings(server: &Server, app: &str) -> Seen {
    let operators = [
        "/subscribers",
        "/subscribers/alice/history",
        "/subscribers/alice/simservs",
        "/export?format=jsonl",
        "/export?format=csv",
        "/session",
    ];
    let owners = [
        document(ALICE),
        format!("/org.simservd.blocklist/users/{ALICE}/index"),
        format!("/org.openmobilealliance.xcap-directory/users/{ALICE}/directory.xml"),
    ];
    let mut seen = vec![
        ("the call log".into(), call_log(server, app, 3).to_string()),
        ("the metrics".into(), send(server.admin, "GET", "/metrics", &[], "").expect(200).body),
    ];
    seen.extend(operators.map(|route| (route.into(), server.api("GET", route, "").expect(200).body)));
    for path in owners {
        let response = curl(&["--oauth2-bearer", app, &format!("http://{}{path}", server.ut)]).expect(200);
        seen.push((path, response.body));
    }
    seen
}
