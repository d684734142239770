//! The 181, and who learns of whom (TS 24.604 4.5.2.6.4).

use super::*;

#[test]
fn the_181_names_the_served_user_and_never_the_target() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    rig.offer("");
    let notice = rig.last(CALLER, "SIP/2.0 181");
    assert!(header(&notice, "P-Asserted-Identity").contains("+15550100900"), "{notice}");
    assert_eq!(header(&notice, "Privacy"), "");
    assert_eq!(
        values(&notice, "History-Info"),
        [
            format!("<{}>;index=1", as_sip(OFFICE)),
            "<sip:anonymous@anonymous.invalid;cause=302?Privacy=history>;index=1.1;mp=1".into()
        ]
    );
    rig.assert_never_told(CALLER, CAROL);
}

#[test]
fn a_caller_who_is_not_to_be_notified_gets_no_181() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards_without(ALWAYS, "notify-caller"));
    rig.offer("");
    assert_eq!((rig.targets(), rig.statuses()), (vec![with_cause(CAROL, 302)], vec![]));
}

#[test]
fn the_option_or_tir_keeps_the_served_user_out_of_the_181() {
    let testbed = testbed("");
    for (patch, services) in [
        (json!({}), forwards_without(ALWAYS, "reveal-served-user-identity-to-caller")),
        (json!({}), restriction("terminating", "restricted") + &forwards(&[ALWAYS])),
        (json!({"privacy": {"tir": "permanent"}}), forwards(&[ALWAYS])),
    ] {
        let mut rig = with_services(&testbed, &services);
        rig.api("PATCH", "subscribers/office", &patch.to_string());
        rig.offer("");
        let notice = rig.last(CALLER, "SIP/2.0 181");
        assert_eq!(header(&notice, "Privacy"), "id", "{services}");
        assert_eq!(
            values(&notice, "History-Info")[0],
            "<sip:anonymous@anonymous.invalid?Privacy=history>;index=1"
        );
        // To is what the caller has dialled.
        assert!(
            notice.lines().all(|line| line.starts_with("To:") || !line.contains("5550100900")),
            "{notice}"
        );
    }
}

// RFC 3323 5.3
#[test]
fn the_option_or_oir_hides_the_served_user_from_the_target_and_the_caller_keeps_their_own_to() {
    let testbed = testbed("");
    for (patch, services) in [
        (json!({}), forwards_without(ALWAYS, "reveal-identity-to-target")),
        (json!({}), restriction("originating", "restricted") + &forwards(&[ALWAYS])),
        (json!({"privacy": {"oir": "permanent"}}), forwards(&[ALWAYS])),
    ] {
        let mut rig = with_services(&testbed, &services);
        rig.api("PATCH", "subscribers/office", &patch.to_string());
        rig.offer(&format!("P-Called-Party-ID: <{OFFICE}>\r\n"));
        let leg = rig.diverted();
        assert_eq!(header(&leg, "To"), format!("<{}>", as_sip(CAROL)), "{services}");
        assert_eq!(values(&leg, "History-Info")[0], format!("<{}?Privacy=history>;index=1", as_sip(OFFICE)));
        let [caller, target] = rig.target_picks_up("", SDP);
        assert_eq!(caller.to, format!("<{OFFICE}>;tag=target"));
        rig.request(&caller, "UPDATE", "", "");
        rig.reply(&rig.last(CORE, "UPDATE"), 200, "", "");
        assert_eq!(header(&rig.last(CALLER, "SIP/2.0 200"), "To"), caller.to);
        rig.request(&target, "BYE", "", "");
        let bye = rig.last(CALLER, "BYE");
        assert_eq!(header(&bye, "From"), caller.to);
        rig.sim.receive(CALLER, &response(&bye, 200, "", "", ""));
        for line in rig.got(CORE, "").concat().lines() {
            assert!(!line.contains("5550100900") || line.contains("Privacy=history"), "{line}");
        }
        rig.sim.assert_nothing_is_left();
    }
}

// RFC 3261 19.1.1
#[test]
fn a_hidden_entry_keeps_its_reason() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards_without(BUSY, "reveal-identity-to-target"));
    rig.meet("", &[486]);
    let entry = header(&rig.diverted(), "History-Info");
    let mut headers: Vec<_> = entry.split(['?', '>']).nth(1).unwrap().split('&').collect();
    headers.sort_unstable();
    assert_eq!(headers, ["Privacy=history", "Reason=SIP%3Bcause%3D486"]);
}

#[test]
fn a_hidden_target_is_in_no_message_to_the_caller() {
    let testbed = testbed("");
    for (conditions, restarts) in [(ALWAYS, false), (BUSY, false), (ALWAYS, true)] {
        let mut rig = with_services(&testbed, &forwards_without(conditions, "reveal-identity-to-caller"));
        if conditions == BUSY {
            rig.meet("", &[486]);
        } else {
            rig.offer("");
        }
        let (headers, session) = signed(CAROL, CORE);
        let history = values(&rig.diverted(), "History-Info").join(", ");
        let headers = format!("{headers}{}History-Info: {history}\r\n", asserted(CAROL));
        rig.target_replies(183, &headers, &session);
        let [caller, target] = rig.target_picks_up(&headers, &session);
        assert_eq!(header(&rig.last(CALLER, "SIP/2.0 200"), "Privacy"), "id");
        rig.request(&caller, "UPDATE", "", SDP);
        let update = rig.last(CORE, "UPDATE");
        assert_eq!(request_uri(&update), "sip:+12125550103@127.0.0.1:5002");
        rig.reply(&update, 200, &headers, &session);
        if restarts {
            rig.sim.restart();
        }
        for method in ["INVITE", "INFO", "BYE"] {
            rig.request(&target, method, &headers, &session);
            assert!(restarts || rig.got(CALLER, method).len() == 1, "{method}");
        }
        rig.sim.assert_nothing_is_left();
        rig.assert_never_told(CALLER, CAROL);
    }
}

#[test]
fn the_refusal_of_a_hidden_target_does_not_name_them() {
    let testbed = testbed("");
    for status in [302, 486, 603] {
        let mut rig = with_services(&testbed, &forwards_without(ALWAYS, "reveal-identity-to-caller"));
        rig.offer("");
        rig.target_replies(status, &(signed(CAROL, CORE).0 + &asserted(CAROL)), "");
        assert!(matches!(rig.statuses()[..], [181, 300..700]));
        rig.assert_never_told(CALLER, CAROL);
    }
}

#[test]
fn by_default_the_caller_learns_who_has_answered() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    rig.offer("");
    rig.target_picks_up(&asserted(CAROL), SDP);
    let answer = rig.last(CALLER, "SIP/2.0 200");
    assert_eq!(
        [header(&answer, "P-Asserted-Identity"), header(&answer, "Privacy")],
        [&format!("<{CAROL}>"), ""]
    );
}
