//! The conditions of TS 24.611 4.9.1.4 that name neither a party nor a place.

use super::*;

fn sdp(media: &[&str]) -> String {
    let lines: String = media.iter().map(|medium| format!("m={medium} 4000 RTP/AVP 96\r\n")).collect();
    format!("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=m=video\r\nt=0 0\r\n{lines}")
}

#[test]
fn anonymous_needs_an_asserted_identity_that_is_withheld() {
    let server = Server::with_alice("");
    bar(&server, "incoming", "<anonymous/>");
    let privacy = |value| call_from(BOB).with(&format!("Privacy: {value}"));
    let withheld = ["id", "header", "user", "ID", "session; id ;critical", "session\nPrivacy: user"];
    expect(&server, "433 acr", withheld.map(privacy));
    expect(&server, "forward", ["none", "session", "history", "critical", "identity"].map(privacy));
    let nameless = call_from(BOB).set("From", "\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=1");
    expect(&server, "forward", [call_from(BOB), nameless, privacy("id").without("P-Asserted-Identity")]);

    bar(&server, "outgoing", "<anonymous/>");
    expect(&server, "forward", [call_to(BOB).with("Privacy: id")]);
}

#[test]
fn the_status_is_433_only_when_a_matching_rule_has_anonymous() {
    let server = Server::with_alice("");
    let hidden = |caller| call_from(caller).with("Privacy: id");
    bar(&server, "incoming", "");
    expect(&server, "603 icb", [hidden(BOB)]);

    let acr = rule("acr", "<anonymous/><request-name>INVITE</request-name>", false);
    set_rules(&server, "incoming", &[rule("all", "", false), acr, rule("friend", &one(CAROL), true)]);
    expect(&server, "433 acr", [hidden(BOB)]);
    expect(&server, "603 icb", [call_from(BOB), hidden(BOB).method("MESSAGE")]);
    expect(&server, "forward", [hidden(CAROL)]);
}

#[test]
fn request_name_matches_the_method() {
    let server = Server::with_alice("");
    bar(&server, "incoming", "<request-name>MESSAGE</request-name>");
    expect(&server, "603 icb", [call_from(BOB).method("MESSAGE")]);
    expect(&server, "forward", [call_from(BOB), call_from(BOB).method("OPTIONS")]);
    bar(&server, "outgoing", "<request-name> INVITE </request-name>");
    expect(&server, "603 ocb", [call_to(BOB)]);
    expect(&server, "forward", [call_to(BOB).method("MESSAGE")]);
}

#[test]
fn validity_holds_from_the_start_of_any_period_until_just_before_its_end() {
    let server = Server::with_alice("");
    let period = |from, until| format!("<cp:from>{from}</cp:from><cp:until>{until}</cp:until>");
    let night = period("2030-01-01T22:00:00+02:00", "2030-01-02T06:00:00+02:00");
    let june = period("2030-06-01T00:00:00Z", "2030-07-01T00:00:00Z");
    bar(&server, "incoming", &format!("<cp:validity>{night}{june}</cp:validity>"));
    for (at, expected) in [
        ("2030-01-01T19:59:59Z", "forward"),
        ("2030-01-01T20:00:00Z", "603 icb"),
        ("2030-01-01T15:00:00-05:00", "603 icb"),
        ("2030-01-01T21:00:00%2B02:00", "forward"),
        ("2030-01-02T03:59:59.999Z", "603 icb"),
        ("2030-01-02T04:00:00Z", "forward"),
        ("2030-06-15T12:00:00Z", "603 icb"),
        ("2031-06-15T12:00:00Z", "forward"),
    ] {
        expect_when(&server, &format!("?at={at}"), expected, [call_from(BOB)]);
    }
    for (until, expected) in [("2999-01-01T00:00:00Z", "603 icb"), ("2001-01-01T00:00:00Z", "forward")] {
        let since_2000 = period("2000-01-01T00:00:00Z", until);
        bar(&server, "incoming", &format!("<cp:validity>{since_2000}</cp:validity>"));
        expect(&server, expected, [call_from(BOB)]);
    }
}

#[test]
fn media_matches_any_m_line_that_an_invite_offers() {
    let server = Server::with_alice("");
    bar(&server, "incoming", "<media>video</media>");
    let offers = |media: &[&str]| {
        let part = format!("Content-Type: application/sdp\r\n\r\n{}", sdp(media));
        let text = "Content-Type: text/plain\r\n\r\nm=video 4000 RTP/AVP 96";
        let inner = format!(
            "content-type: multipart/alternative;\r\n boundary=b2\r\n\r\n{}",
            multipart("b2", &[&part])
        );
        [
            call_from(BOB).body("application/sdp", &sdp(media)),
            call_from(BOB).body("Application/SDP; charset=utf-8", &sdp(media).replace('\r', "")),
            call_from(BOB).body("", &sdp(media)).without("Content-Type").with("c: application/sdp"),
            call_from(BOB).body("multipart/mixed;boundary=b", &multipart("b", &[text, &part])),
            call_from(BOB).body("multipart/mixed; boundary=\"a;b c\"", &multipart("a;b c", &[&part, text])),
            call_from(BOB).body("multipart/mixed;boundary=b", &multipart("b", &[text, &inner])),
        ]
    };
    expect(&server, "603 icb", offers(&["audio", "video"]));
    expect(&server, "forward", offers(&["audio", "videotext"]));
    expect(&server, "forward", offers(&["video"]).map(|request| request.method("MESSAGE")));
    expect(&server, "forward", [call_from(BOB)]);

    bar(&server, "outgoing", "<media>audio</media><media>video</media>");
    let offer = |media| [call_to(BOB).body("application/sdp", &sdp(media))];
    expect(&server, "603 ocb", offer(&["video", "audio"]));
    expect(&server, "forward", offer(&["video"]));
}

#[test]
fn communication_diverted_needs_the_mark_of_a_diversion() {
    let server = Server::with_alice("");
    bar(&server, "incoming", "<communication-diverted/>");
    let first = "History-Info: <sip:carol@ims.example.net>;index=1";
    let diverted = [
        format!("{first}, <{ALICE};cause=302>;index=1.1;mp=1"),
        format!("{first}\nHistory-Info: <{ALICE};cause=486>;index=1.1"),
        format!(
            "History-Info: <sip:c@ims.example.net?Reason=SIP%3Bcause%3D408>;index=1, <{ALICE}>;index=1.1"
        ),
        format!("Diversion: <{CAROL}>;reason=unconditional"),
    ];
    expect(&server, "603 icb", diverted.map(|header| call_from(BOB).with(&header)));
    let direct = [String::new(), first.into(), format!("{first}, <{ALICE};cause=380>;index=1.1")];
    expect(&server, "forward", direct.map(|header| call_from(BOB).with(&header)));

    bar(&server, "outgoing", "<communication-diverted/>");
    expect(&server, "603 ocb", [diverted_to(CAROL)]);
    expect(&server, "forward", [call_to(CAROL)]);
}

#[test]
fn a_caller_cannot_earn_an_allowance_by_marking_their_own_call_as_diverted() {
    let server = Server::with_alice("");
    let rules = [rule("all", "", false), rule("forwarded", "<communication-diverted/>", true)];
    set_rules(&server, "outgoing", &rules);
    expect(&server, "forward", [diverted_to(PREMIUM)]);
    expect(&server, "603 ocb", [call_to(PREMIUM).with(&format!("Diversion: <{CAROL}>"))]);
}

#[test]
fn presence_status_follows_the_activities_of_the_called_user() {
    let server = Server::with_alice("");
    let meeting = rule("meeting", "<presence-status>meeting</presence-status>", false);
    server.upload("alice", &both_ways(&meeting));
    let presence = "/subscribers/alice/presence";
    expect(&server, "forward", [call_from(BOB)]);
    server.api("PUT", presence, r#"{"activities": ["meal"]}"#).expect(200);
    expect(&server, "forward", [call_from(BOB)]);
    server.api("PUT", presence, r#"{"activities": ["meal", "meeting"]}"#).expect(200);
    expect(&server, "603 icb", [call_from(BOB)]);
    expect(&server, "forward", [call_to(BOB)]);
    server.api("DELETE", presence, "").expect(204);
    expect(&server, "forward", [call_from(BOB)]);
}

#[test]
fn a_deactivated_rule_or_an_unknown_condition_neither_bars_nor_allows() {
    let server = Server::with_alice("");
    for condition in [
        "<rule-deactivated/>",
        r#"<x:full-moon xmlns:x="urn:example:x"/>"#,
        r#"<x:anonymous xmlns:x="urn:example:x"/>"#,
        r#"<cp:sphere value="work"/>"#,
        r#"<cp:identity><x:group xmlns:x="urn:example:x"/></cp:identity>"#,
    ] {
        let conditions = format!("<request-name>INVITE</request-name>{condition}");
        let request = [call_from(BOB).with("Privacy: id")];
        bar(&server, "incoming", &conditions);
        expect(&server, "forward", request.clone());
        set_rules(&server, "incoming", &[rule("all", "", false), rule("never", &conditions, true)]);
        expect(&server, "603 icb", request);
    }
}

#[test]
fn one_matching_rule_that_allows_outweighs_all_that_bar() {
    let server = Server::with_alice("");
    let mut rules = [rule("all", "", false), rule("friend", &one(BOB), true), rule("foe", &one(BOB), false)];
    for _ in 0..rules.len() {
        rules.rotate_left(1);
        set_rules(&server, "incoming", &rules);
        expect(&server, "forward", [call_from(BOB), call_to(CAROL)]);
        expect(&server, "603 icb", [call_from(CAROL)]);
    }
    for (service, expected) in [
        (barring("incoming", r#"<cp:rule id="bare"/>"#), "603 icb"),
        (barring("incoming", &rules.concat()).replace(r#" active="true""#, ""), "603 icb"),
        (barring("incoming", &rules.concat()).replace(r#"active="true""#, r#"active="false""#), "forward"),
        (barring("incoming", ""), "forward"),
        (barring("outgoing", &rules.concat()), "forward"),
    ] {
        server.upload("alice", &simservs(&service));
        expect(&server, expected, [call_from(CAROL)]);
    }
}
