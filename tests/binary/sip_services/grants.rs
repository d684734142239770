//! What reaches a delegate under a shared identity (TS 24.174 4.3.1, 4.5.2, 4.5.3.5).

use super::*;

/// The verdicts of Alice's own pass on a call and a message for `identity`.
fn verdicts(net: &Network, identity: &str) -> [u16; 2] {
    let headers = format!("{}Additional-Identity: <{identity}>", from(BOB));
    ["INVITE", "MESSAGE"].map(|method| net.verdict(method, ALICE_TEL, &headers))
}

/// The office's pass copies a request to Alice's number. Returns the verdict of the pass for that number.
fn verdict_on_copy(net: &Network, method: &str, caller: &str) -> u16 {
    let [_, copy] = net.fork(&net.request(method, OFFICE, caller, ""));
    status(&net.send(&net.again(&copy)))
}

#[test]
fn the_next_holder_of_a_delegates_number_gets_nothing_of_the_shared_identity() {
    let net = Network::with_office("");
    let verdicts = || ["INVITE", "MESSAGE"].map(|method| verdict_on_copy(&net, method, &from(BOB)));
    assert_eq!(verdicts(), [PASSES; 2]);
    net.server.api("DELETE", "/subscribers/alice", "").expect(204);
    net.server.provision("newcomer", json!({"identities": [ALICE_TEL]}));
    assert_eq!(net.incoming(&from(BOB)), PASSES);
    assert_eq!(verdicts(), [480; 2]);
}

#[test]
fn a_delegate_whose_shared_identity_is_withdrawn_is_not_called() {
    let net = Network::with_office("");
    for shared in [json!([{"identity": OFFICE, "activated": false}]), json!([]), json!([{"identity": CAROL}])]
    {
        net.server.patch("alice", json!({"multi_identity": {"shared": shared}}));
        assert_eq!(verdict_on_copy(&net, "INVITE", &from(BOB)), 480, "{shared}");
        assert_eq!(verdicts(&net, "sip:+15550100900@ims.example.net;user=phone"), [480; 2], "{shared}");
    }
}

#[test]
fn a_user_whom_the_owner_does_not_name_as_a_delegate_is_not_called() {
    let net = Network::with_office("");
    assert_eq!(verdicts(&net, OFFICE), [PASSES; 2]);
    for delegated in [json!([{"identity": ALICE_TEL, "activated": false}]), json!([])] {
        net.server.patch("office", json!({"multi_identity": {"delegated": delegated}}));
        assert_eq!(verdicts(&net, OFFICE), [480; 2], "{delegated}");
    }
}

#[test]
fn a_call_for_an_identity_that_is_served_elsewhere_needs_no_entry() {
    assert_eq!(verdicts(&Network::with_office(""), CAROL), [PASSES; 2]);
}

// TS 24.611 4.5.2.6.2
#[test]
fn a_delegates_voicemail_does_not_take_an_anonymous_call_to_the_shared_identity() {
    let net = Network::with_office("barring.anonymous_voicemail = 'sip:voicemail@ims.example.net'");
    net.bar("anonymous-incoming");
    let own_call = net.forwarded(&net.request("INVITE", ALICE_TEL, &withheld(BOB), ""));
    assert!(own_call.first_line().starts_with("INVITE sip:voicemail@"), "{}", own_call.0);
    let served_elsewhere = format!("{}Additional-Identity: <{CAROL}>", withheld(BOB));
    assert_eq!([verdict_on_copy(&net, "INVITE", &withheld(BOB)), net.incoming(&served_elsewhere)], [433; 2]);
}
