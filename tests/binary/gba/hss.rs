//! Vectors from an HSS.

use super::ua::Login;
use super::ub::{Challenge, REALM, first_request};
use super::*;

#[test]
#[ignore = "needs python-diameter"]
fn a_sim_bars_calls_by_each_interface_with_resynchronisation_and_gba_u() {
    for (interface, user) in [("zh", IMPI), ("swx", IMSI), ("cx", IMPI)] {
        let hss = Core::hss(interface, &[]);
        let server = with_sim(&hss.as_hss(interface));
        bars_calls(&Handset::of(&server), &server);
        server.patch("alice", json!({"sim": {"card": "u-sha1"}}));
        let report = bars_calls(&Handset::of(&server).with(&["--sqn", "100000", "--gba-u", "sha1"]), &server);
        assert_eq!(report["resyncs"], 1);

        let asked = hss.requests();
        assert_eq!(
            asked.iter().map(|request| &request["resync"]).collect::<Vec<_>>(),
            [false, false, false, true, false]
        );
        assert!(asked.iter().all(|request| request["user"] == user), "{asked:?}");
        assert!(asked.windows(2).all(|pair| pair[0]["session"] != pair[1]["session"]));
    }
}

#[test]
#[ignore = "needs python-diameter"]
fn a_subscribers_own_keys_come_before_the_hss() {
    let hss = Core::hss("zh", &[]);
    assert_eq!(Handset::of(&with_keys(&hss.as_hss("zh"))).reads(), Ok(200));
    assert_eq!(hss.requests().len(), 0);
}

#[test]
#[ignore = "needs python-diameter"]
fn an_hss_that_reads_only_the_imsi_is_asked_for_that_of_the_subscriber_who_is_then_admitted() {
    let hss = Core::hss("cx", &[]);
    let server = with_sim(&hss.as_hss("cx"));
    let with_impi = |impi| Handset::of(&server).with(&["--impi", impi]);
    server.patch("alice", json!({"ut": {"username": "alice@isim.example"}}));
    assert_eq!(with_impi("alice@isim.example").reads(), Ok(200));
    // The HSS would give Alice's vector for Bob's user name.
    server.provision(
        "bob",
        json!({"msisdn": "+12125550102", "ut": {"username": "001010000000001@isim.example"}}),
    );
    assert!(with_impi("001010000000001@isim.example").bootstrap().is_err());
    server.patch("bob", json!({"ut": {"username": IMSI}}));
    assert!(with_impi(IMSI).bootstrap().is_err());
    let elsewhere = format!("sip:{IMSI}@other.example");
    server.patch("bob", json!({"identities": [elsewhere], "ut": {"username": "bob"}}));
    assert!(with_impi("bob").bootstrap().is_err());
    server.patch("alice", json!({"imsi": "001010000000009"}));
    assert!(with_impi("alice@isim.example").bootstrap().is_err());
    assert!(last_reason(&server).contains("does not have exactly one"));
    assert_eq!(hss.requests().iter().map(|request| &request["user"]).collect::<Vec<_>>(), [IMPI]);
}

#[test]
#[ignore = "needs python-diameter"]
fn the_security_settings_give_the_card_type_the_lifetime_and_if_wanted_the_subscriber() {
    let hss =
        Core::hss("zh", &["--guss", &guss("<uiccType>GBA_U</uiccType><lifeTime>90</lifeTime>", ALICE_TEL)]);
    let server = with_sim(&format!("{}gba.hss.ask_about_unknown = true", hss.as_hss("zh")));
    let handset = Handset::of(&server).with(&["--gba-u", "sha1", "--impi", "a7@isim.example"]);
    let end: jiff::Timestamp = bars_calls(&handset, &server)["lifetime"].as_str().unwrap().parse().unwrap();
    assert!(end.duration_since(jiff::Timestamp::now()).as_secs() <= 91, "{end}");
    server.patch("alice", json!({"identities": ["tel:+12125550102"]}));
    assert!(handset.bootstrap().is_err());
}

#[test]
#[ignore = "needs python-diameter"]
fn a_btid_never_passes_to_another_subscriber_when_the_hss_repeats_its_rand() {
    let hss = Core::hss("swx", &["--fixed-rand", K]);
    let server = with_sim(&hss.as_hss("swx"));
    server.provision("bob", json!({"msisdn": "+12125550102", "imsi": "001010000000002"}));
    let [first, second] = [(); 2].map(|()| Login::by(&Handset::of(&server)));
    assert_eq!(first.0, second.0);
    Challenge::fetch(&server, &IMPI.replace("001@", "002@")).answer_rightly(&server).expect(503);
    assert!(last_reason(&server).contains("same RAND"));
    first.get(&server, ALICE).expect(200);
}

#[test]
#[ignore = "needs python-diameter"]
fn a_failure_of_the_hss_is_a_503_that_the_log_explains() {
    let hss = Core::hss("cx", &[]);
    let server = with_sim(&hss.as_hss("cx"));
    server.provision("bob", json!({"imsi": "001010000000500"}));
    let refusal = first_request(&server, &IMPI.replace("001@", "500@"), REALM, "").expect(503);
    assert!(refusal.header("Retry-After").is_some() && !refusal.body.contains("5012"));
    assert_eq!(last_reason(&server), "the HSS: it has answered with result 5012");
    assert_eq!([bootstraps(&server, "hss-trouble"), refusals(&server, "hss")], [1, 1]);
}

#[test]
#[ignore = "needs python-diameter"]
fn a_replaced_sim_is_not_let_in_by_its_security_settings_or_by_the_user_name() {
    let hss = Core::hss("zh", &["--guss", &guss("", ALICE_TEL)]);
    let server = with_sim(&hss.as_hss("zh"));
    for username in [Value::Null, json!(IMPI)] {
        server.patch("alice", json!({"imsi": IMSI, "ut": {"username": username}}));
        let login = Login::by(&Handset::of(&server));
        login.get(&server, ALICE).expect(200);
        server.patch("alice", json!({"identities": [ALICE, ALICE_TEL], "imsi": "001010000000009"}));
        login.get(&server, ALICE).expect(401);
        assert!(Handset::of(&server).bootstrap().is_err());
    }
}
