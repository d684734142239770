//! The limit and loops (TS 24.604 4.5.2.6.1), and what keeps forwarding from being a route for fraud.

use super::*;

const INTERNATIONAL: &str = "<international/>";

/// The History-Info of a call that strangers have passed on with these causes, at last to the office.
fn passed_on(causes: &[u16]) -> String {
    let mut header = format!("History-Info: <{}>;index=1", as_sip("tel:+12125550110"));
    let mut index = "1".to_owned();
    for (place, cause) in (1..).zip(causes) {
        let number = if place == causes.len() { OFFICE.into() } else { format!("tel:+1212555011{place}") };
        header += &format!(", <{}>;index={index}.1;mp={index}", with_cause(&number, *cause));
        index += ".1";
    }
    header + "\r\n"
}

fn counted(counters: &[u8]) -> String {
    let line = |(place, counter)| {
        format!("Diversion: <tel:+1212555011{place}>;reason=unknown;counter={counter}\r\n")
    };
    counters.iter().enumerate().map(line).collect()
}

#[track_caller]
fn assert_too_many(rig: &Rig, status: u16) {
    assert_eq!(rig.statuses(), [status]);
    let warning = header(&rig.last(CALLER, "SIP/2.0"), "Warning");
    assert!(
        warning.starts_with("399 ") && warning.ends_with(" \"Too many diversions appeared\""),
        "{warning}"
    );
    assert!(rig.targets().iter().all(|target| target == OFFICE));
}

fn set_operator_rules(rig: &Rig, conditions: &str) {
    let document = format!(
        "<simservs xmlns='http://uri.etsi.org/ngn/params/xml/simservs/xcap' \
         xmlns:cp='urn:ietf:params:xml:ns:common-policy'>{}</simservs>",
        bars("outgoing", &[conditions])
    );
    rig.api("PUT", "rulesets/fraud", &document);
    rig.api("PATCH", "subscribers/office", &json!({"barring": {"operator_rules": ["fraud"]}}).to_string());
}

#[test]
fn the_limit_counts_causes_or_diversion_counters_whichever_are_more() {
    for (settings, received, is_diverted) in [
        ("", passed_on(&[302; 4]), true),
        ("", passed_on(&[302, 486, 408, 503, 404]), false),
        ("", passed_on(&[302, 302, 380, 302, 302]), true),
        ("", counted(&[2, 2]), true),
        ("", counted(&[3, 2]), false),
        ("", passed_on(&[302; 4]) + &counted(&[4]), true),
        ("", passed_on(&[302]) + &counted(&[5]), false),
        ("diversion.limit = 1", String::new(), true),
        ("diversion.limit = 1", passed_on(&[302]), false),
    ] {
        let testbed = testbed(settings);
        let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
        rig.offer(&received);
        assert_eq!(rig.targets().len(), usize::from(is_diverted), "{received}");
        if !is_diverted {
            assert_too_many(&rig, 480);
        }
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn at_the_limit_the_phone_is_still_tried_and_only_busy_stays_busy() {
    let testbed = testbed("");
    for (failure, expected) in [(486, 486), (503, 480)] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        rig.meet(&passed_on(&[302; 5]), &[failure]);
        assert_too_many(&rig, expected);
    }
}

#[test]
fn two_users_who_forward_to_each_other_make_no_loop() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &diversion(&[(ALWAYS, forward_to(ALICE))]));
    let document = rig.api("GET", "subscribers/office/simservs", "").replace(ALICE, OFFICE);
    rig.api("PUT", "subscribers/alice/simservs", &document);
    rig.offer("");
    let leg = rig.diverted();
    rig.sim.sent.clear();
    let history = values(&leg, "History-Info").join(", ");
    rig.send("INVITE", request_uri(&leg), &format!("{}History-Info: {history}\r\n", from(BOB)), SDP);
    assert_too_many(&rig, 480);
}

#[test]
fn a_target_that_has_been_barred_since_is_passed_over() {
    let testbed = testbed("");
    for (is_operators, conditions) in [(false, ALWAYS), (true, ALWAYS), (false, BUSY), (true, BUSY)] {
        let services = diversion(&[(conditions, forward_to(ABROAD))]);
        let mut rig = with_services(&testbed, &services);
        if is_operators {
            set_operator_rules(&rig, INTERNATIONAL);
        } else {
            rig.upload(&(services + &bars("outgoing", &[INTERNATIONAL])));
        }
        rig.meet("", &[486]);
        assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![486]));
    }
}

#[test]
fn the_target_is_judged_from_home_while_the_user_roams() {
    let testbed = testbed("");
    for is_operators in [false, true] {
        for (target, expected) in [(ABROAD, OFFICE.into()), (CAROL, with_cause(CAROL, 302))] {
            let services = diversion(&[(ALWAYS, forward_to(target))]);
            let mut rig = with_services(&testbed, &services);
            if is_operators {
                set_operator_rules(&rig, INTERNATIONAL);
            } else {
                rig.upload(&(services + &bars("outgoing", &[INTERNATIONAL])));
            }
            let in_france = format!(
                "REGISTER sip:127.0.0.1:5060 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5001;branch=z9hG4bKr\r\n\
                 From: <sip:core@ims.example.net>;tag=core\r\nTo: <{OFFICE}>\r\nCall-ID: register\r\n\
                 CSeq: 1 REGISTER\r\nContact: <sip:127.0.0.1:5001>\r\nExpires: 600\r\n\
                 P-Visited-Network-ID: ims.mnc001.mcc208.3gppnetwork.org\r\n"
            );
            rig.sim.receive(CALLER, &message(&in_france, ""));
            // From there, the user's own call home is international.
            assert_eq!(rig.dial(CAROL), 603);
            rig.offer("");
            assert_eq!(rig.targets(), [expected], "{is_operators}");
        }
    }
}

#[test]
fn a_302_to_where_the_user_may_not_forward_is_neither_followed_nor_passed_on() {
    let testbed = testbed("");
    let emergency = ["tel:112", "sip:911@ims.example.net;user=phone", "urn:service:sos"];
    let others =
        [ABROAD, "sip:+33199001234@127.0.0.1:5002", OFFICE, &as_sip(OFFICE), &code("*21*2125550103#")];
    for target in emergency.iter().chain(&others) {
        let mut rig = with_services(&testbed, &(forwards(&[]) + &bars("outgoing", &[INTERNATIONAL])));
        let arrived = rig.meet("", &[]);
        rig.reply(&arrived, 302, &contact(target), "");
        rig.sim.assert_nothing_is_left();
        assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![480]), "{target}");
    }
}

#[test]
fn video_that_the_user_may_not_send_cannot_be_added_on_the_diverted_leg() {
    let testbed = testbed("");
    let services = forwards(&[ALWAYS]) + &bars("outgoing", &["<media>video</media>"]);
    let with_video = format!("{SDP}{VIDEO}");
    let mut rig = with_services(&testbed, &services);
    rig.send("INVITE", OFFICE, &from(BOB), &with_video);
    assert_eq!(rig.targets(), [OFFICE]);
    for restarts in [false, true] {
        let mut rig = with_services(&testbed, &services);
        rig.offer("");
        let [caller, target] = rig.target_picks_up("", SDP);
        if restarts {
            rig.sim.restart();
        }
        for (end, port) in [(caller, CORE), (target, CALLER)] {
            rig.request(&end, "UPDATE", "", &with_video);
            assert_eq!(body(&rig.last(port, "UPDATE")), format!("{SDP}m=video 0 RTP/AVP 96\r\n"));
        }
    }
}

#[test]
fn one_diverted_call_too_many_meets_busy_until_another_has_ended() {
    let testbed = testbed("diversion.concurrent_calls = 1");
    for ending in ["caller", "target", "refusal", "cancel", "timeout"] {
        let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
        let invite = rig.offer("");
        let ends = ["caller", "target"].contains(&ending).then(|| rig.target_picks_up("", SDP));
        rig.offer("");
        assert_eq!((rig.targets().len(), rig.statuses().pop()), (1, Some(486)), "{ending}");
        match (ending, ends) {
            ("caller", Some([caller, _])) => {
                rig.request(&caller, "BYE", "", "");
                rig.reply(&rig.last(CORE, "BYE"), 200, "", "");
            }
            (_, Some([_, target])) => {
                rig.request(&target, "BYE", "", "");
                rig.sim.receive(CALLER, &response(&rig.last(CALLER, "BYE"), 200, "", "", ""));
            }
            ("refusal", _) => rig.target_replies(603, "", ""),
            ("cancel", _) => {
                rig.target_replies(180, "", "");
                rig.cancel(&invite, "");
                rig.target_replies(487, "", "");
            }
            _ => rig.sim.wait(33_000),
        }
        rig.offer("");
        assert_eq!((rig.targets().len(), rig.statuses().pop()), (2, Some(181)), "{ending}");
    }
}

#[test]
fn with_too_many_diverted_calls_a_conditional_rule_leaves_the_call_to_the_phone() {
    let testbed = testbed("diversion.concurrent_calls = 1");
    for failure in [486, 404, 408] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        rig.meet("", &[486]);
        rig.target_picks_up("", SDP);
        rig.sim.sent.clear();
        let arrived = rig.meet("", if failure == 408 { &[180] } else { &[100] });
        rig.sim.wait(10_000);
        rig.reply(&arrived, failure, "", "");
        assert_eq!((rig.targets(), rig.statuses().pop()), (office_then(None), Some(failure)));
        assert!(rig.got(CORE, "CANCEL").is_empty());
    }
}
