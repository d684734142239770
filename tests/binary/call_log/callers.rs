//! When an entry names the caller (4.2.1; TS 24.611 4.5.2.6.1), and when a call counts as diverted.

use super::*;
use crate::harness::{Sip, simservs};

const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

/// Alice declines and blocks Bob's call with the headers `first`. Returns her log's entry for his
/// next call, in which he gives `identity` and does not hide.
fn entry_after_blocking(first: &str, identity: &str) -> Entry {
    let rig = Rig::new("");
    rig.server.patch("alice", json!({"barring": {"dynamic": true}}));
    rig.ring(rig.incoming(BOB, first)).respond("603 Decline", "Reason: SIP;cause=603");
    let list = || rig.server.api("GET", "/subscribers/alice/blocklist", "").expect(200).json();
    wait_until("the block", || list()["items"] != json!([]));
    rig.expect_refusal(&rig.incoming(identity, ""), "603");
    rig.logged("Call-Disposition", "BLACKLISTED")
}

/// Whom the log names for `invite`. The entry is then deleted.
fn logged_caller(rig: &Rig, invite: Sip) -> String {
    rig.ring(invite).refuse("486 Busy Here");
    let entry = rig.logged("Call-Disposition", "BUSY");
    rig.nms("DELETE", &entry.route(), Value::Null).expect(204);
    entry.get("From").unwrap().into()
}

#[test]
fn a_caller_who_was_blocked_while_withheld_is_not_named_when_they_call_openly() {
    assert_eq!(entry_after_blocking("", BOB).get("From"), Some(BOB));
    for (privacy, identity) in
        [("Privacy: id", BOB), ("Privacy: header", "sip:+12125550102@ims.example.net;user=phone")]
    {
        let entry = entry_after_blocking(privacy, identity);
        assert_eq!(entry.get("From"), Some(ANONYMOUS));
        assert!(!entry.0.to_string().contains("2125550102"), "{entry:?}");
    }
}

#[test]
fn a_caller_with_no_asserted_identity_is_logged_by_from_unless_they_hide() {
    let rig = Rig::new("");
    let named = "sip:dave@example.org";
    for (from, privacy, shown) in
        [(BOB, "id", ANONYMOUS), (ANONYMOUS, "none", ANONYMOUS), (BOB, "none", BOB), (named, "none", named)]
    {
        let invite = rig.incoming(from, &format!("Privacy: {privacy}")).0;
        let invite = invite.replace(&format!("P-Asserted-Identity: <{from}>\r\n"), "");
        assert_eq!(logged_caller(&rig, Sip(invite)), shown, "Privacy: {privacy}");
    }
}

#[test]
fn a_user_with_the_oip_override_sees_a_withheld_caller() {
    let rig = Rig::new("");
    let logged_callers = || {
        ["id", "header", "user"].map(|privacy| {
            let invite = rig.incoming(BOB, &format!("Privacy: {privacy}")).0;
            logged_caller(
                &rig,
                Sip(invite.replace(&format!("From: <{BOB}>"), &format!("From: <{ANONYMOUS}>"))),
            )
        })
    };
    assert_eq!(logged_callers(), [ANONYMOUS; 3]);
    rig.server.patch("alice", json!({"barring": {"oip_override": true}}));
    assert_eq!(logged_callers(), [BOB; 3]);
}

#[test]
fn a_forwarding_rule_that_nobody_executes_does_not_make_a_call_missed() {
    let rig = Rig::new("diversion.execute = false");
    let diversion = r#"<communication-diversion active="true"><cp:ruleset><cp:rule id="forward">
        <cp:conditions/><cp:actions><forward-to><target>tel:+12125550103</target></forward-to></cp:actions>
        </cp:rule></cp:ruleset></communication-diversion>"#;
    rig.server.upload("alice", &simservs(diversion));
    rig.ring(rig.incoming(BOB, "")).talk("");
    let entry = rig.logged("From", BOB);
    assert_eq!((entry.get("Call-Disposition"), entry.is_seen()), (Some("ANSWERED"), true));
    assert_eq!(rig.refused("486 Busy Here").get("Call-Disposition"), Some("BUSY"));
}
