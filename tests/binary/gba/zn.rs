//! Keys from the operator's own BSF.

use super::ua::Login;
use super::*;
use crate::harness::wait_until;

fn handset(server: &Server, bsf: &Core) -> Handset {
    Handset::of(server).with(&["--bsf", &bsf.ub()])
}

#[test]
#[ignore = "needs python-diameter"]
fn a_sim_bars_calls_and_each_key_is_fetched_once() {
    let bsf = Core::bsf(&[]);
    let server = with_sim(&bsf.as_bsf());
    let handset = handset(&server, &bsf).with(&["--repeat", "3"]);
    bars_calls(&handset, &server);
    assert_eq!(handset.with(&["--protocol-id", "010001002f"]).reads(), Ok(200));
    let protocols: Vec<_> = bsf.requests().iter().map(|request| request["protocol"].clone()).collect();
    assert_eq!(protocols, ["0100000002", "0100000002", "0100000002", "010001002f"]);
}

#[test]
#[ignore = "needs python-diameter"]
fn a_key_ends_when_the_bsf_says() {
    let bsf = Core::bsf(&["--lifetime", "4"]);
    let server = with_sim(&bsf.as_bsf());
    let report =
        handset(&server, &bsf).request(&document(ALICE), &["--repeat", "2", "--pause", "5"]).unwrap();
    assert_eq!([&report["status"], &report["bootstraps"]], [200, 2]);
}

#[test]
#[ignore = "needs python-diameter"]
fn without_the_impi_the_identities_of_the_configured_service_tell_who_it_is() {
    let bsf = Core::bsf(&["--hide-impi", "--guss", &guss("", ALICE_TEL)]);
    let mut server = with_sim(&format!("{}gba.service_ids = ['7']", bsf.as_bsf()));
    bars_calls(&handset(&server, &bsf), &server);
    assert_eq!(bsf.requests()[0]["service"], "7");
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    assert_eq!(handset(&server, &bsf).reads(), Ok(404));
    server.server.stop();

    let server = with_sim(&format!("{}gba.service_ids = ['8']", bsf.as_bsf()));
    assert_eq!(handset(&server, &bsf).reads(), Ok(503));
    assert!(last_reason(&server).contains("gba.service_ids"));
}

#[test]
#[ignore = "needs python-diameter"]
fn invented_btids_cost_the_bsf_little() {
    let bsf = Core::bsf(&[]);
    let server = with_sim(&format!("{}gba.limits.per_source = 2", bsf.as_bsf()));
    let status = |btid: &str| Login(btid.into(), "x".into()).get(&server, ALICE).status;
    let invented = |letter: &str| format!("{}A==@bsf.mnc001.mcc001.pub.3gppnetwork.org", letter.repeat(21));
    let foreign = format!("{}==@bsf.elsewhere.example", "A".repeat(22));
    assert_eq!(["short@bsf.mnc001.mcc001.pub.3gppnetwork.org", &foreign].map(status), [401, 401]);
    assert_eq!(bsf.requests().len(), 0);
    assert_eq!(["A", "A", "B", "C"].map(|letter| status(&invented(letter))), [401, 401, 401, 429]);
    assert_eq!(bsf.requests().len(), 2);
}

#[test]
#[ignore = "needs python-diameter"]
fn a_bsf_that_refuses_our_name_or_is_gone_gives_503() {
    let bsf = Core::bsf(&["--naf", "another.example"]);
    let server = with_sim(&bsf.as_bsf());
    let login = Login::by(&handset(&server, &bsf));
    login.get(&server, ALICE).expect(503);
    assert!(last_reason(&server).contains("does not authorise us"));
    login.get(&server, ALICE).expect(503);
    assert_eq!(bsf.requests().len(), 1);
    let login = Login::by(&handset(&server, &bsf));
    drop(bsf);
    wait_until("the loss", || server.metric(r#"simservd_diameter_connected{peer="bsf"}"#) == 0);
    login.get(&server, ALICE).expect(503);
    assert_eq!(refusals(&server, "bsf"), 3);
}
