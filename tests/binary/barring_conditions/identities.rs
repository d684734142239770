//! `identity` and `other-identity`, and the spellings that must not get around them.

use super::*;

fn many(attributes: &str, exceptions: &str) -> String {
    format!("<cp:identity><cp:many {attributes}>{exceptions}</cp:many></cp:identity>")
}

#[test]
fn one_matches_any_asserted_identity() {
    let server = Server::with_alice("");
    let both =
        format!(r#"<cp:identity><cp:one id="{BOB}"/><cp:one id="sip:eve@example.org"/></cp:identity>"#);
    bar(&server, "incoming", &both);
    let asserting = |value: &str| Sip::invite(ALICE).with(&format!("P-Asserted-Identity: {value}"));
    let barred = [
        BOB,
        &format!("\"Smith, Bob <{CAROL}>\" <{BOB}>"),
        &format!("<sip:bob@example.org>, <{BOB}>"),
        &format!("<sip:bob@example.org>\np-asserted-identity: <{BOB}>"),
        &format!("<sip:bob@example.org>,\n <{BOB}>"),
        "<sip:eve@example.org>",
        "<SIP:%65ve@EXAMPLE.org.:5070;transport=tcp>",
        "<sips:eve@example.org>",
        "<sip:+12125550102@example.org>",
    ];
    expect(&server, "603 icb", barred.map(asserting));
    let others = [
        CAROL,
        &format!("\"<{BOB}>\" <{CAROL}>"),
        "<tel:+121255501020>",
        "<sip:Eve@example.org>",
        "<sip:eve@sub.example.org>",
    ];
    expect(&server, "forward", others.map(asserting));
    expect(&server, "forward", [Sip::invite(ALICE)]);
}

#[test]
fn many_matches_every_asserted_identity_of_its_domain_less_the_exceptions() {
    let server = Server::with_alice("");
    let (eve, boss, far) = ("sip:eve@example.org", "sip:boss@example.org", "sip:eve@sub.example.org");
    let except_boss = format!(r#"<cp:except id="{boss}"/>"#);
    let cases: [(String, &[&str], &[&str]); 6] = [
        (many("", ""), &[eve, BOB], &[]),
        (many(r#"domain="Example.ORG""#, ""), &[eve, boss], &[far, BOB, "sip:eve@notexample.org"]),
        (many(r#"domain="example.org""#, &except_boss), &[eve], &[boss, far]),
        (many("", r#"<cp:except domain="example.org"/>"#), &[far, BOB], &[eve, boss]),
        (many("", r#"<cp:except id="tel:+1-212-555-0102"/>"#), &[CAROL], &[BOB]),
        (many(r#"domain="bücher.example""#, ""), &["sip:a@xn--bcher-kva.example"], &["sip:a@bucher.example"]),
    ];
    for (condition, barred, allowed) in cases {
        bar(&server, "incoming", &condition);
        expect(&server, "603 icb", barred.iter().copied().map(call_from));
        expect(&server, "forward", allowed.iter().copied().map(call_from).chain([Sip::invite(ALICE)]));
    }
    bar(&server, "incoming", &many("", &except_boss));
    expect(&server, "forward", [call_from(BOB).with(&format!("P-Asserted-Identity: <{boss}>"))]);
}

#[test]
fn other_identity_matches_whoever_no_live_rule_names() {
    let server = Server::with_alice("");
    let rules = [
        rule("texts", &(one(BOB) + "<request-name>MESSAGE</request-name>"), false),
        rule("work", &many(r#"domain="example.org""#, r#"<cp:except id="sip:eve@example.org"/>"#), true),
        rule("off", &(one(CAROL) + "<rule-deactivated/>"), true),
        rule("rest", "<ocp:other-identity/>", false),
    ];
    let (named, others) = ([BOB, "sip:boss@example.org"], [CAROL, LONDON, "sip:eve@example.org"]);
    set_rules(&server, "incoming", &rules);
    expect(&server, "forward", named.map(call_from));
    expect(&server, "603 icb", others.map(call_from));
    expect(&server, "603 icb", [Sip::invite(ALICE)]);
    set_rules(&server, "outgoing", &rules);
    expect(&server, "forward", named.map(call_to));
    expect(&server, "603 ocb", others.map(call_to));
}

#[test]
fn every_spelling_of_a_number_matches_every_other() {
    let server = Server::with_alice("");
    let spellings = [
        PREMIUM,
        "TEL:+1-900-555.0123",
        "tel:+1(900)5550123;ext=7;npdi;rn=+12125550000",
        "sip:%2B1900555%30123@example.org;user=phone",
        "tel:9005550123;phone-context=ims.example.net",
        "tel:19005550123;phone-context=+1",
        "tel:5550123;phone-context=+1-900",
        "tel:01119005550123;phone-context=ims.example.net",
        "tel:0019005550123;phone-context=+44",
        "tel:0019005550123;phone-context=234.15.eps.ims.example.net",
        "sip:+19005550123@ims.example.net",
        "sip:9005550123@IMS.EXAMPLE.NET.:5060",
        "sip:0019005550123@ims.example.net",
        "sip:+19005550123:secret@ims.example.net",
        "sips:+19005550123@example.org;USER=Phone",
        "sip:+1-900-555-0123;isub=1@127.0.0.1;user=phone",
        "sip:5550123;phone-context=+1900@ims.example.net;user=phone",
        "sip:19005550123p42;phone-context=ims.example.net@ims.example.net;user=dialstring",
    ];
    let others = ["tel:+19005550124", "tel:+1900555012", "tel:9005550123;phone-context=+44"];
    bar(&server, "outgoing", &one(PREMIUM));
    expect(&server, "603 ocb", spellings.map(call_to));
    expect(&server, "forward", others.map(call_to));
    bar(&server, "incoming", &one(PREMIUM));
    expect(&server, "603 icb", spellings.map(call_from));
    for spelling in spellings {
        bar(&server, "outgoing", &one(spelling));
        expect(&server, "603 ocb", [call_to(PREMIUM)]);
        expect(&server, "forward", [call_to(others[0])]);
    }
    bar(&server, "outgoing", &one("sip:411@example.org"));
    expect(&server, "603 ocb", ["sip:411@example.org", "sip:411@example.org;user=phone"].map(call_to));
}

#[test]
fn the_key_that_ends_dialling_is_not_part_of_a_number() {
    let server = Server::with_alice("");
    bar(&server, "outgoing", &one(PREMIUM));
    let dial = |digits| call_to(&format!("sip:{digits}%23@ims.example.net;user=phone"));
    expect(&server, "603 ocb", ["+19005550123", "19005550123", "01119005550123"].map(dial));
    expect(&server, "forward", ["+19005550124", "*22"].map(dial));
}

#[test]
fn national_numbers_follow_the_plan_of_the_home_country() {
    let server = Server::with_alice("network.home_country = 'GB'");
    let leeds = "tel:+441134960123";
    bar(&server, "outgoing", &one(leeds));
    let spellings = [
        "tel:01134960123;phone-context=ims.example.net",
        "tel:4960123;phone-context=+44113",
        "tel:+44(0)1134960123",
        "sip:00441134960123@ims.example.net",
        "tel:011441134960123;phone-context=+1",
    ];
    expect(&server, "603 ocb", spellings.map(call_to));
    expect(&server, "forward", ["tel:+134960123", "tel:01134960123;phone-context=+49"].map(call_to));
}

#[test]
fn a_phone_context_cannot_turn_an_allowed_short_number_into_another() {
    let server = Server::with_alice("");
    let rules = [rule("all", "", false), rule("desk", &one("sip:0123@ims.example.net"), true)];
    set_rules(&server, "outgoing", &rules);
    expect(&server, "forward", [call_to("sip:0123@ims.example.net;user=phone")]);
    let premium = "sip:0123@ims.example.net;user=phone;phone-context=+1900555";
    expect(&server, "603 ocb", [call_to(PREMIUM), call_to(premium)]);
}

#[test]
fn writing_an_allowed_domain_after_a_barred_number_does_not_allow_it() {
    let server = Server::with_alice("");
    let only_work = [
        vec![rule("all", "", false), rule("work", &many(r#"domain="example.org""#, ""), true)],
        vec![rule("all-but-work", &many("", r#"<cp:except domain="example.org"/>"#), false)],
    ];
    for rules in only_work {
        set_rules(&server, "outgoing", &rules);
        expect(&server, "forward", [call_to("sip:boss@example.org")]);
        expect(&server, "603 ocb", [PREMIUM, "sip:+19005550123@example.org;user=phone"].map(call_to));
    }
}

#[test]
fn from_referred_by_and_to_each_count_only_by_their_option() {
    for option in ["", "match_from", "match_referred_by", "match_to"] {
        let setting = if option.is_empty() { String::new() } else { format!("barring.{option} = true") };
        let server = Server::with_alice(&setting);
        let bob = rule("bob", &one(BOB), false);
        server.upload("alice", &both_ways(&bob));
        for (needed, request, names, barred) in [
            ("match_from", call_from(CAROL), ["From", "f"], "603 icb"),
            ("match_from", Sip::invite(ALICE), ["From", "f"], "603 icb"),
            ("match_referred_by", call_from(CAROL), ["Referred-By", "b"], "603 icb"),
            ("match_to", call_to(CAROL), ["To", "t"], "603 ocb"),
            ("none", call_from(CAROL), ["To", "t"], "603 icb"),
            ("none", call_to(CAROL), ["From", "f"], "603 ocb"),
        ] {
            let requests = names.map(|name| request.clone().without(names[0]).set(name, &format!("<{BOB}>")));
            expect(&server, if option == needed { barred } else { "forward" }, requests);
        }
    }
}

#[test]
fn a_header_that_the_caller_writes_never_allows_a_call() {
    let options = ["from", "referred_by", "to"].map(|name| format!("barring.match_{name} = true\n"));
    let server = Server::with_alice(&options.concat());
    let bob = format!("<{BOB}>");
    for rules in [
        rule("all", "", false) + &rule("friend", &one(BOB), true),
        rule("rest", "<ocp:other-identity/>", false) + &rule("friend", &one(BOB), true),
        rule("all-but-friend", &many("", &format!(r#"<cp:except id="{BOB}"/>"#)), false),
    ] {
        server.upload("alice", &both_ways(&rules));
        expect(&server, "forward", [call_from(BOB), call_to(BOB)]);
        expect(&server, "603 icb", ["From", "Referred-By"].map(|name| call_from(CAROL).set(name, &bob)));
        expect(&server, "603 ocb", [call_to(CAROL).set("To", &bob)]);
    }
}
