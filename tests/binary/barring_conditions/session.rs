//! The served user, the session case, and which requests are judged at all.

use super::*;

fn with_everything_barred() -> Server {
    let server = Server::with_alice("");
    let all = rule("all", "", false);
    server.upload("alice", &both_ways(&all));
    server
}

#[test]
fn the_served_user_comes_from_p_served_user_then_the_route_then_the_request_uri() {
    let server = with_everything_barred();
    let orig = "Route: <sip:as.ims.example.net;lr;orig>";
    let second_orig = "Route: <sip:as.ims.example.net;lr>, <sip:scscf.ims.example.net;lr;orig>";
    let served = |parameters| format!("P-Served-User: <{ALICE}>{parameters}");
    let cases = [
        // Request-URI, caller, headers, served user, case, verdict
        (ALICE, BOB, String::new(), ALICE_TEL, "term", "603 icb"),
        (BOB, ALICE, String::new(), BOB, "term", "forward"),
        (BOB, ALICE, orig.into(), ALICE_TEL, "orig", "603 ocb"),
        (ALICE, BOB, orig.into(), BOB, "orig", "forward"),
        (BOB, ALICE, second_orig.into(), BOB, "term", "forward"),
        (BOB, ALICE, "Route: <sip:as.ims.example.net;lr;original>".into(), BOB, "term", "forward"),
        (BOB, CAROL, served(";sescase=orig;regstate=reg"), ALICE_TEL, "orig", "603 ocb"),
        (BOB, CAROL, served(" ; SesCase = ORIG"), ALICE_TEL, "orig", "603 ocb"),
        (BOB, CAROL, served(";sescase=term"), ALICE_TEL, "term", "603 icb"),
        (BOB, CAROL, served(";orig-cdiv;regstate=unreg"), ALICE_TEL, "orig-cdiv", "603 ocb"),
        (BOB, CAROL, format!("P-Served-User: {ALICE_TEL};sescase=orig"), ALICE_TEL, "orig", "603 ocb"),
        (BOB, CAROL, format!("{orig}\n{}", served(";sescase=term")), ALICE_TEL, "term", "603 icb"),
        (ALICE, CAROL, format!("P-Served-User: <{BOB}>;sescase=term"), BOB, "term", "forward"),
        (BOB, ALICE, served(""), ALICE_TEL, "orig", "603 ocb"),
        (BOB, CAROL, format!("{orig}\n{}", served("")), ALICE_TEL, "orig", "603 ocb"),
        (ALICE, BOB, served(""), ALICE_TEL, "term", "603 icb"),
    ];
    for (uri, caller, headers, user, case, expected) in cases {
        let request = Sip::invite(uri).with(&format!("P-Asserted-Identity: <{caller}>\n{headers}"));
        let decision = decide(&server, &request);
        let got = (decision["served_user"].as_str(), decision["case"].as_str(), verdict(&decision));
        assert_eq!(got, (Some(user), Some(case), expected.into()), "{request}");
    }

    let second_is_known = format!("{orig}\nP-Asserted-Identity: <sip:alias@ims.example.net>, <{ALICE_TEL}>");
    expect(&server, "603 ocb", [Sip::invite(BOB).with(&second_is_known)]);
    let spellings = [
        "tel:+1-555-010-0001",
        "tel:5550100001;phone-context=ims.example.net",
        "sip:+15550100001@gateway.example.org;user=phone",
        "sips:%2B15550100001@IMS.example.net:5061;transport=tls",
    ];
    expect(&server, "603 icb", spellings.map(Sip::invite));
}

#[test]
fn of_several_served_users_the_topmost_counts_unless_kamailios_return_route_names_another() {
    let server = with_everything_barred();
    let served = |user: &str, case: &str| format!("P-Served-User: <{user}>;sescase={case};regstate=reg");
    expect(&server, "603 icb", [call_from(BOB).with(&served(ALICE, "term")).with(&served(BOB, "orig"))]);
    expect(&server, "forward", [Sip::invite(BOB).with(&served(BOB, "term")).with(&served(ALICE, "orig"))]);

    let route = |case: u8| {
        format!(
            "Route: <sip:as.ims.example.net;lr>, <sip:iscmark@scscf.ims.example.net;lr;s=2;h=1;d={case};a={}>",
            hex::encode(ALICE)
        )
    };
    let outgoing = Sip::invite(BOB).with(&route(0)).with(&format!("P-Asserted-Identity: <{ALICE}>"));
    for forged in [served(BOB, "orig"), served(ALICE, "term"), "P-Served-User: nobody".into()] {
        let request = outgoing.clone().with(&forged);
        expect(&server, "603 ocb", [request.clone().with(&served(ALICE, "orig")), request]);
    }
    expect(&server, "603 icb", [call_from(BOB).with(&route(1)).with(&served(BOB, "orig"))]);
}

#[test]
fn a_request_whose_served_user_cannot_be_told_is_refused() {
    let server = with_everything_barred();
    for headers in [
        format!("P-Served-User: <{BOB}>;sescase=orig, <{ALICE}>;sescase=orig"),
        format!("P-Served-User: alice\nP-Served-User: <{BOB}>;sescase=orig"),
        format!("P-Served-User: <{ALICE}>;sescase=sideways"),
        "P-Served-User: alice".into(),
    ] {
        let request = Sip::invite(BOB).with(&headers);
        let refusal = server.api("POST", "/evaluate", request.to_string()).expect(400);
        assert!(refusal.body.contains("P-Served-User"), "{refusal:?}");
    }
    for body in ["", "hello", "SIP/2.0 200 OK\r\n\r\n", "INVITE tel:nobody SIP/2.0\r\n\r\n"] {
        server.api("POST", "/evaluate", body).expect(400);
    }
    for (query, field) in [("at=noon", "at"), ("visited=France", "visited"), ("visiting=208-01", "visiting")]
    {
        let refusal = server.api("POST", &format!("/evaluate?{query}"), call_to(BOB).to_string()).expect(400);
        assert!(refusal.body.contains(field), "{refusal:?}");
    }
}

#[test]
fn only_initial_requests_are_barred() {
    let server = with_everything_barred();
    let initial = ["INVITE", "MESSAGE", "OPTIONS", "SUBSCRIBE", "PUBLISH", "REFER"];
    expect(&server, "603 icb", initial.map(|method| call_from(BOB).method(method)));
    expect(&server, "603 ocb", initial.map(|method| call_to(BOB).method(method)));
    for request in [call_from(BOB), call_to(BOB)] {
        let to = format!("<{}>", request.uri);
        let later = request.clone().set("To", &format!("{to};tag=2"));
        expect(&server, "forward", ["INVITE", "BYE", "UPDATE"].map(|method| later.clone().method(method)));
        expect(&server, "forward", ["ACK", "CANCEL"].map(|method| request.clone().method(method)));
    }
    let no_tags =
        [format!("<{ALICE};tag=2>"), format!("\"a>;tag=2\" <{ALICE}>"), format!("<{ALICE}>;tags=2")];
    expect(&server, "603 icb", no_tags.map(|to| call_from(BOB).set("To", &to)));
}

#[test]
fn a_forwarded_request_loses_only_our_route_and_one_hop() {
    let server = Server::with_alice("");
    let next = "<sip:token@scscf.ims.example.net;lr>";
    for user in [ALICE, BOB] {
        let request = |hops: u8, route: &str| {
            Sip::invite(user)
                .with(&format!("Max-Forwards: {hops}\nRoute: {route}\nx-odd:   kept ,as;it\tis"))
                .body("text/plain", "bare\nline ends\n")
        };
        let decision = decide(&server, &request(70, &format!("<sip:as.ims.example.net;lr>, {next}")));
        assert_eq!(decision["requests"], serde_json::json!([request(69, next).to_string()]));
        assert!(decision["status"].is_null() && decision["service"].is_null(), "{decision}");
    }
}
