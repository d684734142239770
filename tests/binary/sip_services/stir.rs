//! The PASSporTs of multi-identity (RFC 8224, 8588, 8946), as other programs judge them.

use std::path::Path;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use tempfile::TempDir;

use super::*;

const URL: &str = "https://certs.example.net/stir.pem";

/// A network that signs with a new key, and the directory that has its `public.pem`.
fn signing(settings: &str) -> (Network, TempDir) {
    let keys = tempfile::tempdir().unwrap();
    assert!(run(keys.path(), "openssl ecparam -name prime256v1 -genkey -noout -out stir.key"));
    assert!(run(keys.path(), "openssl ec -in stir.key -pubout -out public.pem"));
    let key = keys.path().join("stir.key");
    (Network::with_office(&format!("stir.key = {key:?}\nstir.certificate_url = '{URL}'\n{settings}")), keys)
}

fn run(directory: &Path, command: &str) -> bool {
    let (program, arguments) = command.split_once(' ').unwrap();
    let output = Command::new(program).args(arguments.split(' ')).current_dir(directory).output();
    output.unwrap_or_else(|_| panic!("this test needs {program}")).status.success()
}

/// The claims of an Identity header, once its parameters and JOSE header are found to be of type `ppt`.
#[track_caller]
fn claims(identity: &str, ppt: &str) -> Value {
    let (token, parameters) = identity.split_once(';').unwrap();
    assert_eq!(parameters, format!("info=<{URL}>;alg=ES256;ppt={ppt}"));
    let part =
        |index| String::from_utf8(URL_SAFE_NO_PAD.decode(token.split('.').nth(index).unwrap()).unwrap());
    assert_eq!(
        part(0).unwrap(),
        format!(r#"{{"alg":"ES256","ppt":"{ppt}","typ":"passport","x5u":"{URL}"}}"#)
    );
    let mut claims: Value = serde_json::from_str(&part(1).unwrap()).unwrap();
    // RFC 8225 9
    claims.sort_all_objects();
    assert_eq!(part(1).unwrap(), claims.to_string());
    claims
}

fn secsipidx_verdict(keys: &TempDir, identity: &str) -> String {
    let output = Command::new("secsipidx")
        .args(["-check", "-fpubkey", "public.pem", "-expire", "600", "-identity", identity])
        .current_dir(keys.path())
        .output();
    String::from_utf8(output.expect("this test needs secsipidx").stdout).unwrap()
}

/// The claims of an Identity header that secsipidx verifies, and refuses once they are changed.
#[track_caller]
fn verified(keys: &TempDir, identity: &str, ppt: &str) -> Value {
    // It knows only SHAKEN, but checks the signature and the age before it looks at the type.
    let verdict = secsipidx_verdict(keys, identity);
    let knows_no_div = ppt == "div" && verdict.contains("invalid value for ppt header parameter");
    assert!(verdict == "ok\n" || knows_no_div, "{verdict}{identity}");

    let claims = claims(identity, ppt);
    let mut forged = claims.clone();
    forged["orig"]["tn"] = "15550100901".into();
    let payload = identity.split('.').nth(1).unwrap();
    let verdict =
        secsipidx_verdict(keys, &identity.replace(payload, &URL_SAFE_NO_PAD.encode(forged.to_string())));
    assert!(verdict.contains("verification failed"), "{verdict}");
    claims
}

/// The value of an Identity header, as secsipidx makes it for the caller's network.
fn callers_passport(keys: &TempDir, orig: &str, dest: &str, iat: i64) -> String {
    let url = "https://certs.example.org/caller.pem";
    let header = json!({"alg": "ES256", "ppt": "shaken", "typ": "passport", "x5u": url});
    let claims =
        json!({"attest": "A", "dest": {"tn": [dest]}, "iat": iat, "orig": {"tn": orig}, "origid": "1"});
    let output = Command::new("secsipidx")
        .args([
            "-sign",
            "-fprvkey",
            "stir.key",
            "-header",
            &header.to_string(),
            "-payload",
            &claims.to_string(),
        ])
        .current_dir(keys.path())
        .output()
        .expect("this test needs secsipidx");
    assert!(output.status.success(), "{output:?}");
    format!("{};info=<{url}>;alg=ES256;ppt=shaken", String::from_utf8(output.stdout).unwrap().trim())
}

/// Bob calls the office. Returns the request for its own phone, and the one for Alice.
fn fork_with(net: &Network, headers: &str) -> [Sip; 2] {
    net.fork(&net.request("INVITE", OFFICE, &format!("{}{headers}", from(BOB)), ""))
}

fn date(second: i64) -> String {
    Timestamp::from_second(second).unwrap().strftime("%a, %d %b %Y %H:%M:%S GMT").to_string()
}

#[test]
#[ignore = "needs secsipidx and openssl"]
fn secsipidx_accepts_the_shaken_passport_of_identity_c() {
    let (net, keys) = signing("");
    let invite = net.connect(BOB, &format!("{}Identity: for.alices.number", from_alice_as_office())).arrived;
    let [identity] = invite.rows("Identity")[..] else { panic!("{}", invite.0) };
    let claims = verified(&keys, identity, "shaken");
    assert_eq!(
        json!([claims["attest"], claims["orig"], claims["dest"]]),
        json!(["A", {"tn": "15550100900"}, {"tn": ["12125550102"]}])
    );
    assert_eq!(
        claims["origid"].as_str().unwrap().split('-').map(str::len).collect::<Vec<_>>(),
        [8, 4, 4, 4, 12]
    );
    assert_eq!(
        claims["iat"],
        jiff::fmt::rfc2822::parse(invite.header("Date")).unwrap().timestamp().as_second()
    );
}

// RFC 8946 3, 4.1
#[test]
#[ignore = "needs secsipidx and openssl"]
fn a_delegates_branch_gains_a_div_passport_that_continues_the_callers() {
    let (net, keys) = signing("");
    // The caller's network has signed for another number than the one that it asserts.
    let iat = Timestamp::now().as_second() - 5;
    let original = callers_passport(&keys, "12125550199", "15550100900", iat);
    // The media's keys are no claim of a div PASSporT.
    let headers = format!("{}Identity: {original}\nContent-Type: application/sdp", from(BOB));
    let offer = sdp("-", "audio") + "a=fingerprint:sha-256 4A:AD\n";
    let [owner, delegate] = net.fork(&net.request("INVITE", OFFICE, &headers, &offer));
    assert_eq!(owner.rows("Identity"), [&original]);
    let [kept, identity] = delegate.rows("Identity")[..] else { panic!("{}", delegate.0) };
    assert_eq!(kept, original);
    assert_eq!(
        verified(&keys, identity, "div"),
        json!({"dest": {"tn": ["15550100001"]}, "div": {"tn": "15550100900"}, "iat": iat, "orig": {"tn": "12125550199"}})
    );
    assert_eq!(delegate.header("Date"), date(iat));
}

// RFC 8946 4.1
#[test]
#[ignore = "needs secsipidx and openssl"]
fn a_div_passport_needs_an_earlier_one_that_leads_to_the_shared_identity() {
    let (net, keys) = signing("");
    let now = Timestamp::now().as_second();
    let elsewhere = format!("Identity: {}\n", callers_passport(&keys, "12125550102", "18005550100", now));
    for headers in ["", "Identity: not.a.passport", "Identity: ;info=<>", &elsewhere] {
        let [owner, delegate] = fork_with(&net, headers);
        assert_eq!(delegate.rows("Identity"), owner.rows("Identity"));
    }

    // Somebody has diverted the call to the office, and has signed for that.
    let diverted = json!({"dest": {"tn": ["15550100900"]}, "div": {"tn": "18005550100"}, "iat": now, "orig": {"tn": "12125550102"}});
    let diverted =
        ["{}", &diverted.to_string(), "signature"].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    // RFC 8224 4.1.1: the compact form leaves the claims to the headers.
    for headers in
        [format!("{elsewhere}y: {diverted};info=<{URL}>;ppt=div"), format!("Identity: ..c2ln;info=<{URL}>")]
    {
        let [owner, delegate] = fork_with(&net, &headers);
        let added = &delegate.rows("Identity")[owner.rows("Identity").len()..];
        let [identity] = added else { panic!("{}", delegate.0) };
        let claims = verified(&keys, identity, "div");
        assert_eq!([&claims["orig"]["tn"], &claims["div"]["tn"]], ["12125550102", "15550100900"]);
    }
}

// RFC 8224 4.1
#[test]
#[ignore = "needs secsipidx and openssl"]
fn the_destination_is_that_of_to_after_a_number_translation() {
    let (net, keys) = signing("");
    let invite = net.request("INVITE", BOB, &from_alice_as_office(), "");
    let invite = Sip(invite.0.replace(&format!("To: <{BOB}>"), "To: <tel:+1-800-555-0100>"));
    let claims = verified(&keys, net.forwarded(&invite).header("Identity"), "shaken");
    assert_eq!(claims["dest"], json!({"tn": ["18005550100"]}));
}

// RFC 8224 4.1, 6.1
#[test]
#[ignore = "needs secsipidx and openssl"]
fn a_request_is_signed_only_if_its_date_is_fresh() {
    let (net, keys) = signing("");
    let now = Timestamp::now().as_second();
    let dated = |date: &str| {
        net.forwarded(&net.request("INVITE", BOB, &format!("{}Date: {date}", from_alice_as_office()), ""))
    };
    let fresh = dated(&date(now - 5));
    assert_eq!(verified(&keys, fresh.header("Identity"), "shaken")["iat"], now - 5);
    assert_eq!(fresh.rows("Date"), [date(now - 5)]);

    let original = callers_passport(&keys, "12125550102", "15550100900", now);
    for stale in [date(now - 86_400), date(now - 62), date(now + 600), "yesterday".into()] {
        let onward = dated(&stale);
        assert_eq!((onward.rows("Identity").len(), onward.header("Date")), (0, stale.as_str()));
        let [_, delegate] = fork_with(&net, &format!("Identity: {original}\nDate: {stale}"));
        assert_eq!(delegate.rows("Identity"), [&original]);
    }
}

// The example of RFC 8225 5.2.2.
#[test]
#[ignore = "needs secsipidx and openssl"]
fn the_fingerprints_of_the_media_keys_are_signed_in_order_and_once_each() {
    let (net, keys) = signing("");
    let first =
        "4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB:3E:4B:65:2E:7D:46:3F:54:42:CD:54:F1";
    let second =
        "02:1A:CC:54:27:AB:EB:9C:53:3F:3E:4B:65:2E:7D:46:3F:54:42:CD:54:F1:7A:03:A2:7D:F9:B0:7F:46:19:B2";
    let lines = [first, second, first].map(|digest| format!("a=fingerprint:sha-256 {digest}\n"));
    let offer = sdp("-", "audio") + &lines.concat();
    let multipart = format!("--b\nContent-Type: application/sdp\n\n{offer}\n--b--\n");
    for (kind, body) in [("application/sdp", &offer), ("multipart/mixed;boundary=b", &multipart)] {
        let headers = format!("{}Content-Type: {kind}", from_alice_as_office());
        let onward = net.forwarded(&net.request("INVITE", BOB, &headers, body));
        assert_eq!(
            verified(&keys, onward.header("Identity"), "shaken")["mky"],
            json!([
                {"alg": "sha-256", "dig": "021ACC5427ABEB9C533F3E4B652E7D463F5442CD54F17A03A27DF9B07F4619B2"},
                {"alg": "sha-256", "dig": "4AADB9B13F82183B540212DF3E5D496B19E57CAB3E4B652E7D463F5442CD54F1"},
            ])
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn only_a_call_between_numbers_under_a_shared_identity_is_signed() {
    let (net, _keys) = signing("");
    for (method, uri, headers) in [
        ("INVITE", BOB, from_alice()),
        ("INVITE", "sip:bob@example.org", from_alice_as_office()),
        ("MESSAGE", BOB, from_alice_as_office()),
    ] {
        let onward = net.forwarded(&net.request(method, uri, &headers, ""));
        assert!(onward.rows("Identity").is_empty(), "{}", onward.0);
    }
}

// TS 24.174 4.5.3.3
#[test]
#[ignore = "needs openssl"]
fn the_passport_names_identity_c_even_when_the_delegate_stays_asserted() {
    let (net, _keys) = signing("multi_identity.rewrite_asserted_identity = false");
    let invite = net.connect(BOB, &from_alice_as_office()).arrived;
    assert_eq!(invite.header("P-Asserted-Identity"), format!("<{ALICE_TEL}>"));
    assert_eq!(invite.header("Privacy"), "id");
    assert_eq!(claims(invite.header("Identity"), "shaken")["orig"]["tn"], "15550100900");
}
