//! The NAF: a key of GBA on Ut, beside the other ways in.

use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};

use super::ub::Challenge;
use super::*;
use crate::harness::{Digest, Response, TRUSTED, curl, digest_parameter, free_address, openssl, send};

/// A B-TID and its password for plain HTTP, worked out as TS 33.220 B.3 says.
pub struct Login(pub String, pub String);

impl Login {
    pub fn by(handset: &Handset) -> Self {
        let report = handset.bootstrap().unwrap();
        let octets = |name: &str| hex::decode(report[name].as_str().unwrap()).unwrap();
        let (mut input, naf_id) = (vec![1], [NAF.as_bytes(), &[1, 0, 0, 0, 2]].concat());
        for field in [b"gba-me", &octets("rand")[..], IMPI.as_bytes(), &naf_id] {
            input.extend([field, &(field.len() as u16).to_be_bytes()].concat());
        }
        let key = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &octets("ks")), &input);
        Self(report["btid"].as_str().unwrap().into(), BASE64_STANDARD.encode(key))
    }

    /// A GET of somebody's document, by curl.
    pub fn get(&self, server: &Server, xui: &str) -> Response {
        let (user, url) =
            (format!("{}:{}", self.0, self.1), format!("http://{}{}", server.ut, document(xui)));
        curl(&["-A", "curl 3gpp-gba", "--digest", "-u", &user, &url])
    }
}

fn challenge(server: &Server, user_agent: &str, host: &str) -> Response {
    curl(&[
        "-A",
        user_agent,
        "-H",
        &format!("Host: {host}"),
        &format!("http://{}{}", server.ut, document(ALICE)),
    ])
    .expect(401)
}

fn offered(response: &Response, name: &str) -> Option<String> {
    digest_parameter(response.header("WWW-Authenticate").unwrap(), name)
}

#[test]
fn only_a_client_that_announces_gba_is_asked_for_it_and_only_if_it_is_switched_on() {
    let gba = format!("3GPP-bootstrapping@{NAF}");
    for (settings, expected) in [
        ("", ["ims.example.net", "ims.example.net"]),
        (GBA, ["ims.example.net", &gba]),
        ("gba.challenge_all = true", [&gba, &gba]),
    ] {
        let server = Server::start(settings);
        let realms = ["curl", "XCAP client/1 3gpp-gba"]
            .map(|agent| offered(&challenge(&server, agent, NAF), "realm").unwrap());
        assert_eq!(realms, expected);
        send(server.ut, "GET", "/", &[], "").expect(if settings.is_empty() { 404 } else { 400 });
    }
}

#[test]
#[ignore = "needs Python"]
fn passwords_proxies_and_tokens_work_beside_it() {
    let server =
        with_keys(&format!("{GBA}{TRUSTED}ut.digest_algorithm = 'SHA-256'\nut.digest_qop = 'auth-int'"));
    server.patch("alice", json!({"ut": {"username": "alice", "password": "secret"}}));
    bars_calls(&Handset::of(&server), &server);
    let password = Digest::answering(&challenge(&server, "curl", NAF), "alice", "secret");
    let token = format!("Bearer {}", server.token(&["--scope", "ut", "--subject", ALICE]));
    for authorization in [password.authorization("GET", &document(ALICE), ""), token] {
        let headers = [("Authorization", &*authorization), ("User-Agent", "3gpp-gba")];
        send(server.ut, "GET", &document(ALICE), &headers, "").expect(200);
    }
    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
}

#[test]
fn the_realm_is_a_configured_name_and_the_log_tells_of_another_host() {
    let server = Server::start("gba.naf_name = 'ut.example.net'\nut.hosts = ['xcap.example.org']");
    for (host, name, complaints) in [
        ("UT.example.net:8080", "ut.example.net", 0),
        ("xcap.example.org", "xcap.example.org", 0),
        ("192.0.2.1", "ut.example.net", 0),
        ("other.example", "ut.example.net", 1),
    ] {
        assert_eq!(
            offered(&challenge(&server, "3gpp-gba", host), "realm"),
            Some(format!("3GPP-bootstrapping@{name}"))
        );
        assert_eq!(refusals(&server, "wrong-host"), complaints);
    }
    assert!(last_reason(&server).contains("other.example, which is neither gba.naf_name"));
}

#[test]
#[ignore = "needs Python"]
fn a_key_opens_only_its_own_subscribers_documents_and_outlives_a_crash() {
    let mut server = with_keys(GBA);
    server.provision("bob", json!({"msisdn": "+12125550102"}));
    let login = Login::by(&Handset::of(&server));
    server.server.crash_and_restart();
    login.get(&server, ALICE_TEL).expect(200);
    login.get(&server, "tel:+12125550102").expect(403);
    let intended = ["-H", "X-3GPP-Intended-Identity: \"tel:+12125550102\""];
    assert_eq!(Handset::of(&server).request(&document(ALICE), &intended).unwrap()["status"], 403);
    Login(login.0.clone(), BASE64_STANDARD.encode([0; 32])).get(&server, ALICE).expect(401);
    assert_eq!(refusals(&server, "wrong-key"), 1);
    server.patch("alice", json!({"ut": {"enabled": false}}));
    login.get(&server, ALICE).expect(403);
}

#[test]
#[ignore = "needs Python"]
fn a_replay_is_stale_but_a_dead_btid_never_is() {
    let server = with_keys(GBA);
    let (Login(btid, password), target) = (Login::by(&Handset::of(&server)), document(ALICE));
    let digest = Digest::answering(&challenge(&server, "3gpp-gba", NAF), &btid, &password);
    let get = |digest: &Digest| {
        send(server.ut, "GET", &target, &[("Authorization", &digest.authorization("GET", &target, ""))], "")
    };
    get(&digest).expect(200);
    assert_eq!(offered(&get(&digest).expect(401), "stale").as_deref(), Some("true"));

    // Its RAND is public, but nobody has answered it.
    let early = BASE64_STANDARD.encode(&Challenge::fetch(&server, IMPI).octets()[..16]) + &btid[24..];
    for username in [early, "nonsense".into()] {
        let refusal = get(&Digest { username, nonce: "00".into(), ..digest.clone() }).expect(401);
        assert_eq!(
            (offered(&refusal, "stale"), offered(&refusal, "realm")),
            (None, Some(digest.realm.clone()))
        );
    }
    assert_eq!(refusals(&server, "unknown-btid"), 2);
}

#[test]
#[ignore = "needs Python"]
fn a_handset_bootstraps_again_when_its_key_expires_and_not_before() {
    let twice = ["--repeat", "2", "--pause", "5"];
    for (settings, bootstraps) in [("gba.key_lifetime = '4s'", 2), ("gba = {}\nut.nonce_lifetime = '1s'", 1)]
    {
        let server = with_keys(settings);
        let report = bars_calls(&Handset::of(&server).with(&twice), &server);
        assert_eq!([&report["bootstraps"], &report["challenges"]], [bootstraps; 2]);
    }
}

#[test]
#[ignore = "needs Python"]
fn a_session_ends_when_the_sim_changes_or_passes_to_somebody_else() {
    let server = with_keys(GBA);
    let (handset, keys) = (Handset::of(&server), json!({"k": K, "opc": OPC}));
    let login = Login::by(&handset);
    server.patch("alice", json!({"sim": keys, "multi_device": true}));
    login.get(&server, ALICE).expect(200);
    server.patch("alice", json!({"sim": {"k": OPC}}));
    login.get(&server, ALICE).expect(401);

    server.patch("alice", json!({"sim": keys}));
    let (login, pending) = (Login::by(&handset), Challenge::fetch(&server, IMPI));
    server.patch("alice", json!({"identities": [ALICE]}));
    server.provision("bob", json!({"msisdn": "+12125550102", "imsi": IMSI, "sim": keys}));
    for xui in [ALICE, "tel:+12125550102"] {
        login.get(&server, xui).expect(401);
    }
    pending.answer_rightly(&server).expect(401);
}

#[test]
#[ignore = "needs Python"]
fn only_the_ninth_session_of_a_subscriber_ends_the_first() {
    let server = with_keys(GBA);
    let first = Login::by(&Handset::of(&server));
    Handset::of(&server).with(&["--repeat", "7"]).bootstrap().unwrap();
    Challenge::fetch(&server, IMPI).answer(&server, b"wrong", "").expect(401);
    first.get(&server, ALICE).expect(200);
    let ninth = Login::by(&Handset::of(&server));
    assert_eq!([first, ninth].map(|login| login.get(&server, ALICE).status), [401, 200]);
}

#[test]
#[ignore = "needs Python and openssl"]
fn inside_tls_the_key_is_that_of_the_cipher_suite_or_of_a_fallback() {
    let files = tempfile::tempdir().unwrap();
    let request = "req -x509 -nodes -days 2 -newkey rsa:2048 -subj /CN=ut -keyout key -out crt";
    openssl(files.path(), &format!("{request} -addext subjectAltName=IP:127.0.0.1"));
    let ([certificate, key], ub) = (["crt", "key"].map(|name| files.path().join(name)), free_address());
    let server = with_keys(&format!(
        "ut.tls = {{ certificate = {certificate:?}, key = {key:?} }}\ngba.listen = '{ub}'"
    ));
    let (ut, ca) = (format!("https://{}", server.ut), certificate.to_str().unwrap());
    let mut handset = Handset::of(&server).with(&["--bsf", &ut, "--ca", ca]);
    handset.ut = ut.clone();
    for variant in
        [&[][..], &["--tls12"], &["--protocol-id", "010001002f"], &["--bsf", &format!("http://{ub}/")]]
    {
        bars_calls(&handset.with(variant), &server);
    }
    for wrong in ["0100000002", "0100010000"] {
        assert_eq!(handset.with(&["--protocol-id", wrong]).reads(), Ok(401));
    }
    send(ub, "GET", &document(ALICE), &[], "").expect(404);

    let phone =
        ["phone", "--imsi", IMSI, "--k", K, "--opc", OPC, "--ca", ca, &format!("{ut}{}", document(ALICE))];
    assert!(server.command().args(phone).output().unwrap().status.success());
}

#[test]
#[ignore = "needs Python"]
fn behind_a_proxy_that_ends_tls_the_fallbacks_name_its_suites() {
    let server = with_keys("gba.fallback_protocols = ['0100011302', '01 00 01 00 00']");
    let reads = |id| Handset::of(&server).with(&["--protocol-id", id]).reads().unwrap();
    assert_eq!(["0100000002", "0100011302", "0100010000", "010001002f"].map(reads), [200, 200, 200, 401]);
}
