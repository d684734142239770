//! The PASSporTs of multi-identity (RFC 8224, 8588, 8946), as other programs judge them.

use std::path::Path;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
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
    serde_json::from_str(&part(1).unwrap()).unwrap()
}

#[test]
#[ignore = "needs secsipidx and openssl"]
fn secsipidx_accepts_the_shaken_passport_of_identity_c() {
    let (net, keys) = signing("");
    let invite = net.connect(BOB, &format!("{}Identity: for.alices.number", from_alice_as_office())).arrived;
    let [identity] = invite.rows("Identity")[..] else { panic!("{}", invite.0) };
    let verifies = |identity: &str| {
        run(keys.path(), &format!("secsipidx -check -fpubkey public.pem -expire 600 -identity {identity}"))
    };
    assert!(verifies(identity), "{identity}");

    let mut claims = claims(identity, "shaken");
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

    claims["orig"]["tn"] = "15550100901".into();
    let payload = identity.split('.').nth(1).unwrap();
    assert!(!verifies(&identity.replace(payload, &URL_SAFE_NO_PAD.encode(claims.to_string()))));
}

// RFC 8946 3, 4.1
#[test]
#[ignore = "needs openssl"]
fn a_delegates_branch_gains_a_div_passport_and_the_owners_does_not() {
    let (net, keys) = signing("");
    let invite = net.request("INVITE", OFFICE, &format!("{}Identity: the.callers.own", from(BOB)), "");
    let [owner, delegate] = net.fork(&invite);
    assert_eq!(owner.rows("Identity"), ["the.callers.own"]);
    let ["the.callers.own", identity] = delegate.rows("Identity")[..] else { panic!("{}", delegate.0) };
    let claims = claims(identity, "div");
    assert_eq!(
        json!([claims["orig"], claims["div"], claims["dest"], claims["iat"].is_u64()]),
        json!([{"tn": "12125550102"}, {"tn": "15550100900"}, {"tn": ["15550100001"]}, true])
    );

    let key = jsonwebtoken::DecodingKey::from_ec_pem(&std::fs::read(keys.path().join("public.pem")).unwrap());
    let (signed, signature) = identity.split(';').next().unwrap().rsplit_once('.').unwrap();
    let es256 = jsonwebtoken::Algorithm::ES256;
    assert!(jsonwebtoken::crypto::verify(signature, signed.as_bytes(), &key.unwrap(), es256).unwrap());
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
