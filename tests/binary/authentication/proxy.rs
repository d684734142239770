//! Identities that an authentication proxy or a packet gateway vouches for.

use serde_json::json;

use super::{ASSERTED, BOB, NOBODY, client, get, url, with_alice_and_bob};
use crate::harness::{ALICE, ALICE_TEL, Server, curl, document};

#[test]
fn an_asserted_identity_counts_in_every_real_spelling() {
    let server = with_alice_and_bob("");
    for header in [ASSERTED, "x-3gpp-asserted-identity", "X-XCAP-Asserted-Identity"] {
        for value in [
            format!("\"{ALICE}\""),
            ALICE.into(),
            format!("<{ALICE}>"),
            format!("\"<{ALICE}>\""),
            format!("\"{ALICE}\", \"{ALICE_TEL}\""),
            format!("{ALICE_TEL},{ALICE}"),
            format!("\"sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org\" , \"{ALICE_TEL}\""),
            "\"sip:+15550100001@other.example;user=phone\"".into(),
            "\"tel:+1-555-010-0001\"".into(),
            "+15550100001@ims.example.net".into(),
        ] {
            let statuses = [ALICE, BOB].map(|xui| get(&server, xui, &[(header, &value)]).status);
            assert_eq!(statuses, [200, 403], "{header}: {value}");
        }
    }
}

#[test]
fn a_gateway_names_the_user_by_msisdn_or_imsi() {
    let server = with_gateway("ut.asserted_identity = true");
    for header in [
        (MSISDN, "15550100001"),
        (MSISDN, "+15550100001"),
        (MSISDN, "tel:+15550100001"),
        (MSISDN, "\"15550100001\""),
        (IMSI, ALICES_IMSI),
        (IMSI, "imsi-001010123456789"),
    ] {
        assert_eq!([ALICE, BOB].map(|xui| get(&server, xui, &[header]).status), [200, 403], "{header:?}");
    }
}

#[test]
fn an_imsi_finds_its_identity_with_either_length_of_mnc_or_at_the_home_domain() {
    let server = with_gateway("network.home_networks = ['001-01', '310-410', '262-01']");
    for (imsi, domain) in [
        ("310410123456789", "ims.mnc410.mcc310.3gppnetwork.org"),
        ("262011234567890", "ims.mnc001.mcc262.3gppnetwork.org"),
        ("310410123456789", "ims.example.net"),
        ("001019876543210", "ims.example.net"),
    ] {
        server.patch("bob", json!({"identities": [BOB, format!("sip:{imsi}@{domain}")]}));
        assert_eq!(get(&server, BOB, &[(IMSI, imsi)]).status, 200, "{imsi}@{domain}");
    }
}

#[test]
fn an_imsi_is_never_read_as_a_telephone_number() {
    let server = with_gateway("ut.asserted_identity = true");
    get(&server, ALICE, &[(IMSI, "01115550100001")]).expect(403);
}

#[test]
fn headers_that_agree_are_accepted_together() {
    let headers = [
        (ASSERTED, ALICE),
        ("X-XCAP-Asserted-Identity", ALICE_TEL),
        (MSISDN, "15550100001"),
        (IMSI, ALICES_IMSI),
    ];
    get(&with_gateway("ut.asserted_identity = true"), ALICE, &headers).expect(200);
}

#[test]
fn repeated_conflicting_or_unreadable_headers_are_refused() {
    let server = with_gateway("ut.asserted_identity = true");
    let both = format!("\"{ALICE}\", \"{BOB}\"");
    let cases: [&[(&str, &str)]; 14] = [
        &[(ASSERTED, ALICE), (ASSERTED, BOB)],
        &[(ASSERTED, ALICE), (ASSERTED, ALICE)],
        &[(ASSERTED, &both)],
        &[(ASSERTED, ALICE), ("X-XCAP-Asserted-Identity", BOB)],
        &[(ASSERTED, ALICE), (MSISDN, "15550100002")],
        &[(ASSERTED, ALICE), (MSISDN, "15550100099")],
        &[(ASSERTED, NOBODY), (MSISDN, "15550100001")],
        &[(MSISDN, "15550100001"), (MSISDN, "15550100002")],
        &[(MSISDN, "15550100001, 15550100099")],
        &[(MSISDN, "15550100002"), (IMSI, ALICES_IMSI)],
        &[(ASSERTED, ALICE), (MSISDN, "")],
        &[(ASSERTED, "")],
        &[(ASSERTED, "\"not an identity\"")],
        &[(IMSI, "00101")],
    ];
    for headers in cases {
        assert_eq!([ALICE, BOB].map(|xui| get(&server, xui, headers).status), [400, 400], "{headers:?}");
    }
}

#[test]
fn identity_headers_mean_nothing_from_an_untrusted_peer() {
    let server = with_gateway("ut.asserted_identity = true");
    let url = url(&server, &document(ALICE));
    for (name, value) in
        [(ASSERTED, ALICE), ("X-XCAP-Asserted-Identity", ALICE), (MSISDN, "15550100001"), (IMSI, ALICES_IMSI)]
    {
        let header = format!("{name}: {value}");
        let claims =
            ["-H", &header, "-H", "X-Forwarded-For: 127.0.0.1", "-H", "Forwarded: for=127.0.0.1", &url];
        let from = |source, more: &[&str]| curl(&[&["--interface", source], more, &claims].concat());
        from("127.0.0.1", &[]).expect(200);
        from("127.0.0.2", &[]).expect(401);
        from("127.0.0.2", &["--digest", "-u", "bob:builder"]).expect(403);
    }
}

#[test]
fn by_default_not_even_loopback_is_trusted() {
    let server = Server::start("");
    server.provision("alice", json!({"identities": [ALICE]}));
    get(&server, ALICE, &[(ASSERTED, ALICE)]).expect(401);
}

#[test]
fn only_the_configured_kinds_of_header_count() {
    get(&Server::with_alice(""), ALICE, &[(MSISDN, "15550100001")]).expect(401);
    let gateway = with_gateway("");
    get(&gateway, ALICE, &[(ASSERTED, ALICE)]).expect(401);
    get(&gateway, ALICE, &[(ASSERTED, ALICE), (MSISDN, "15550100002")]).expect(400);
    get(&gateway, ALICE, &[(ASSERTED, ALICE), (MSISDN, "15550100001")]).expect(200);
}

#[test]
fn the_intended_identity_is_checked_and_never_trusted() {
    let server = with_alice_and_bob("");
    get(&server, ALICE, &[(INTENDED, ALICE)]).expect(401);
    get(&server, BOB, &[(ASSERTED, ALICE), (INTENDED, BOB)]).expect(403);
    get(&server, ALICE, &[(ASSERTED, ALICE), (INTENDED, ALICE), (INTENDED, BOB)]).expect(403);
    for (intended, status) in [
        (format!("\"{ALICE}\""), 200),
        (ALICE_TEL.into(), 200),
        ("\"sip:+15550100001:1234@ims.example.net\"".into(), 200),
        (format!("\"{BOB}\""), 403),
        (format!("\"{NOBODY}\""), 403),
    ] {
        let digest = client(&server, "alice", "secret").authorization("GET", &document(ALICE), "");
        for proof in [(ASSERTED, ALICE), ("Authorization", &digest)] {
            assert_eq!(get(&server, ALICE, &[proof, (INTENDED, &intended)]).status, status, "{intended}");
        }
    }
}

fn with_gateway(settings: &str) -> Server {
    let server =
        with_alice_and_bob(&format!("ut.msisdn_header = '{MSISDN}'\nut.imsi_header = '{IMSI}'\n{settings}"));
    let temporary = format!("sip:{ALICES_IMSI}@ims.mnc001.mcc001.3gppnetwork.org");
    server.patch("alice", json!({"identities": [ALICE, ALICE_TEL, temporary]}));
    server
}

const MSISDN: &str = "X-MSISDN";
const IMSI: &str = "X-IMSI";
const INTENDED: &str = "X-3GPP-Intended-Identity";
const ALICES_IMSI: &str = "001010123456789";

#[test]
fn a_gateways_msisdn_may_be_a_private_number_and_an_unknown_one_is_logged() {
    let server = Server::with_alice("ut.msisdn_header = 'X-MSISDN'");
    server.provision("lab", serde_json::json!({"identities": ["tel:1234567890"]}));
    let get = |digits: &str, xui: &str| {
        crate::harness::send(server.ut, "GET", &document(xui), &[("X-MSISDN", digits)], "")
    };
    get("1234567890", "tel:1234567890").expect(200);
    get("+1234567890", "tel:1234567890").expect(403);
    get("447700900123", "tel:447700900123").expect(404);
    crate::harness::wait_until("the log line", || {
        server.log().iter().any(|line| line["unknown_user"] == "tel:+447700900123")
    });
}
