//! The servers of user A and of identity C.

use super::*;

const OFFICE_ASSERTED: &str = "<sip:+15550100900@ims.example.net;user=phone>, <tel:+15550100900>";

impl Sip {
    /// Asks for the identity `wanted`, on the originating side of `served`.
    fn under(&self, wanted: &str, served: &str) -> Self {
        self.set("Additional-Identity", &format!("<{wanted}>"))
            .set("P-Served-User", &format!("<{served}>;sescase=orig"))
    }

    #[track_caller]
    fn expect_not_allowed(&self, server: &Server) {
        let decision = self.expect_rejected(server, 403, "multi-identity");
        let warning: Vec<_> = decision["warning"].as_str().unwrap().splitn(3, ' ').collect();
        assert!(matches!(warning[..], ["399", _, "\"Identity not allowed\""]), "{warning:?}");
    }
}

fn call_by(caller: &str) -> Sip {
    Sip::new("INVITE", BOB, caller)
}

#[test]
fn the_server_of_a_hands_the_request_to_the_originating_side_of_c() {
    let server = office("");
    let route = "<sip:as.ims.example.net;lr>, <sip:token@scscf.ims.example.net:5070;transport=tcp;lr;s=1>";
    for method in ["INVITE", "MESSAGE", "REFER"] {
        for wanted in [OFFICE, "tel:+1-555-010-0900", "sip:+15550100900@example.org;user=phone"] {
            let request = Sip::new(method, BOB, ALICE).under(wanted, ALICE).add("Route", route);
            let sent = request.sent(&server);
            assert_eq!(sent.header("P-Served-User"), format!("<{OFFICE}>"));
            assert_eq!(sent.header("Route"), "<sip:scscf.ims.example.net:5070;transport=tcp;lr;orig>");
            let rest = |request: &Sip| request.without("P-Served-User").without("Route");
            assert_eq!(rest(&sent), rest(&request));
        }
    }
    let unrouted = call_by(ALICE).under(OFFICE, ALICE).sent(&server);
    assert_eq!(unrouted.header("Route"), "<sip:ims.example.net;lr;orig>");
    // The core sends it back with that Route still on top, or with neither it nor a session case.
    for request in [unrouted.clone(), unrouted.without("Route")] {
        assert_eq!(request.sent(&server).header("P-Asserted-Identity"), OFFICE_ASSERTED);
    }
}

#[test]
fn naming_ones_own_identity_only_removes_the_header() {
    let server = office("");
    for (caller, own) in [(ALICE, ALICE_TEL), (MALLORY, MALLORY), (OFFICE, OFFICE_NAME)] {
        let request = call_by(caller).under(own, caller);
        assert_eq!(request.sent(&server), request.without("Additional-Identity"));
    }
    let native = call_by(ALICE).under(OFFICE, ALICE).without("Additional-Identity");
    assert_eq!(native.sent(&server), native);
}

#[test]
fn the_server_of_c_leaves_no_trace_of_the_native_identity() {
    let server = office("");
    for method in ["INVITE", "MESSAGE"] {
        let request = Sip::new(method, BOB, ALICE)
            .under(OFFICE, OFFICE)
            .add("P-Asserted-Identity", &format!("\"Caller\" <{ALICE_TEL}>"))
            .add("P-Preferred-Identity", &format!("<{ALICE}>"))
            .add("Identity", "signature-of-15550100001");
        let compact = Sip(request.0.replace("\nFrom:", "\nf:").replace("\nIdentity:", "\ny:"));
        for sent in [request.sent(&server), compact.sent(&server)] {
            assert_eq!(sent.header("From"), format!("<{OFFICE}>;tag=1"));
            assert_eq!(sent.header("P-Asserted-Identity"), OFFICE_ASSERTED);
            for gone in ["5550100001", "Caller", "Additional-Identity", "P-Served-User", "Privacy"] {
                assert!(!sent.0.contains(gone), "{gone} in {sent:?}");
            }
        }
    }
    let named = call_by(ALICE).under(OFFICE_NAME, OFFICE).sent(&server);
    assert_eq!(named.header("From"), format!("<{OFFICE_NAME}>;tag=1"));
    assert_eq!(named.header("P-Asserted-Identity"), format!("<{OFFICE_NAME}>"));

    let anonymous = "<sip:anonymous@anonymous.invalid>;tag=1";
    let hidden =
        call_by(ALICE).under(OFFICE, OFFICE).set("From", anonymous).add("Privacy", "id").sent(&server);
    let headers = ["From", "Privacy", "P-Asserted-Identity"].map(|name| hidden.header(name));
    assert_eq!(headers, [anonymous, "id", OFFICE_ASSERTED]);
}

#[test]
fn the_callers_spelling_of_the_identity_is_never_asserted() {
    let server = office("");
    let wanted = "\"The Bank\" <sip:+15550100900;isub=7@bank.example.org;user=phone>";
    let sent = call_by(ALICE).under(OFFICE, OFFICE).set("Additional-Identity", wanted).sent(&server);
    assert_eq!(sent.header("From"), "<sip:+15550100900@ims.example.net;user=phone>;tag=1");
    assert_eq!(sent.header("P-Asserted-Identity"), OFFICE_ASSERTED);
}

#[test]
fn where_the_asserted_identity_must_stay_it_is_made_private() {
    let server = office("multi_identity.rewrite_asserted_identity = false");
    let request = call_by(ALICE).under(OFFICE, OFFICE);
    for (request, privacy) in [
        (request.clone(), "id"),
        (request.add("Privacy", "none"), "id"),
        (request.add("Privacy", "header; id"), "id;header"),
    ] {
        let sent = request.sent(&server);
        assert_eq!(sent.header("From"), format!("<{OFFICE}>;tag=1"));
        assert_eq!(sent.header("P-Asserted-Identity"), format!("<{ALICE}>"));
        assert_eq!([sent.header("Privacy"), sent.header("Additional-Identity")], [privacy, ""]);
    }
}

#[test]
fn nobody_calls_under_an_identity_that_was_not_given_to_them() {
    let server = office("");
    let stranger = "tel:+12125550199";
    for method in ["INVITE", "MESSAGE", "REFER"] {
        for (caller, wanted, served) in [
            (MALLORY, OFFICE, MALLORY),
            // The served user equals Additional-Identity, as for a user who names their own.
            (MALLORY, OFFICE, OFFICE),
            (MALLORY, ALICE, ALICE),
            (MALLORY, OFFICE_NAME, OFFICE),
            (MALLORY, OFFICE, ALICE),
            (MALLORY, MALLORY, OFFICE),
            (stranger, OFFICE, OFFICE),
            (stranger, OFFICE, stranger),
            (stranger, stranger, stranger),
            (ALICE, stranger, stranger),
            (ALICE, MALLORY, ALICE),
            (ALICE, MALLORY, OFFICE),
            (ALICE, OFFICE_NAME, ALICE),
            (ALICE, "sip:+15550100900@example.org", ALICE),
            ("sip:+15550100001@example.org", OFFICE, OFFICE),
            // Sharing goes one way.
            (OFFICE, ALICE, OFFICE),
            (OFFICE, ALICE, ALICE),
        ] {
            Sip::new(method, BOB, caller).under(wanted, served).expect_not_allowed(&server);
        }
    }
}

#[test]
fn only_the_asserted_identity_says_who_is_calling() {
    let server = office("");
    let (alice, orig) = (format!("<{ALICE}>"), "<sip:as.ims.example.net;lr;orig>");
    let request = call_by(MALLORY).under(OFFICE, OFFICE);
    for request in [
        request.set("From", &format!("{alice};tag=1")),
        request.set("From", &format!("<{OFFICE}>;tag=1")),
        request.add("P-Preferred-Identity", &alice).add("Referred-By", &alice),
        request.set("P-Asserted-Identity", &format!("\"x\\\", {alice}, \" <{MALLORY}>")),
        request.set("P-Asserted-Identity", &format!("<{MALLORY}>;x=\"a, {alice}\"")),
        request.set("P-Served-User", &format!("<{OFFICE}>")),
        request.without("P-Served-User").add("Route", orig),
        request.without("P-Served-User").without("P-Asserted-Identity").add("Route", orig),
        request.without("Additional-Identity").add("additional-identity", OFFICE),
        request.add("Priority", "psap-callback"),
        call_by(ALICE).under(OFFICE, OFFICE).without("P-Asserted-Identity"),
        call_by(ALICE).under(OFFICE, ALICE).without("P-Asserted-Identity"),
    ] {
        request.expect_not_allowed(&server);
    }
}

#[test]
fn an_ambiguous_additional_identity_is_refused() {
    let server = office("");
    for served in [ALICE, OFFICE] {
        let request = call_by(ALICE).under(OFFICE, served);
        request.add("Additional-Identity", &format!("<{MALLORY}>")).expect_not_allowed(&server);
        for value in [&format!("<{OFFICE}>, <{MALLORY}>"), &format!("<{OFFICE}"), "office", ""] {
            request.set("Additional-Identity", value).expect_not_allowed(&server);
        }
    }
}

#[test]
fn both_sides_must_agree_and_either_can_switch_off() {
    let server = office("");
    let at = |served| call_by(ALICE).under(OFFICE, served);
    for service in [shares(OFFICE, false), inactive(&shares(OFFICE, true)), String::new()] {
        server.upload("alice", &simservs(&service));
        at(ALICE).expect_not_allowed(&server);
    }
    server.upload("alice", &simservs(&shares(OFFICE, true)));
    let switched_off = delegates(&[(MALLORY, true), (ALICE_TEL, false)]);
    for service in [switched_off, inactive(&delegates(&[(ALICE_TEL, true)])), String::new()] {
        server.upload("office", &simservs(&service));
        at(ALICE).sent(&server).expect_not_allowed(&server);
    }
    server.upload("office", &simservs(&delegates(&[(ALICE_TEL, true)])));
    server.api("DELETE", "/subscribers/office", "").expect(204);
    at(OFFICE).expect_not_allowed(&server);
}

#[test]
fn a_delegate_of_a_delegate_is_no_delegate() {
    let server = office("");
    server.patch("alice", json!({"multi_identity": {"delegated": [{"identity": MALLORY}]}}));
    server.upload("mallory", &simservs(&shares(ALICE_TEL, true)));
    call_by(MALLORY).under(ALICE_TEL, ALICE).sent(&server);
    for served in [MALLORY, ALICE, OFFICE] {
        call_by(MALLORY).under(OFFICE, served).expect_not_allowed(&server);
    }
}

#[test]
fn emergencies_diversions_and_other_methods_keep_the_native_identity() {
    let server = office("");
    for caller in [ALICE, MALLORY] {
        let diverted = format!("<{OFFICE}>;orig-cdiv");
        for request in [
            Sip::new("INVITE", "urn:service:sos", caller).under(OFFICE, caller),
            Sip::new("INVITE", "tel:911", caller).under(OFFICE, OFFICE),
            Sip::new("SUBSCRIBE", BOB, caller).under(OFFICE, caller),
            Sip::new("OPTIONS", BOB, caller).under(OFFICE, OFFICE),
            call_by(caller).under(OFFICE, OFFICE).set("P-Served-User", &diverted),
        ] {
            assert_eq!(request.sent(&server), request.without("Additional-Identity"));
        }
    }
}

#[test]
fn a_refer_is_authorised_and_names_the_identity_as_its_referrer() {
    let server = office("");
    let refer = |caller| Sip::new("REFER", BOB, caller).add("Refer-To", "<tel:+12125550103>");
    let in_dialog = |caller| refer(caller).set("To", &format!("<{BOB}>;tag=2"));
    let transfer = in_dialog(ALICE).under(OFFICE, ALICE);
    assert_eq!(transfer.sent(&server), transfer);
    for served in [MALLORY, OFFICE] {
        in_dialog(MALLORY).under(OFFICE, served).expect_not_allowed(&server);
    }

    let (office, consistent) = (format!("<{OFFICE}>"), "<tel:+1-555-010-0900>;cid=\"1@example.org\"");
    for request in [refer(ALICE), in_dialog(ALICE)] {
        for (name, given, expected) in [
            ("Referred-By", &*format!("<{ALICE}>"), &*office),
            ("b", &format!("<{MALLORY}>"), &office),
            ("Referred-By", &format!("{office}, <{MALLORY}>"), &office),
            ("Referred-By", consistent, consistent),
        ] {
            let sent = request.under(OFFICE, OFFICE).add(name, given).sent(&server);
            assert_eq!([sent.header("Referred-By"), sent.header("b")], [expected, ""]);
            assert_eq!(sent.header("P-Asserted-Identity"), OFFICE_ASSERTED);
        }
    }
}

#[test]
fn a_conference_is_created_in_the_home_network_of_the_identity() {
    let (local, partner) = ("sip:meet@ims.example.net", "sip:sales@partner.example.org");
    let server = office(&format!("multi_identity.conference_factories = ['{local}']"));
    server.upload("alice", &simservs(&shares(partner, true)));
    let theirs = "sip:mmtel@conf-factory.partner.example.org";
    for (method, uri, expected) in [
        ("INVITE", local, theirs),
        ("INVITE", "sip:mmtel@conf-factory.ims.example.net", theirs),
        ("INVITE", "sip:mmtel@conf-factory.ims.mnc001.mcc001.3gppnetwork.org", theirs),
        ("INVITE", "sip:mmtel@ims.example.net", "sip:mmtel@ims.example.net"),
        ("MESSAGE", local, local),
    ] {
        assert_eq!(Sip::new(method, uri, ALICE).under(partner, ALICE).sent(&server).uri(), expected);
    }
    assert_eq!(Sip::new("INVITE", local, ALICE).under(ALICE, ALICE).sent(&server).uri(), local);
}

#[test]
fn the_outgoing_barring_of_both_identities_applies() {
    let server = office("");
    let bar = |conditions| barring("outgoing", &rule("bar", conditions, false));
    let london = "tel:+442079460123";
    let abroad = Sip::new("INVITE", london, ALICE).under(OFFICE, ALICE);
    let transfer = Sip::new("REFER", BOB, ALICE).under(OFFICE, ALICE).add("Refer-To", london);

    server.upload("office", &simservs(&(bar("<international/>") + &delegates(&[(ALICE_TEL, true)]))));
    abroad.sent(&server).expect_rejected(&server, 603, "ocb");
    transfer.sent(&server).expect_rejected(&server, 603, "ocb");
    call_by(ALICE).under(OFFICE, ALICE).sent(&server).sent(&server);

    server.upload("alice", &simservs(&(bar("<international/>") + &shares(OFFICE, true))));
    abroad.expect_rejected(&server, 603, "ocb");
    transfer.expect_rejected(&server, 603, "ocb");
    abroad.under(MALLORY, ALICE).expect_rejected(&server, 603, "ocb");
}

#[test]
fn an_operators_allowance_lifts_barring_but_grants_no_identity() {
    let server = office("");
    server.api("PUT", "/rulesets/global", simservs(&barring("outgoing", &rule("all", "", true)))).expect(201);
    call_by(MALLORY).under(OFFICE, OFFICE).expect_not_allowed(&server);
    let sent = call_by(ALICE).under(OFFICE, OFFICE).sent(&server);
    assert_eq!(sent.header("P-Asserted-Identity"), OFFICE_ASSERTED);
}
