//! What somebody without a SIM can make Ub do.

use super::ub::{Challenge, REALM, first_request};
use super::*;
use crate::harness::{Response, curl};

fn impi(number: u32) -> String {
    format!("00101{number:010}@ims.mnc001.mcc001.3gppnetwork.org")
}

#[test]
#[ignore = "needs python-diameter"]
fn an_unknown_or_disabled_sim_looks_like_a_known_one_and_only_the_log_tells() {
    let hss = Core::hss("swx", &[]);
    let server = with_sim(&format!("{}gba.limits.per_impi = 3", hss.as_hss("swx")));
    server.provision("disabled", json!({"imsi": "001010000000002", "ut": {"enabled": false}}));
    server.provision("not-in-hss", json!({"imsi": "001010000000404"}));
    let looks = |response: Response| {
        let names: Vec<_> = response.headers.iter().map(|(name, _)| name.clone()).collect();
        let amf = (response.status == 401).then(|| Challenge::of(&response, "").octets()[22..24].to_vec());
        (response.status, names, response.body, amf)
    };
    let probe = |number, reason: &str| {
        let first = first_request(&server, &impi(number), REALM, "");
        assert!(last_reason(&server).contains(reason), "{}", last_reason(&server));
        let second = Challenge::of(&first, &impi(number)).answer(&server, b"wrong", "");
        let third = Challenge::of(&second, &impi(number)).answer(&server, b"wrong", "");
        [first, second, third, first_request(&server, &impi(number), REALM, "")].map(looks)
    };
    let known = probe(1, "first request");
    assert_eq!((&known[0].3, known[3].0), (&Some(vec![0x90, 0x01]), 429));
    for (number, reason) in [(2, "Ut is disabled"), (3, "no subscriber"), (404, "the HSS does not know")] {
        assert_eq!(probe(number, reason), known);
    }
    assert_eq!(bootstraps(&server, "unknown-sim"), 9);
    assert!(
        hss.requests().iter().all(|request| request["user"] == IMSI || request["user"] == "001010000000404")
    );
}

#[test]
#[ignore = "needs python-diameter"]
fn each_impi_each_source_and_all_together_are_limited_before_the_hss_is_asked() {
    let hss = Core::hss("zh", &[]);
    let server = with_sim(&format!(
        "{}gba.limits = {{ per_impi = 1, per_source = 2, overall = 3 }}",
        hss.as_hss("zh")
    ));
    for number in 2..=5 {
        server.provision(&format!("s{number}"), json!({"imsi": impi(number)[..15]}));
    }
    let from = |source: &str, impi: &str| {
        let header =
            format!(r#"Authorization: Digest username="{impi}", realm="b", nonce="", uri="/", response="""#);
        let status = curl(&["--interface", source, "-H", &header, &format!("http://{}/", server.ut)]).status;
        (status, last_reason(&server).rsplit_once("gba.limits.").map(|(_, limit)| limit.to_owned()))
    };
    let refused = |status, limit: &str| (status, Some(limit.to_owned()));
    assert_eq!(from("127.0.0.1", IMPI), (401, None));
    assert_eq!(from("127.0.0.1", "001010000000001@no/domain"), refused(429, "per_impi"));
    assert_eq!(from("127.0.0.1", &impi(2)), (401, None));
    assert_eq!(from("127.0.0.1", &impi(3)), refused(429, "per_source"));
    assert_eq!(from("127.0.0.2", &impi(3)), (401, None));
    assert_eq!(from("127.0.0.2", &impi(5)), refused(503, "overall"));
    assert_eq!(hss.requests().len(), 3);
}

#[test]
#[ignore = "needs python-diameter"]
fn an_auts_is_forwarded_only_whole_for_a_pending_challenge_and_rarely() {
    let hss = Core::hss("swx", &[]);
    let server = with_sim(&hss.as_hss("swx"));
    let forwarded = || hss.requests().iter().filter(|request| request["resync"] == true).count();
    let challenge = Challenge::fetch(&server, IMPI);
    for octets in [13, 15] {
        challenge.forge_auts(&server, octets).expect(400);
    }
    Challenge { nonce: format!("{}=", "A".repeat(43)), ..challenge.clone() }
        .forge_auts(&server, 14)
        .expect(401);
    challenge.answer(&server, b"not empty", ", auts=\"AAECAwQFBgcICQoLDA0=\"").expect(401);
    challenge.forge_auts(&server, 14).expect(401);
    assert_eq!(forwarded(), 0);

    server.patch("alice", json!({"ut": {"username": "alice@isim.example"}}));
    for name in [IMPI, IMPI, IMPI, "alice@isim.example", "alice@isim.example"] {
        Challenge::fetch(&server, name).forge_auts(&server, 14).expect(401);
    }
    assert_eq!([forwarded(), bootstraps(&server, "auts-ignored")], [2, 5]);
    assert_eq!(Handset::of(&server).reads(), Ok(200));
}
