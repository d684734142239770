//! Barring from the keypad (TS 24.238 4.2; the codes are those of TS 22.030 annex B).

use super::*;
use crate::harness::{barring, document, rule, simservs};

/// Each code, and the rule of the default profile that it stands for.
const CODES: [(&str, &str); 6] = [
    ("33", "all-outgoing-call"),
    ("331", "outgoing-international"),
    ("332", "outgoing-internationalExHC"),
    ("35", "all-incoming"),
    ("351", "incoming-in-roaming"),
    ("157", "anonymous-incoming"),
];

fn guarded(settings: &str) -> Network {
    let net = Network::start(settings);
    net.require_password();
    net
}

#[track_caller]
fn obey(net: &Network, code: &str) -> Sip {
    let answer = net.dial(code);
    assert_eq!(status(&answer), 200, "{code}: {}", answer.0);
    answer
}

#[track_caller]
fn expect_refused(net: &Network, code: &str) {
    let answer = net.dial(code);
    assert_eq!(status(&answer), 403, "{code}: {}", answer.0);
    assert!(answer.header("Warning").starts_with("399 "), "{}", answer.0);
}

fn is_on(net: &Network, code: &str) -> bool {
    obey(net, &format!("*#{code}#")).header("Warning").ends_with("\"Barring is active\"")
}

/// The codes whose rules Ut shows as switched on.
fn on_over_ut(net: &Network) -> Vec<&'static str> {
    let text = net.server.ut(ALICE, "GET", &document(ALICE), "").expect(200).body;
    let is_live = |rule: &str| {
        let (_, rest) = text.split_once(&format!("id=\"call-barring-{rule}\"")).unwrap();
        !rest.split_once("</cp:rule>").unwrap().0.contains("rule-deactivated")
    };
    CODES.iter().filter(|(_, rule)| is_live(rule)).map(|(code, _)| *code).collect()
}

fn check_over_ut(net: &Network, password: &str) -> Response {
    net.server.ut(ALICE, "POST", &document(&xui(password)), "")
}

/// The password as a number of its own, since a port or a tag may have the same digits.
#[track_caller]
fn assert_no_password(text: &str) {
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric());
    assert!(!words.any(|word| word == PASSWORD || word == format!("2A{PASSWORD}")), "{text}");
}

#[test]
fn each_code_switches_its_own_rule_and_governs_the_next_call() {
    let net = guarded("");
    net.register(ALICE, "P-Visited-Network-ID: ims.mnc001.mcc262.3gppnetwork.org", "");
    let verdicts = || {
        let outgoing = ["tel:+4930901820", BOB, "tel:+33199001234"].map(|target| net.outgoing(target));
        (outgoing, [from(BOB), withheld(BOB)].map(|caller| net.incoming(&caller)))
    };
    let effects = [
        ([603, 603, 603], [PASSES; 2]),
        ([PASSES, 603, 603], [PASSES; 2]),
        ([PASSES, PASSES, 603], [PASSES; 2]),
        ([PASSES; 3], [603, 603]),
        ([PASSES; 3], [603, 603]),
        ([PASSES; 3], [PASSES, 433]),
    ];
    for ((code, _), effect) in CODES.into_iter().zip(effects) {
        obey(&net, &format!("*{code}*{PASSWORD}#"));
        assert_eq!((on_over_ut(&net), is_on(&net, code), verdicts()), (vec![code], true, effect));
        obey(&net, &format!("#{code}*{PASSWORD}#"));
        assert_eq!((is_on(&net, code), verdicts()), (false, ([PASSES; 3], [PASSES; 2])), "{code}");
    }
}

#[test]
fn a_group_code_switches_off_what_ut_switched_on_and_switches_nothing_on() {
    for (group, left) in [("330", &[][..]), ("333", &["35", "351", "157"]), ("353", &["33", "331", "332"])] {
        let net = Network::start("");
        expect_refused(&net, &format!("*{group}#"));
        CODES.iter().for_each(|(_, rule)| net.bar(rule));
        assert!(is_on(&net, group));
        obey(&net, &format!("#{group}#"));
        assert_eq!((&on_over_ut(&net)[..], is_on(&net, group)), (left, false));
    }
}

#[test]
fn a_code_is_known_in_each_form_of_request_uri() {
    let net = guarded("");
    for uri in [
        "tel:*35*7391%23;phone-context=ims.example.net",
        "sip:+*35*7391%23@ims.example.net;user=phone",
        &dialstring("%2A35%2A7391%23"),
    ] {
        assert_eq!((net.outgoing(uri), net.incoming(&from(BOB))), (200, 603), "{uri}");
        obey(&net, "#35*7391#");
    }
}

#[test]
fn a_password_that_is_changed_by_code_holds_on_ut() {
    let net = guarded("");
    for code in
        ["**03*330*7391*2468*2469#", "**03*330*7391*246*246#", "**03*330*0000*2468*2468#", "**03*7391#"]
    {
        expect_refused(&net, code);
    }
    obey(&net, "**03*330*7391*2468*2468#");
    check_over_ut(&net, "2468").expect(200);
    expect_refused(&net, "*33*7391#");
    obey(&net, "*33*2468#");
}

#[test]
fn misses_by_code_and_over_ut_add_up_to_one_lockout() {
    let net = guarded("");
    let misses = || {
        let barring = &net.server.api("GET", "/subscribers/alice", "").json()["barring"];
        json!([barring["failed_attempts"], barring["locked"]])
    };
    expect_refused(&net, "*33#");
    assert_eq!(misses(), json!([0, false]));
    expect_refused(&net, "*33*0000#");
    check_over_ut(&net, "0000").expect(409);
    expect_refused(&net, "**03*330*0000*2468*2468#");
    assert_eq!(misses(), json!([3, false]));
    expect_refused(&net, "#33*0000#");
    assert_eq!(misses(), json!([4, true]));

    expect_refused(&net, "*33*7391#");
    check_over_ut(&net, PASSWORD).expect_conflict("constraint-failure");
    assert!(!is_on(&net, "33"));
    net.require_password();
    obey(&net, "*33*7391#");
}

#[test]
fn under_the_providers_control_a_code_can_only_ask() {
    let net = Network::start("");
    net.bar("all-incoming");
    net.server.patch("alice", json!({"barring": {"control": "provider", "password": PASSWORD}}));
    for code in ["#35*7391#", "*33*7391#", "#330*7391#", "**03*330*7391*2468*2468#"] {
        expect_refused(&net, code);
    }
    assert_eq!((on_over_ut(&net), is_on(&net, "35")), (vec!["35"], true));
}

#[test]
fn a_code_that_is_not_obeyed_goes_no_further_and_no_password_is_logged() {
    let net = Network::with_office("log.level = 'trace'");
    net.require_password();
    for code in ["*33*7391", "*33*7391*11#", "##33*7391#", "*330*7391#"] {
        expect_refused(&net, code);
    }
    let diverted = format!("{}P-Served-User: <{ALICE}>;orig-cdiv", from(BOB));
    for (method, headers) in [
        ("MESSAGE", from_alice()),
        ("INVITE", format!("{}Additional-Identity: <{OFFICE}>", from_alice())),
        ("INVITE", from_alice_as_office()),
        ("INVITE", diverted),
    ] {
        assert_eq!(net.verdict(method, &dialstring("*33*7391#"), &headers), 403, "{method} {headers}");
    }
    assert!(on_over_ut(&net).is_empty());
    obey(&net, "*33*7391#");
    obey(&net, "**03*330*7391*7391*7391#");
    let log = std::fs::read_to_string(net.server.directory().join("log")).unwrap();
    assert!(log.contains("dial code"), "{log}");
    assert_no_password(&log);
}

// RFC 3264 6
#[test]
fn a_code_is_answered_with_every_stream_inactive_and_hung_up_after_the_ack() {
    let net = guarded("");
    let offer = format!("{}m=video 4002 RTP/AVP 31\n", sdp("-", "audio"));
    let headers = format!("{}Content-Type: application/sdp", from_alice());
    let invite = net.request("INVITE", &dialstring("*33*7391#"), &headers, &offer);
    let accepted = net.send(&invite);
    let streams =
        accepted.0.split("\nm=").skip(1).map(|stream| (&stream[..5], stream.contains("a=inactive")));
    assert_eq!(streams.collect::<Vec<_>>(), [("audio", true), ("video", true)]);

    let call = Call { arrived: invite.clone(), invite, accepted };
    net.core.send(&net.by_caller(&call, "ACK", "", ""));
    let bye = net.own("BYE", &call.invite);
    assert_eq!(bye.header("To"), call.invite.header("From"));
    assert_eq!(bye.header("From").split(";tag=").nth(1), call.accepted.header("To").split(";tag=").nth(1));
    assert_no_password(&bye.0);
}

#[test]
fn the_announcement_tells_the_result_and_never_learns_the_password() {
    let announcements =
        ["", "_on", "_off"].map(|end| format!("dial_codes.announcement{end} = 'sip:say{end}@mrf.test'"));
    let net = guarded(&announcements.join("\n"));
    let dialled = dialstring("*33*7391#");
    assert_eq!(net.dial("*#33#").first_line(), "INVITE sip:say_off@mrf.test SIP/2.0");
    let echoes = format!("{}History-Info: <{dialled}>;index=1\nP-Called-Party-ID: <{dialled}>", from_alice());
    let call = net.connect(&dialled, &echoes);
    assert_eq!(call.arrived.first_line(), "INVITE sip:say@mrf.test SIP/2.0");
    assert_eq!(net.dial("*#33#").first_line(), "INVITE sip:say_on@mrf.test SIP/2.0");
    expect_refused(&net, "#33*0000#");

    assert_no_password(&call.arrived.0);
    for method in ["ACK", "INVITE", "INFO"] {
        assert_no_password(&net.forwarded(&net.by_caller(&call, method, "", "")).0);
    }
    let bye = net.by_callee(&call, "BYE", "", "");
    assert_no_password(&net.respond(&bye, &net.forwarded(&bye).reply("200 OK", "", "", "")).0);

    let invite = net.request("INVITE", &dialled, &from_alice(), "");
    net.respond(&invite, &net.forwarded(&invite).reply("180 Ringing", "callee", "", ""));
    let cancel = Sip(invite.0.replace("INVITE", "CANCEL"));
    assert_eq!(status(&net.send(&cancel)), 200);
    assert_no_password(&net.own("CANCEL", &invite).0);
}

#[test]
fn codes_can_be_renumbered_withdrawn_or_disabled() {
    let net = Network::start("dial_codes.all_incoming = '77'\ndial_codes.all_outgoing = ''");
    assert_eq!(
        ["*35#", "*33#", "*22#", "*77#"].map(|code| status(&net.dial(code))),
        [PASSES, PASSES, PASSES, 200]
    );
    assert_eq!(on_over_ut(&net), ["35"]);
    assert_eq!(status(&Network::start("dial_codes.enabled = false").dial("*35#")), PASSES);
}

#[test]
fn switching_off_by_code_lifts_the_bar_on_video_calls_too() {
    let net = Network::start("");
    net.bar("all-incoming-video");
    assert_eq!((is_on(&net, "35"), net.incoming(&from(BOB))), (true, PASSES));
    obey(&net, "#35#");
    assert!(!is_on(&net, "35"));
}

// TS 24.611 4.5.1, with the capabilities of the example in 4.9.1.6
#[test]
fn a_bar_that_cannot_be_deactivated_is_dialled_off_by_removing_it() {
    let net = Network::start("");
    let offered = r#"rule-deactivated provisioned="true""#;
    net.server
        .upload("alice", &net.server.stored("alice").replace(offered, &offered.replace("true", "false")));
    for (code, _) in CODES {
        for off in [code, code, "330"] {
            obey(&net, &format!("*{code}#"));
            assert!(is_on(&net, code), "{code}");
            obey(&net, &format!("#{off}#"));
            assert!(!is_on(&net, code), "{code} by {off}");
        }
    }
    assert_eq!((net.outgoing(BOB), net.incoming(&from(BOB))), (PASSES, PASSES));
}

#[test]
fn a_code_wakes_a_service_but_not_its_other_rules_even_without_rule_deactivated() {
    let net = Network::start("");
    let carol = rule("carol", &format!(r#"<cp:identity><cp:one id="{CAROL}"/></cp:identity>"#), false);
    let asleep = barring("incoming", &carol).replace(r#"active="true""#, r#"active="false""#);
    let capabilities = r#"<communication-barring-serv-cap><serv-cap-conditions>
        <serv-cap-rule-deactivated provisioned="false"/></serv-cap-conditions></communication-barring-serv-cap>"#;
    net.server.upload("alice", &simservs(&(asleep + capabilities)));
    obey(&net, "*157#");
    assert_eq!((net.incoming(&withheld(BOB)), net.incoming(&from(CAROL))), (433, PASSES));
    assert!(net.server.stored("alice").contains(CAROL));
}

#[test]
fn a_dialled_bar_is_not_outweighed_by_a_rule_that_allows_every_call() {
    let net = Network::start("");
    let rules = rule("dialled-AllIncoming", "", true) + &rule("hidden", "<anonymous/>", false);
    net.server.upload("alice", &simservs(&barring("incoming", &rules)));
    assert!(!is_on(&net, "157"));
    obey(&net, "*35#");
    assert_eq!(net.incoming(&from(BOB)), 603);
}
