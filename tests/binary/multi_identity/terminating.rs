//! The servers of identity D and of user B.

use super::*;

fn call() -> Sip {
    Sip::new("INVITE", OFFICE, BOB)
}

/// The Request-URI of each branch.
#[track_caller]
fn ringing(server: &Server, request: &Sip) -> Vec<String> {
    request.branches(server).iter().map(|branch| branch.uri().to_owned()).collect()
}

#[test]
fn a_call_to_d_also_goes_to_each_delegate_with_the_called_identity() {
    let server = office("");
    let partner = "sip:carol@partner.example.org";
    server.upload("office", &simservs(&delegates(&[(ALICE_TEL, true), (MALLORY, false), (partner, true)])));
    let resume = "<sip:token@scscf.ims.example.net;lr;s=1>";
    for (method, called) in [("INVITE", OFFICE), ("MESSAGE", OFFICE), ("INVITE", OFFICE_NAME)] {
        let request = Sip::new(method, called, BOB).add("P-Served-User", &format!("<{called}>;sescase=term"));
        let arriving = request.add("Route", &format!("<sip:as.ims.example.net;lr>, {resume}"));
        let branches = arriving.branches(&server);
        assert_eq!(branches.iter().map(Sip::uri).collect::<Vec<_>>(), [called, ALICE_TEL, partner]);
        assert_eq!(branches[0], request.add("Route", resume));
        for branch in &branches[1..] {
            assert_eq!(branch.header("Additional-Identity"), format!("<{called}>"));
            assert_eq!(branch.header("Route"), "<sip:scscf.ims.example.net;lr>");
            assert_eq!(branch.header("P-Served-User"), "");
            for name in ["To", "From", "P-Asserted-Identity", "Call-ID"] {
                assert_eq!(branch.header(name), request.header(name));
            }
        }
        assert_eq!(server.evaluate("", &arriving.0)["service"], "multi-identity");
    }
    for method in ["OPTIONS", "SUBSCRIBE", "REFER"] {
        assert_eq!(ringing(&server, &Sip::new(method, OFFICE, BOB)), [OFFICE]);
    }
    assert_eq!(ringing(&server, &call().set("To", &format!("<{OFFICE}>;tag=2"))), [OFFICE]);
    server.upload("office", &simservs(&inactive(&delegates(&[(ALICE_TEL, true)]))));
    assert_eq!(ringing(&server, &call()), [OFFICE]);
}

#[test]
fn a_fork_goes_to_the_configured_core_and_has_a_limit() {
    let server = office("limits.fork_branches = 3\nsip.core = 'sip:icscf.ims.example.net'");
    let users = [(ALICE_TEL, true), ("tel:+12125550103", true), ("tel:+12125550104", true)];
    server.api("PUT", "/subscribers/office/simservs", simservs(&delegates(&users))).expect(422);
    server.upload("office", &simservs(&delegates(&users[..2])));
    let request = call().add("Route", "<sip:as.ims.example.net;lr>, <sip:scscf.ims.example.net;lr>");
    assert_eq!(ringing(&server, &request), [OFFICE, ALICE_TEL, "tel:+12125550103"]);
    assert_eq!(request.branches(&server)[1].header("Route"), "<sip:icscf.ims.example.net;lr>");
}

#[test]
fn a_request_with_additional_identity_is_not_forked_again() {
    let server = office("");
    let back = json!([{"identity": OFFICE}, {"identity": MALLORY}]);
    server.patch("alice", json!({"multi_identity": {"delegated": back}}));
    assert_eq!(ringing(&server, &Sip::new("INVITE", ALICE_TEL, BOB)), [ALICE_TEL, OFFICE, MALLORY]);
    let branch = &call().branches(&server)[1];
    for request in [branch.clone(), branch.add("P-Served-User", &format!("<{ALICE}>"))] {
        assert_eq!(request.sent(&server), request);
    }
}

#[test]
fn additional_identity_on_the_terminating_side_never_changes_the_caller() {
    let server = office("");
    for called in [OFFICE, ALICE, BOB] {
        let request = Sip::new("INVITE", called, MALLORY)
            .add("Additional-Identity", &format!("<{OFFICE}>"))
            .add("P-Served-User", &format!("<{called}>;sescase=term"));
        assert_eq!(request.sent(&server), request);
    }
}

#[test]
fn user_b_who_has_switched_the_identity_off_gets_only_their_own_calls() {
    let server = office("");
    let branch = &call().branches(&server)[1];
    for service in [shares(OFFICE, false), inactive(&shares(OFFICE, true))] {
        server.upload("alice", &simservs(&service));
        // A 6xx would end the other branches too (RFC 3261 16.7).
        branch.expect_rejected(&server, 480, "multi-identity");
        assert_eq!(ringing(&server, &Sip::new("INVITE", ALICE, BOB)), [ALICE]);
    }
}

#[test]
fn switching_a_number_off_holds_for_every_spelling_of_it() {
    let server = office("");
    server.upload("alice", &simservs(&shares(OFFICE, false)));
    for called in ["sip:+15550100900@ims.example.net;user=phone", "tel:5550100900;phone-context=+1"] {
        Sip::new("INVITE", called, BOB).branches(&server)[1].expect_rejected(&server, 480, "multi-identity");
    }
}

#[test]
fn the_incoming_barring_of_both_identities_applies() {
    let server = office("");
    let hidden = call().add("Privacy", "id");
    let bob = format!(r#"<cp:identity><cp:one id="{BOB}"/></cp:identity>"#);
    let bars = barring("incoming", &(rule("bob", &bob, false) + &rule("acr", "<anonymous/>", false)));

    server.upload("alice", &simservs(&(bars.clone() + &shares(OFFICE, true))));
    call().branches(&server)[1].expect_rejected(&server, 603, "icb");
    hidden.branches(&server)[1].expect_rejected(&server, 433, "acr");

    server.upload("office", &simservs(&(bars + &delegates(&[(ALICE_TEL, true)]))));
    call().expect_rejected(&server, 603, "icb");
    hidden.expect_rejected(&server, 433, "acr");
    call().add("Additional-Identity", &format!("<{OFFICE}>")).expect_rejected(&server, 603, "icb");
    assert_eq!(ringing(&server, &Sip::new("INVITE", OFFICE, MALLORY)), [OFFICE, ALICE_TEL]);
}

#[test]
fn forwarding_without_ringing_takes_precedence_over_the_delegates() {
    let server = office("");
    let diversion = |conditions: &str| {
        format!(
            r#"<communication-diversion active="true"><cp:ruleset><cp:rule id="forward">
               <cp:conditions>{conditions}</cp:conditions>
               <cp:actions><forward-to><target>tel:+12125550103</target></forward-to></cp:actions>
               </cp:rule></cp:ruleset></communication-diversion>"#
        )
    };
    let from = |caller| diversion(&format!(r#"<cp:identity><cp:one id="{caller}"/></cp:identity>"#));
    for (service, branches) in [
        (diversion(""), 1),
        (from(BOB), 1),
        (from(MALLORY), 2),
        (inactive(&diversion("")), 2),
        (diversion("<rule-deactivated/>"), 2),
        (diversion("<busy/>"), 2),
        (diversion("<no-answer/>"), 2),
        (diversion("<not-reachable/>"), 2),
    ] {
        server.upload("office", &simservs(&(service.clone() + &delegates(&[(ALICE_TEL, true)]))));
        let target = "sip:+12125550103@ims.example.net;user=phone;cause=302";
        let expected = if branches == 1 { vec![target] } else { vec![OFFICE, ALICE_TEL] };
        assert_eq!(ringing(&server, &call()), expected, "{service}");
    }
}

#[test]
fn a_psap_callback_rings_no_delegate() {
    let server = office(&format!("barring.psap_identities = ['{BOB}']"));
    let callback = |caller| Sip::new("INVITE", OFFICE, caller).add("Priority", "psap-callback");
    assert_eq!(ringing(&server, &callback(BOB)), [OFFICE]);
    assert_eq!(ringing(&server, &callback(MALLORY)), [OFFICE, ALICE_TEL]);
}
