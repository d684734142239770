//! MCID and the call log (TS 24.616 4.5.2.5, TS 24.174 A.4), with T_MCID-BYE = 20 s and T_O-ID = 8 s.

use super::*;
use crate::calls::Progress;
use crate::services::call_log::Disposition;

const MCID: &str = "Content-Type: application/vnd.etsi.mcid+xml\r\n";
const INVOKE: &str = "<m:mcid xmlns:m='http://uri.etsi.org/ngn/params/xml/simservs/mcid'><m:request>\
    <m:McidRequestIndicator>1</m:McidRequestIndicator><m:HoldingIndicator>0</m:HoldingIndicator></m:request></m:mcid>";
const IDENTITY: &str = "<mcid xmlns='http://uri.etsi.org/ngn/params/xml/simservs/mcid'><response>\
    <McidResponseIndicator>1</McidResponseIndicator><HoldingProvidedIndicator>0</HoldingProvidedIndicator>\
    <OrigPartyIdentity>tel:+15550107777</OrigPartyIdentity></response></mcid>";

fn ringing(asks_for_identity: bool) -> Bench {
    let mut bench = Bench { watch: watch(asks_for_identity), ..Bench::new("") };
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE, "INVITE", 180, "", "");
    bench
}

fn answered() -> Bench {
    let mut bench = ringing(false);
    bench.reply(
        CALLEE,
        "INVITE",
        200,
        "Feature-Caps: *;+g.3gpp.registration-token=\"<b2>\"\r\n",
        &SDP.replace("4000", "4002"),
    );
    bench.in_dialog(CALLER, "ACK", 1, "", "");
    bench
}

fn logged(bench: &Bench) -> Vec<(Disposition, Option<u64>, Option<&str>)> {
    let entries = bench.reports.iter().filter_map(|report| match report {
        Report::Log(call, token) => Some((call.disposition, call.seconds, token.as_deref())),
        Report::Trace(_) => None,
    });
    entries.collect()
}

/// A request in the early dialog that our 183 has set up.
fn to_the_inquiry(bench: &mut Bench, method: &str, extra: &str, body: &str) {
    let progress = bench.got(CALLER, "SIP/2.0 183").remove(0);
    let head = format!(
        "{method} {} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5001;branch=z9hG4bK{method}\r\nFrom: {}\r\nTo: {}\r\n\
         Call-ID: call\r\nCSeq: 2 {method}\r\nRAck: {} 1 INVITE\r\n{extra}",
        header(&progress, "Contact").trim_matches(['<', '>']),
        header(&progress, "From"),
        header(&progress, "To"),
        header(&progress, "RSeq"),
    );
    bench.receive(CALLER, &message(&head, body));
}

#[test]
fn the_callers_bye_is_answered_at_once_and_held_while_the_call_can_be_traced() {
    let mut bench = answered();
    bench.wait(61_000);
    bench.in_dialog(CALLER, "BYE", 2, "", "");
    assert_eq!(bench.times(CALLER, "SIP/2.0 200"), [0, 61_000]);
    assert_eq!(logged(&bench), [(Disposition::Answered, Some(61), Some("b2"))]);
    bench.wait(5000);
    bench.in_dialog(CALLEE, "INVITE", 1, MCID, INVOKE);
    bench.wait(600);
    bench.in_dialog(CALLEE, "ACK", 1, "", "");
    bench.wait(14_500);
    assert_eq!(bench.times(CALLEE, "SIP/2.0 200"), [66_000, 66_500]);
    assert!(bench.got(CALLEE, "SIP/2.0 200")[0].ends_with(SDP));
    assert_eq!((bench.invocations, bench.times(CALLEE, "BYE")), (1, vec![81_000]));
    bench.assert_nothing_is_left();
    assert!(bench.got(CALLER, "").iter().all(|message| message.starts_with("SIP/2.0")));
    assert_eq!(logged(&bench).len(), 1);
}

#[test]
fn a_user_who_hangs_up_during_the_hold_gets_no_bye() {
    let mut bench = answered();
    bench.in_dialog(CALLER, "BYE", 2, "", "");
    bench.in_dialog(CALLEE, "BYE", 1, "", "");
    bench.assert_nothing_is_left();
    assert_eq!(bench.got(CALLEE, "SIP/2.0 200").len(), 1);
    assert_eq!([CALLER, CALLEE].map(|port| bench.got(port, "BYE").len()), [0, 0]);
}

#[test]
fn an_invocation_that_changes_the_session_goes_on_as_a_plain_reinvite() {
    let mut bench = answered();
    let hold = format!("{SDP}a=sendonly\r\n");
    let body = format!(
        "--b\r\n{MCID}\r\n{INVOKE}\r\n--b\r\nContent-Type: application/sdp\r\n\r\n{hold}\r\n--b--\r\n"
    );
    bench.in_dialog(CALLEE, "INVITE", 1, "Content-Type: multipart/mixed;boundary=b\r\n", &body);
    let reinvite = bench.got(CALLER, "INVITE").remove(0);
    assert_eq!((bench.invocations, header(&reinvite, "Content-Type").as_str()), (1, "application/sdp"));
    assert_eq!(reinvite.split_once("\r\n\r\n").unwrap().1, hold);
}

#[test]
fn only_the_served_user_invokes_and_not_after_a_transfer_that_worked() {
    let mut bench = answered();
    bench.in_dialog(CALLER, "INVITE", 2, MCID, INVOKE);
    bench.in_dialog(CALLEE, "REFER", 1, "Refer-To: <tel:+15550100009>\r\n", "");
    bench.reply(CALLER, "REFER", 202, "", "");
    bench.in_dialog(CALLEE, "INVITE", 2, MCID, INVOKE);
    assert_eq!(bench.invocations, 0);
    bench.in_dialog(CALLER, "NOTIFY", 3, "Event: refer\r\n", "SIP/2.0 486 Busy Here\r\n");
    bench.in_dialog(CALLEE, "INVITE", 3, MCID, INVOKE);
    assert_eq!(bench.invocations, 1);
}

#[test]
fn the_180_waits_for_the_callers_identity() {
    let mut bench = ringing(true);
    bench.wait(1600);
    to_the_inquiry(&mut bench, "PRACK", "", "");
    bench.reply(CALLER, "INFO", 200, "", "");
    bench.wait(7000);
    to_the_inquiry(&mut bench, "INFO", MCID, IDENTITY);
    // RFC 3262 3
    assert_eq!(bench.times(CALLER, "SIP/2.0 183"), [0, 500, 1500]);
    assert_eq!((bench.times(CALLER, "INFO"), bench.times(CALLER, "SIP/2.0 180")), (vec![1600], vec![8600]));
    let [Report::Trace(Progress::Identified(response))] = &bench.reports[..] else {
        panic!("{:?}", bench.reports)
    };
    assert_eq!(response.orig_party_identity.as_deref(), Some("tel:+15550107777"));
    bench.assert_nothing_is_left();
}

#[test]
fn the_180_goes_on_when_no_identity_will_come() {
    for (info_status, expected) in [(None, 8000), (Some(200), 9000), (Some(415), 1000)] {
        let mut bench = ringing(true);
        bench.wait(1000);
        if let Some(status) = info_status {
            to_the_inquiry(&mut bench, "PRACK", "", "");
            bench.reply(CALLER, "INFO", status, "", "");
        }
        bench.assert_nothing_is_left();
        assert_eq!(bench.times(CALLER, "SIP/2.0 180"), [expected], "{info_status:?}");
    }
}

#[test]
fn each_way_for_a_call_to_fail_has_its_disposition() {
    for (cancel, status, expected) in [
        (None, 480, Some(Disposition::LeftMessage)),
        (None, 486, Some(Disposition::Busy)),
        (None, 603, Some(Disposition::Rejected)),
        (None, 422, None),
        (Some(""), 487, Some(Disposition::HungUp)),
        (Some("Reason: SIP;cause=200\r\n"), 487, Some(Disposition::Answered)),
    ] {
        let mut bench = ringing(false);
        if let Some(reason) = cancel {
            bench.receive(CALLER, &initial("CANCEL").replace("Call-ID", &format!("{reason}Call-ID")));
        }
        bench.reply(CALLEE, "INVITE", status, "", "");
        bench.assert_nothing_is_left();
        assert_eq!(
            logged(&bench),
            Vec::from_iter(expected.map(|disposition| (disposition, None, None))),
            "{status}"
        );
    }
}

#[test]
fn a_call_whose_bye_never_comes_is_logged_without_a_duration() {
    let mut bench = answered();
    bench.assert_nothing_is_left();
    assert_eq!(logged(&bench), [(Disposition::Answered, None, Some("b2"))]);
}
