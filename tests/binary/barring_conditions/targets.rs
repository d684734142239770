//! Outgoing barring of calls that others make for the user (TS 24.611 4.6.6, 4.6.7).

use super::*;

const FOCUS: &str = "sip:conference@ims.example.net";
const LISTS: &str = "application/resource-lists+xml";

fn barring_premium() -> Server {
    let server = Server::with_alice("");
    bar(&server, "outgoing", &one(PREMIUM));
    server
}

fn refer(target: &str) -> Sip {
    call_to(FOCUS).method("REFER").set("Refer-To", target)
}

fn recipients(uris: &[&str]) -> String {
    let entries: String = uris.iter().map(|uri| format!(r#"<entry uri="{uri}"/>"#)).collect();
    let namespace = "urn:ietf:params:xml:ns:resource-lists";
    format!(r#"<resource-lists xmlns="{namespace}"><list><list>{entries}</list></list></resource-lists>"#)
}

fn inviting(list: &str) -> Sip {
    call_to(FOCUS).with("Content-Disposition: recipient-list").body(LISTS, list)
}

#[track_caller]
fn expect_sent(server: &Server, request: &Sip, sent: &Sip) {
    let decision = decide(server, request);
    assert_eq!(decision["requests"], serde_json::json!([sent.to_string()]), "{}", decision["trace"]);
}

#[test]
fn a_diverted_leg_meets_the_outgoing_rules_of_the_diverting_user() {
    let server = Server::with_alice("");
    let outgoing = rule("abroad", "<international/>", false) + &rule("bob", &one(BOB), false);
    let incoming = rule("all", "", false);
    server.upload("alice", &simservs(&(barring("incoming", &incoming) + &barring("outgoing", &outgoing))));
    expect(&server, "603 ocb", [LONDON, BOB].map(diverted_to));
    expect(&server, "forward", [diverted_to(CAROL)]);
}

#[test]
fn a_refer_to_a_barred_target_is_rejected() {
    let server = barring_premium();
    let barred = [
        PREMIUM,
        "\"Bob\" <tel:+1-900-555-0123>",
        "<sip:+19005550123@ims.example.net;user=phone;method=INVITE>",
        "<sip:9005550123@ims.example.net?Replaces=a%3Bto-tag%3D1%3Bfrom-tag%3D2>",
        &format!("<{BOB}>, <{PREMIUM}>"),
        "<9005550123>",
    ];
    let allowed = [BOB, "<sip:+19005550123@ims.example.net;method=BYE>"];
    let in_dialog = |target| refer(target).set("To", &format!("<{FOCUS}>;tag=2"));
    expect(&server, "603 ocb", barred.map(refer).into_iter().chain(barred.map(in_dialog)));
    expect(&server, "603 ocb", [call_to(FOCUS).method("REFER").set("r", PREMIUM)]);
    expect(&server, "forward", allowed.map(refer).into_iter().chain(allowed.map(in_dialog)));
    expect(&server, "forward", [call_from(BOB).method("REFER").set("Refer-To", PREMIUM)]);

    let listing = |uris| inviting(&recipients(uris)).method("REFER").set("Refer-To", "<cid:1@example.org>");
    expect(&server, "603 ocb", [listing(&[BOB, PREMIUM])]);
    expect(&server, "forward", [listing(&[BOB, CAROL])]);

    bar(&server, "outgoing", "<international/><request-name>INVITE</request-name>");
    expect(&server, "603 ocb", [refer(LONDON)]);
    bar(&server, "outgoing", "");
    expect(&server, "forward", [in_dialog("<urn:service:sos>")]);
}

#[test]
fn barred_entries_leave_a_recipient_list_and_all_else_stays() {
    let server = barring_premium();
    let full = recipients(&[PREMIUM, BOB, "sip:900-555-0123@ims.example.net", CAROL]);
    let short = recipients(&[BOB, CAROL]);
    let with_offer = |list: &str| {
        let offer = "Content-Type: application/sdp\r\n\r\nv=0\r\nm=audio 4000 RTP/AVP 0\r\n";
        let part = format!(
            "Content-Type: {LISTS}\r\ncontent-disposition: Recipient-List;handling=required\r\n\
             Content-Length: {}\r\n\r\n{list}",
            list.len()
        );
        call_to(FOCUS).body("multipart/mixed;boundary=b", &multipart("b", &[&part, offer, &part]))
    };
    expect_sent(&server, &inviting(&full), &inviting(&short));
    expect_sent(&server, &inviting(&full).method("MESSAGE"), &inviting(&short).method("MESSAGE"));
    expect_sent(&server, &with_offer(&full), &with_offer(&short));
    expect_sent(&server, &with_offer(&short), &with_offer(&short));
    let attachment = call_to(BOB).body(LISTS, &full);
    expect_sent(&server, &attachment, &attachment);

    let decision = decide(&server, &inviting(&full));
    assert_eq!(decision["service"], "ocb");
    assert!(decision["trace"].to_string().contains(PREMIUM), "{decision}");
}

#[test]
fn recipients_who_cannot_be_checked_are_not_called() {
    let server = barring_premium();
    let reference = r#"<entry-ref ref="resource-lists/users/x/index/~~/resource-lists/list/entry"/><entry "#;
    let indirect = recipients(&[BOB]).replace("<entry ", reference);
    expect_sent(&server, &inviting(&indirect), &inviting(&recipients(&[BOB])));
    let unreadable = ["<resource-lists".into(), format!("<!DOCTYPE x []>{}", recipients(&[PREMIUM]))];
    expect(&server, "400 ocb", unreadable.map(|list| inviting(&list)));
    let (most, too_many) = (inviting(&recipients(&[BOB; 256])), inviting(&recipients(&[BOB; 257])));
    expect_sent(&server, &most, &most);
    assert_eq!(decide(&server, &too_many)["warning"], r#"399 simservd "Too many recipients""#);
}

#[test]
fn a_method_parameter_does_not_keep_a_barred_entry_on_the_list_of_an_invite() {
    let server = barring_premium();
    let list = recipients(&[BOB, "sip:+19005550123@ims.example.net;user=phone;method=BYE"]);
    expect_sent(&server, &inviting(&list), &inviting(&recipients(&[BOB])));
}

#[test]
fn deep_nesting_does_not_hide_a_barred_recipient() {
    let server = barring_premium();
    let list = recipients(&[PREMIUM]);
    let mut part = format!("Content-Type: {LISTS}\r\nContent-Disposition: recipient-list\r\n\r\n{list}");
    for depth in 0..40 {
        let body = multipart(&format!("b{depth}"), &[&part]);
        part = format!("Content-Type: multipart/mixed;boundary=b{depth}\r\n\r\n{body}");
    }
    let request = call_to(FOCUS).body("multipart/mixed;boundary=b", &multipart("b", &[&part]));
    let decision = decide(&server, &request);
    assert!(!decision["requests"].to_string().contains(PREMIUM), "{}", decision["trace"]);
}
