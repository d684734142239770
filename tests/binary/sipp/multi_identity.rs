//! The flows of TS 24.174 annex A, one pass through the server at a time.

use super::{A, ASSERTED_A, ASSERTED_C, ASSERTED_D, B, C, D, callee, caller, connect, network, route};
use crate::harness::{Sipp, Transport};

const AS_C: &str = "Additional-Identity: <tel:+22221111>";
const SERVING_C: &str = "P-Served-User: <tel:+22221111>";

/// Calls D. The owner is behind the next Route, and the delegate behind `sip.core`.
#[track_caller]
fn fork(caller: Sipp, owner: Sipp, delegate: Sipp) {
    let (owner, delegate) = (owner.listen(), delegate.listen());
    let server = network(&format!("sip.core = '{}'", delegate.uri()));
    route(&server, caller, Some(&owner)).finish();
    owner.finish();
    delegate.finish();
}

// Tables A.2.2-2 and A.2.2-3
#[test]
#[ignore = "needs sipp"]
fn the_server_of_user_a_reroutes_the_call_to_identity_c() {
    for transport in Transport::BOTH {
        let core = callee("callee", transport, B)
            .sees("INVITE tel:+11112222 SIP/2.0")
            .sees("From: <tel:+11111111>;tag=…")
            .sees(ASSERTED_A)
            .sees(AS_C)
            .sees(SERVING_C)
            .sees("Route: <sip:127.0.0.1:…;orig>")
            .listen();
        let server = network(&format!("sip.core = '{}'", core.uri()));
        let call = caller("caller", transport, B).header(&format!("P-Served-User: <{A}>;sescase=orig"));
        route(&server, call.header(AS_C), None).finish();
        core.finish();
    }
}

// Tables A.2.2-4 and A.2.2-5
#[test]
#[ignore = "needs sipp"]
fn the_server_of_identity_c_shows_c_for_the_whole_call() {
    for transport in Transport::BOTH {
        let server = network("");
        let call = caller("caller", transport, B).header(AS_C).header(SERVING_C);
        let called = callee("callee", transport, B)
            .sees("From: <tel:+22221111>;tag=…")
            .sees("To: <tel:+11112222>")
            .sees(ASSERTED_C)
            .never_sees("+11111111")
            .never_sees("Additional-Identity")
            .never_sees("P-Served-User")
            .at("BYE")
            .sees("From: <tel:+22221111>;tag=…")
            .never_sees("+11111111");
        let own = "From: <tel:+11111111>;tag=…";
        connect(&server, call.sees(own).at("BYE").sees(own), called);

        // 4.5.3.3: B is no delegate of C.
        let stranger = Sipp::new("caller-is-refused", transport).key("target", D).key("from", B);
        let stranger = stranger.header(&format!("P-Asserted-Identity: <{B}>")).header(AS_C);
        let stranger = stranger.header(&format!("P-Served-User: <{C}>")).sees("SIP/2.0 403 Forbidden");
        route(&server, stranger.sees("Warning: 399 … \"Identity not allowed\""), None).finish();
    }
}

// Tables A.3.1-1 and A.3.1-2, and 4.6.3.2
#[test]
#[ignore = "needs sipp"]
fn a_delegate_answers_a_call_to_identity_d_unseen_and_the_owner_stops_ringing() {
    for transport in Transport::BOTH {
        let call = caller("caller", transport, D).sees(ASSERTED_D).never_sees("+11112222");
        let delegate = callee("callee", transport, B)
            .sees("INVITE tel:+11112222 SIP/2.0")
            .sees("To: <tel:+22222222>")
            .sees("From: <tel:+11111111>;tag=…")
            .sees(ASSERTED_A)
            .sees("Additional-Identity: <tel:+22222222>")
            .at("BYE")
            .sees("BYE sip:+11112222@… SIP/2.0");
        let owner = callee("callee-is-cancelled", transport, D)
            .sees("INVITE tel:+22222222 SIP/2.0")
            .never_sees("Additional-Identity")
            .at("CANCEL")
            .sees("Reason: SIP;cause=200…");
        fork(call.at("BYE").never_sees("+11112222"), owner, delegate);
    }
}

// RFC 3261 16.10, RFC 3326 2
#[test]
#[ignore = "needs sipp"]
fn a_cancel_reaches_every_branch_of_a_fork() {
    for transport in Transport::BOTH {
        let ringing = |identity: &str| {
            let phone = callee("callee-is-cancelled", transport, identity).at("CANCEL");
            phone.sees(&format!("CANCEL {identity} SIP/2.0")).sees("Reason: Q.850;cause=16")
        };
        fork(caller("caller-cancels-fork", transport, D).never_sees("+11112222"), ringing(D), ringing(B));
    }
}
