//! TS 24.174 4.5.3.3 and 4.6.17.

use super::*;

const OWN_CONTACT: &str = "sip:+15550100001@127.0.0.1:5001";

fn sharing(testbed: &Testbed) -> Rig<'_> {
    let rig = Rig::new(testbed, json!({}));
    rig.upload(&delegates_to_alice());
    rig
}

#[test]
fn the_callees_requests_follow_a_concealed_caller_who_moves() {
    let testbed = testbed("");
    let mut rig = sharing(&testbed);
    rig.send("INVITE", BOB, &format!("{}Contact: <{OWN_CONTACT}>\r\n", as_office()), SDP);
    let [alice, bob] = rig.pick_up(&rig.last(CORE, "INVITE"), "");
    rig.request(&alice, "UPDATE", &format!("Contact: <{OWN_CONTACT};moved>\r\n"), "");
    rig.request(&bob, "BYE", "", "");
    assert!(rig.last(CALLER, "BYE").starts_with(&format!("BYE {OWN_CONTACT};moved ")));
    assert!(!rig.got(CORE, "").concat().contains("5550100001"));
}

// RFC 3515 2.4.4
#[test]
fn the_notify_of_a_concealed_refer_reaches_its_sender_and_ends_the_dialog() {
    let testbed = testbed("");
    let mut rig = sharing(&testbed);
    rig.send(
        "REFER",
        BOB,
        &format!("{}Contact: <{OWN_CONTACT}>\r\nRefer-To: <{CAROL}>\r\n", as_office()),
        "",
    );
    let refer = rig.last(CORE, "REFER");
    rig.reply(&refer, 202, "", "");
    rig.request(&End::of_callee(&refer, "callee"), "NOTIFY", "Subscription-State: terminated\r\n", "");
    rig.reply(&rig.last(CALLER, &format!("NOTIFY {OWN_CONTACT} ")), 200, "", "");
    rig.sim.wait(100_000);
    assert!(rig.sim.is_empty() && !rig.got(CORE, "").concat().contains("5550100001"));
}

#[test]
fn a_short_name_takes_no_header_with_it_that_merely_contains_its_letters() {
    let testbed = testbed("");
    let mut rig = sharing(&testbed);
    let headers = format!("{}Allow: INVITE, CANCEL\r\nSubject: from can\r\n", as_office());
    rig.send("INVITE", BOB, &headers.replacen(ALICE, "sip:can@ims.example.net", 1), SDP);
    let invite = rig.last(CORE, "INVITE");
    assert_eq!([header(&invite, "Allow"), header(&invite, "Subject")], ["INVITE, CANCEL", ""]);
}
