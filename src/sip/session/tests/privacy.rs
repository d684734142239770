//! OIP and OIR (TS 24.607), TIP and TIR (TS 24.608).

use super::*;

const ANONYMOUS: &str = "<sip:anonymous@anonymous.invalid>";
const NO_OIP: &str = "<originating-identity-presentation active='false'/>";
const NO_TIP: &str = "<terminating-identity-presentation active='false'/>";

fn subscribed<'a>(testbed: &'a Testbed, office: &Value, services: &str) -> Rig<'a> {
    testbed.reset();
    let rig = Rig::new(testbed, office.clone());
    rig.upload(services);
    rig
}

fn privacy(value: &str) -> String {
    if value.is_empty() { String::new() } else { format!("Privacy: {value}\r\n") }
}

/// The values of Privacy, in the order of the alphabet.
fn privacy_of(message: &str) -> String {
    let all = values(message, "Privacy").join(";");
    let mut values: Vec<_> = all.split(';').map(str::trim).collect();
    values.sort_unstable();
    values.join(";")
}

fn hides_from(request: &str) -> bool {
    header(request, "From").trim_start_matches("\"Anonymous\" ") == format!("{ANONYMOUS};tag=caller")
}

/// The office makes a call. Returns the INVITE as it goes on.
fn call_out(rig: &mut Rig, target: &str, extra: &str) -> String {
    rig.send("INVITE", target, &format!("{}{extra}", originating(OFFICE)), SDP);
    rig.last(CORE, "INVITE")
}

#[track_caller]
fn assert_restriction(office: &Value, services: &str, table: &[(&str, &str)]) {
    let testbed = testbed("");
    for (asked, expected) in table {
        let sent = call_out(&mut subscribed(&testbed, office, services), BOB, &privacy(asked));
        assert_eq!(privacy_of(&sent), *expected, "{asked} {services}");
        assert_eq!(hides_from(&sent), expected.contains("id"), "{asked} {services}\n{sent}");
        assert_eq!(header(&sent, "P-Asserted-Identity"), format!("<{OFFICE}>"));
    }
}

#[test]
fn permanent_oir_withholds_the_number_whatever_the_phone_asks() {
    let shown = restriction("originating", "not-restricted");
    assert_restriction(
        &json!({"privacy": {"oir": "permanent"}}),
        &shown,
        &[("none", "id"), ("", "id"), ("id", "id")],
    );
    let everything = json!({"privacy": {"oir": "permanent", "oir_restriction": "all-private-information"}});
    assert_restriction(&everything, &shown, &[("none", "header;id")]);
}

#[test]
fn temporary_oir_follows_the_default_unless_the_call_asks_otherwise() {
    let (restricted, office) = (restriction("originating", "restricted"), json!({}));
    let with_no_default = "<originating-identity-presentation-restriction active='true'/>";
    for services in [&restricted, with_no_default] {
        assert_restriction(&office, services, &[("", "id"), ("none", "none"), ("history", "history;id")]);
    }
    let shown = restriction("originating", "not-restricted");
    assert_restriction(&office, &shown, &[("", ""), ("none", "none"), ("id", "id")]);
    assert_restriction(&office, &restricted.replace("'true'", "'false'"), &[("", "")]);
}

// RFC 3323 5.3
#[test]
fn from_stays_hidden_for_the_whole_dialog_and_the_caller_keeps_their_own() {
    let testbed = testbed("");
    let mut rig = subscribed(&testbed, &json!({}), &restriction("originating", "not-restricted"));
    let sent = call_out(&mut rig, BOB, &privacy("id"));
    let [office, bob] = rig.pick_up(&sent, "");
    assert_eq!(office.from, format!("<{OFFICE}>;tag=caller"));
    rig.request(&bob, "UPDATE", "", "");
    let update = rig.last(CALLER, "UPDATE");
    assert_eq!(header(&update, "To"), office.from);
    rig.sim.receive(CALLER, &response(&update, 200, "", "", ""));
    assert_eq!(header(&rig.last(CORE, "SIP/2.0 200"), "To"), bob.to);
    rig.request(&office, "INFO", "", "");
    rig.sim.restart();
    rig.request(&office, "BYE", "", "");
    for method in ["INVITE", "ACK", "INFO", "BYE"] {
        assert!(hides_from(&rig.last(CORE, method)), "{}", rig.last(CORE, method));
    }
}

// RFC 3323 5.1, 5.3; RFC 3325 7
#[test]
fn the_phone_gets_exactly_id_and_nothing_that_names_a_withheld_caller() {
    let testbed = testbed("");
    let personal = ["Call-Info", "Organization", "Subject", "User-Agent", "Reply-To", "In-Reply-To"];
    let described: String = personal.iter().map(|name| format!("{name}: <sip:x@example.com>\r\n")).collect();
    for (asked, removed) in [("id", 0), ("header", 2), ("user", 6), ("header;user", 6), ("ID ; critical", 0)]
    {
        let mut rig = subscribed(&testbed, &json!({}), "");
        let more = format!("{}Identity: a.b.c;info=<https://example.com/key>\r\n", asserted(&as_sip(BOB)));
        let [_, arrived] = rig.call(&format!("{}{more}{described}{}", from(BOB), privacy(asked)));
        assert_eq!(values(&arrived, "Privacy"), ["id"], "{asked}");
        assert!(hides_from(&arrived), "{arrived}");
        for name in personal[..removed].iter().chain(&["P-Asserted-Identity", "Identity"]) {
            assert_eq!(header(&arrived, name), "", "{asked}");
        }
        rig.assert_never_told(CORE, BOB);
    }
}

#[test]
fn the_asserted_identity_can_be_left_for_the_core_to_remove() {
    let testbed = testbed("privacy.remove_asserted_identity = false");
    let [_, arrived] = Rig::new(&testbed, json!({})).call(&withheld(BOB));
    assert_eq!([header(&arrived, "P-Asserted-Identity"), privacy_of(&arrived)], [&format!("<{BOB}>"), "id"]);
}

#[test]
fn the_override_shows_a_withheld_caller_who_is_then_not_anonymous() {
    let testbed = testbed("");
    let office = json!({"barring": {"oip_override": true}});
    let [_, arrived] =
        subscribed(&testbed, &office, &bars("incoming", &["<anonymous/>"])).call(&withheld(BOB));
    assert_eq!([header(&arrived, "P-Asserted-Identity"), privacy_of(&arrived)], [&format!("<{BOB}>"), ""]);
}

#[test]
fn without_oip_the_phone_gets_neither_identity_nor_privacy() {
    let testbed = testbed("");
    for caller in [from(BOB), withheld(BOB)] {
        let mut rig = subscribed(&testbed, &json!({}), NO_OIP);
        let [_, arrived] = rig.call(&caller);
        assert_eq!(privacy_of(&arrived), "");
        rig.assert_never_told(CORE, BOB);
    }
}

#[test]
fn a_withheld_number_is_in_no_message_to_the_phone_even_after_a_restart() {
    let testbed = testbed("");
    let (headers, session) = signed(BOB, CALLER);
    let in_dialog = format!("{headers}{}", asserted(BOB));
    for caller in [withheld(BOB), from(BOB) + &privacy("id")] {
        for restarts in [false, true] {
            let mut rig = subscribed(&testbed, &json!({}), "");
            rig.send("INVITE", OFFICE, &format!("{caller}{headers}"), &session);
            let [bob, office] = rig.pick_up(&rig.last(CORE, "INVITE"), "");
            if restarts {
                rig.sim.restart();
            }
            rig.request(&office, "UPDATE", "", SDP);
            rig.sim.receive(CALLER, &response(&rig.last(CALLER, "UPDATE"), 200, "", &in_dialog, &session));
            assert_eq!(rig.got(CORE, "SIP/2.0 200").len(), 1);
            for (method, status) in [("INVITE", 488), ("UPDATE", 200), ("INFO", 200), ("BYE", 200)] {
                rig.request(&bob, method, &in_dialog, &session);
                rig.reply(&rig.last(CORE, &format!("{method} sip:")), status, "", "");
                assert_eq!(header(&rig.last(CALLER, "SIP/2.0"), "From"), bob.from);
            }
            rig.sim.assert_nothing_is_left();
            rig.assert_never_told(CORE, BOB);
        }
    }
}

#[test]
fn a_withheld_number_is_not_in_a_cancel_the_ack_of_a_refusal_or_a_message() {
    let testbed = testbed("");
    let caller = from(BOB) + &privacy("id") + &signed(BOB, CALLER).0;
    for restarts in [false, true] {
        let mut rig = subscribed(&testbed, &json!({}), "");
        let [invite, arrived] = rig.call(&caller);
        rig.reply(&arrived, 180, "", "");
        if restarts {
            rig.sim.restart();
        }
        rig.cancel(&invite, "");
        rig.reply(&arrived, 487, "", "");
        rig.send("MESSAGE", OFFICE, &format!("{caller}Content-Type: text/plain\r\n"), "hello");
        assert_eq!(rig.got(CORE, "MESSAGE").len(), 1);
        rig.assert_never_told(CORE, BOB);
    }
}

#[test]
fn mcid_and_blocking_still_know_a_withheld_caller() {
    let testbed = testbed("");
    for declines in [false, true] {
        let mut rig = subscribed(&testbed, &json!({"mcid": "temporary", "barring": {"dynamic": true}}), "");
        let [_, arrived] = rig.call(&withheld(BOB));
        if declines {
            rig.reply(&arrived, 603, BLOCK, "");
        } else {
            let [_, office] = rig.pick_up(&arrived, "");
            rig.request(&office, "INVITE", MCID, INVOKE);
            assert!(rig.api("GET", "mcid/records", "").contains(BOB));
            assert_eq!(rig.dial(&code("*60#")), 200);
        }
        for (caller, expected) in [(BOB, 1), (CAROL, 2)] {
            rig.send("INVITE", OFFICE, &withheld(caller), SDP);
            assert_eq!(rig.targets().len(), expected, "{caller}");
        }
        rig.assert_never_told(CORE, BOB);
    }
}

// RFC 7044 10.1.2
#[test]
fn a_hidden_history_entry_reaches_the_phone_as_anonymous_with_its_cause_and_index() {
    let testbed = testbed("");
    let entries = |first: &str, second: &str| {
        vec![
            format!("<{first}>;index=1"),
            format!("<{second}>;index=1.1;mp=1"),
            format!("<{}>;index=1.1.1;mp=1.1", with_cause(OFFICE, 302)),
        ]
    };
    let received = entries(&as_sip(DAVE), &format!("{}?Privacy=history", with_cause(CAROL, 486))).join(", ");
    let headers = format!("{}History-Info: {received}\r\n", from(BOB));
    let [_, arrived] = subscribed(&testbed, &json!({}), "").call(&headers);
    assert_eq!(
        values(&arrived, "History-Info"),
        entries(&as_sip(DAVE), "sip:anonymous@anonymous.invalid;cause=486")
    );
    let diversion = format!("Diversion: <{CAROL}>;reason=unconditional;counter=1;privacy=full\r\n");
    for (extra, hidden) in [(privacy("history"), DAVE), (privacy("header"), DAVE), (diversion, CAROL)] {
        let mut rig = subscribed(&testbed, &json!({}), "");
        rig.call(&format!("{headers}{extra}"));
        rig.assert_never_told(CORE, hidden);
    }
}

// TS 22.030 6.5.2
#[test]
fn a_prefix_hides_or_shows_the_number_for_one_call_and_is_removed() {
    for (country, prefix, number, hides) in [
        ("US", "#31#", "2125550102", true),
        ("US", "#31#", "+12125550102", true),
        ("US", "*31#", "2125550102", false),
        ("US", "*67", "2125550102", true),
        ("US", "*82", "2125550102", false),
        ("GB", "141", "02079460123", true),
    ] {
        let testbed = testbed(&format!("network.home_country = '{country}'"));
        let default = restriction("originating", if hides { "not-restricted" } else { "restricted" });
        let mut rig = subscribed(&testbed, &json!({}), &default);
        let sent = call_out(&mut rig, &code(&format!("{prefix}{number}")), "");
        assert_eq!(request_uri(&sent).split([':', ';', '@']).nth(1), Some(number), "{prefix}");
        assert_eq!((privacy_of(&sent) == "id", hides_from(&sent)), (hides, hides), "{sent}");
        assert_eq!(header(&sent, "P-Asserted-Identity"), format!("<{OFFICE}>"));
        assert_eq!(hides_from(&call_out(&mut rig, BOB, "")), !hides, "{prefix}");
    }
}

#[test]
fn another_countrys_prefix_is_part_of_the_number() {
    let (testbed, dialled) = (testbed(""), code("14155550123"));
    let sent = call_out(&mut Rig::new(&testbed, json!({})), &dialled, "");
    assert_eq!([request_uri(&sent), &privacy_of(&sent)], [&dialled, ""]);
}

#[test]
fn no_prefix_lifts_permanent_oir() {
    let testbed = testbed("");
    let sent = call_out(
        &mut Rig::new(&testbed, json!({"privacy": {"oir": "permanent"}})),
        &code("*31#2125550102"),
        "",
    );
    assert!(hides_from(&sent) && privacy_of(&sent) == "id", "{sent}");
}

#[test]
fn an_emergency_call_keeps_its_identity_whatever_the_prefix_or_the_default() {
    let testbed = testbed("");
    let services = restriction("originating", "restricted") + &bars("outgoing", &[""]);
    for keys in ["#31#112", "*67911", "112"] {
        let sent = call_out(&mut subscribed(&testbed, &json!({}), &services), &code(keys), "");
        assert_eq!(
            ["From", "P-Asserted-Identity", "Privacy"].map(|name| header(&sent, name)),
            [&format!("<{OFFICE}>;tag=caller"), &format!("<{OFFICE}>"), ""],
            "{keys}"
        );
    }
}

#[test]
fn a_prefix_does_not_get_a_call_past_a_bar() {
    for settings in ["", "privacy.execute = false"] {
        let testbed = testbed(settings);
        for keys in ["#31#+33199001234", "*31#01133199001234", "*6701133199001234", "*82+33199001234"] {
            let mut rig = subscribed(&testbed, &json!({}), &bars("outgoing", &["<international/>"]));
            assert_eq!(rig.dial(&code(keys)), 603, "{keys} {settings}");
        }
    }
}

// RFC 3323 4.2, 5
#[test]
fn a_caller_may_require_privacy_of_the_proxy_but_not_for_their_media() {
    let testbed = testbed("");
    for caller in [from(BOB), originating(OFFICE)] {
        let target = if caller == from(BOB) { OFFICE } else { BOB };
        let mut rig = subscribed(&testbed, &json!({}), &restriction("originating", "not-restricted"));
        rig.send("INVITE", target, &format!("{caller}Privacy: id\r\nProxy-Require: privacy\r\n"), SDP);
        let sent = rig.last(CORE, "INVITE");
        assert!(hides_from(&sent) && header(&sent, "Proxy-Require").is_empty(), "{sent}");
        rig.send("INVITE", target, &format!("{caller}Privacy: session;critical\r\n"), SDP);
        assert_eq!((rig.targets().len(), rig.statuses()), (1, vec![500]));
        rig.send("INVITE", target, &format!("{caller}Privacy: session\r\n"), SDP);
        assert_eq!(rig.targets().len(), 2);
    }
}

/// Each row has the Privacy of an answer, and what goes on: its Privacy, and whether it has an identity.
/// Returns whether `from-change` is offered to the callee.
#[track_caller]
fn assert_answers(office: &Value, services: &str, is_outgoing: bool, table: &[(&str, &str, bool)]) -> bool {
    let (testbed, mut may_change_from) = (testbed(""), false);
    let (caller, callee) = if is_outgoing { (originating(OFFICE), BOB) } else { (from(BOB), OFFICE) };
    for (asked, expected, has_identity) in table {
        let mut rig = subscribed(&testbed, office, services);
        rig.send("INVITE", callee, &format!("{caller}Supported: timer, from-change\r\n"), SDP);
        let arrived = rig.last(CORE, "INVITE");
        may_change_from = values(&arrived, "Supported") != ["timer"];
        for status in [180, 200] {
            rig.reply(&arrived, status, &(asserted(callee) + &privacy(asked)), "");
            let answer = rig.last(CALLER, &format!("SIP/2.0 {status}"));
            assert_eq!(privacy_of(&answer), *expected, "{asked}");
            assert_eq!(answer.contains("P-Asserted-Identity"), *has_identity, "{asked}");
        }
    }
    may_change_from
}

#[test]
fn permanent_tir_marks_every_answer_and_forbids_a_change_of_from() {
    let office = json!({"privacy": {"tir": "permanent"}});
    assert!(!assert_answers(&office, "", false, &[("none", "id", true), ("", "id", true)]));
}

#[test]
fn temporary_tir_marks_only_an_answer_that_does_not_say() {
    let [hidden, shown] = ["restricted", "not-restricted"].map(|default| restriction("terminating", default));
    assert!(assert_answers(&json!({}), &hidden, false, &[("", "id", true), ("none", "none", true)]));
    assert!(assert_answers(&json!({}), &shown, false, &[("", "", true), ("id", "id", true)]));
}

#[test]
fn tip_shows_who_answers_unless_they_withhold_it_or_it_is_off() {
    assert!(assert_answers(&json!({}), "", true, &[("", "", true), ("id", "id", false)]));
    assert!(!assert_answers(&json!({}), NO_TIP, true, &[("", "", false), ("id", "", false)]));
}

#[test]
fn the_tip_override_shows_whoever_answers() {
    assert!(assert_answers(&json!({"privacy": {"tip_override": true}}), "", true, &[("id", "", true)]));
}

#[test]
fn nothing_is_changed_while_privacy_is_not_executed() {
    let testbed = testbed("privacy.execute = false");
    let restrictions = ["originating", "terminating"].map(|side| restriction(side, "restricted")).concat();
    for (target, caller) in [
        (BOB, originating(OFFICE)),
        (&code("#31#2125550102"), originating(OFFICE)),
        (OFFICE, from(BOB) + &privacy("header;user")),
    ] {
        let mut rig = subscribed(&testbed, &json!({}), &format!("{NO_OIP}{NO_TIP}{restrictions}"));
        let invite = rig.send("INVITE", target, &caller, SDP);
        let sent = rig.last(CORE, "INVITE");
        assert_eq!(request_uri(&sent), target);
        for name in ["From", "P-Asserted-Identity", "Privacy"] {
            assert_eq!(header(&sent, name), header(&invite, name));
        }
        rig.pick_up(&sent, &asserted(CAROL));
        let answer = rig.last(CALLER, "SIP/2.0 200");
        assert!(answer.contains(CAROL) && privacy_of(&answer).is_empty(), "{answer}");
    }
}
