//! Vectors from the subscriber's own K and OPc.

use super::ub::Challenge;
use super::*;
use crate::harness::wait_until;

#[test]
#[ignore = "needs Python"]
fn a_sim_bars_calls_and_resynchronises_once_if_it_is_ahead() {
    let server = with_keys(GBA);
    let handset = Handset::of(&server);
    let report = bars_calls(&handset, &server);
    assert_eq!(
        [&report["bootstraps"], &report["resyncs"], &report["tmpi"]],
        [&json!(1), &json!(0), &Value::Null]
    );

    let report = bars_calls(&handset.with(&["--sqn", "0x100000"]), &server);
    assert_eq!([&report["resyncs"], &report["sqn"]], [1, 0x100000 + 63]);
    assert_eq!([bootstraps(&server, "succeeded"), bootstraps(&server, "resynchronised")], [4, 1]);
}

#[test]
#[ignore = "needs osmo-auc-gen"]
fn challenges_agree_with_osmo_auc_gen_and_no_crash_or_false_auts_moves_the_sequence_back() {
    let mut server = with_keys(GBA);
    for sqn in (63..).step_by(64).take(3) {
        let challenge = Challenge::fetch(&server, IMPI);
        assert_eq!(challenge.octets()[16..], challenge.expected("AUTN", sqn));
        let next = Challenge::of(&challenge.forge_auts(&server, 14).expect(401), IMPI);
        assert_eq!(next.octets()[16..], next.expected("AUTN", sqn + 32));
        server.server.crash_and_restart();
    }
}

#[test]
#[ignore = "needs Python"]
fn both_kinds_of_gba_u_card_work_by_the_default_or_by_the_subscribers_own_type() {
    let server = with_keys("gba.card = 'u-sha1'");
    let handset = Handset::of(&server);
    bars_calls(&handset.with(&["--gba-u", "sha1"]), &server);
    server.patch("alice", json!({"sim": {"card": "u-sha256"}}));
    let report = bars_calls(&handset.with(&["--gba-u", "sha256", "--sqn", "5000"]), &server);
    assert_eq!(report["resyncs"], 1);
    server.patch("alice", json!({"sim": {"card": "me"}}));
    assert_eq!(handset.reads(), Ok(200));
}

#[test]
#[ignore = "needs Python"]
fn a_wrong_card_type_shows_as_an_unanswered_challenge() {
    let server = with_keys(GBA);
    assert_eq!(Handset::of(&server).reads(), Ok(200));
    assert!(Handset::of(&server).with(&["--gba-u", "sha1"]).reads().unwrap_err().contains("rejects AUTN"));
    let unanswered =
        || server.log().into_iter().filter(|line| line["level"] == "WARN" && line["card"] == "me");
    wait_until("the challenge to expire", || unanswered().count() > 0);
    assert_eq!(unanswered().map(|line| line["subscriber"].clone()).collect::<Vec<_>>(), ["alice"]);
    assert_eq!(server.metric(r#"simservd_gba_unanswered_challenges_total{card="me"}"#), 1);
}

#[test]
#[ignore = "needs Python"]
fn an_isim_is_known_by_the_ut_user_name_or_by_its_imsi_at_a_home_domain() {
    let server = with_keys(GBA);
    let reads = |impi| Handset::of(&server).with(&["--impi", impi]).reads();
    assert_eq!(reads("001010000000001@ims.example.net"), Ok(200));
    assert!(reads("001010000000001@elsewhere.example").is_err() && reads("alice@isim.example").is_err());
    server.patch("alice", json!({"ut": {"username": "alice@isim.example"}}));
    assert_eq!(reads("alice@isim.example"), Ok(200));
}
