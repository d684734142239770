//! What From and To show: additional identities (4.5.3.2.1, 4.5.3.5) and withheld callers.

use super::call::feature_caps;
use super::*;
use crate::harness::{barring, rule, simservs};

const OFFICE: &str = "tel:+15550100900";
const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

/// Alice shares the number of the office, which has a call log too.
fn office() -> Rig {
    let rig = Rig::new("");
    rig.server.provision("office", json!({"identities": [OFFICE], "multi_device": true}));
    for (id, element, identity) in
        [("alice", "Shared-identity", OFFICE), ("office", "Delegated-user", ALICE_TEL)]
    {
        let entry = format!(r#"<{element} Activated="true">{identity}</{element}>"#);
        rig.server
            .upload(id, &simservs(&format!(r#"<multi-identity active="true">{entry}</multi-identity>"#)));
    }
    rig
}

fn additional(identity: &str) -> String {
    format!("Additional-Identity: <{identity}>")
}

#[test]
fn a_call_under_a_shared_identity_shows_it_in_from_and_in_the_delegates_log_alone() {
    let rig = office();
    let as_alice = rig.ring(rig.outgoing(BOB, &additional(OFFICE)));
    let as_office = rig.ring(rig.next_pass(&as_alice.arrived, &format!("<{OFFICE}>;sescase=orig")));
    assert!(as_office.arrived.header("From").contains(OFFICE));
    as_office.refuse("486 Busy Here");
    as_alice.refuse("486 Busy Here");
    assert_eq!(rig.logged("To", BOB).values(["From", "Direction"]), [OFFICE, "Out"]);
    assert_eq!((rig.settled_log().len(), rig.log_of(OFFICE)), (1, vec![]));
}

#[test]
fn a_call_forked_to_a_delegate_shows_the_called_identity_once_in_each_log() {
    let rig = office();
    rig.register("phone-flow", None);
    let first = rig.ring(rig.invite(BOB, OFFICE, "", ""));
    let mut branches = [first.other_branch(), first];
    branches.sort_by_key(|branch| branch.arrived.first_line().contains(OFFICE));
    let [delegated, own] = branches;
    own.refuse_branch("480 Temporarily Unavailable");
    let as_alice = rig.ring(rig.next_pass(&delegated.arrived, &format!("<{ALICE_TEL}>;sescase=term")));
    as_alice.talk(&feature_caps("phone-flow"));
    delegated.talk(&feature_caps("phone-flow"));
    for (user, device) in [(ALICE_TEL, "phone-flow"), (OFFICE, "")] {
        let entry = rig.logged_for(user, "From", BOB);
        assert_eq!(entry.values(["To", "Call-Disposition", "Device"]), [OFFICE, "ANSWERED", device]);
        assert_eq!(rig.log_of(user), [entry]);
    }
}

#[test]
fn an_identity_that_the_user_may_not_use_is_never_shown_as_theirs() {
    let (rig, foreign) = (office(), "tel:+15550100666");
    rig.expect_refusal(&rig.outgoing(BOB, &additional(foreign)), "403");
    assert_eq!(rig.settled_log(), []);
    rig.ring(rig.incoming(BOB, &additional(foreign))).refuse("486 Busy Here");
    assert_eq!(rig.logged("From", BOB).get("To"), Some(ALICE_TEL));
}

#[test]
fn the_caller_is_the_asserted_one_whatever_from_says() {
    let rig = Rig::new("");
    let mut invite = rig.incoming(BOB, "Privacy: none");
    invite.0 = invite.0.replacen(BOB, OFFICE, 1);
    rig.ring(invite).refuse("486 Busy Here");
    assert_eq!(rig.logged("Direction", "In").get("From"), Some(BOB));
}

#[test]
fn a_withheld_caller_stays_anonymous_in_entries_notifications_and_searches() {
    let (rig, device, digits) = (Rig::new(""), Device::new(), "2125550102");
    rig.subscribe(&device, json!({}));
    let expect_anonymous = |disposition| {
        let list = device.list();
        let entry = Entry(list["nmsEvent"][0]["object"].clone());
        assert_eq!(entry.values(["From", "Call-Disposition"]), [ANONYMOUS, disposition]);
        assert!(!list.to_string().contains(digits), "{list}");
    };
    for privacy in ["id", "header", "user", "id;critical"] {
        rig.ring(rig.incoming(BOB, &format!("Privacy: {privacy}"))).talk("");
        expect_anonymous("ANSWERED");
    }
    rig.server.upload("alice", &simservs(&barring("incoming", &rule("acr", "<anonymous/>", false))));
    rig.expect_refusal(&rig.incoming(BOB, "Privacy: id"), "433");
    expect_anonymous("BLACKLISTED");

    assert_eq!(rig.log().len(), 5);
    assert!(!rig.search(json!({})).to_string().contains(digits));
    for criterion in [json!({"type": "AllTextAttributes", "value": digits}), attribute_criterion("From", BOB)]
    {
        assert_eq!(rig.search(json!({"searchCriteria": {"criterion": [criterion]}}))["object"], json!([]));
    }
}
