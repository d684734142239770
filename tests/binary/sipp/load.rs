//! Calls leave nothing behind in the proxy.

use serde_json::{Value, json};

use super::{A, ASSERTED_A, B, DECLINE, bar, callee, caller, network, route};
use crate::harness::{Server, Transport, wait_until};

fn held(server: &Server) -> Value {
    server.api("GET", "/sip", "").expect(200).json()
}

#[track_caller]
fn expect_drained(server: &Server) {
    wait_until("the last transaction to end", || held(server)["transactions"] == 0);
    wait_until("the last dialog to end", || held(server)["dialogs"] == 0);
}

/// Dialogs keep their lifetime of hours here, so only their BYE or refusal can have ended them.
#[test]
#[ignore = "needs sipp"]
fn ten_thousand_calls_leave_no_transaction_or_dialog() {
    let server = network("sip.t1 = '200ms'");
    server.patch("b", json!({"barring": {"dynamic": true}}));
    bar(&server, "anonymous-incoming");
    let mut playing = Vec::new();
    for transport in Transport::BOTH {
        let followed = |scenario| callee(scenario, transport, B).sees("Record-Route: …");
        let refused = || caller("caller-is-refused", transport, B);
        let as_c = caller("caller", transport, B)
            .header("Additional-Identity: <tel:+22221111>")
            .header("P-Served-User: <tel:+22221111>");
        let mix = [
            (2000, caller("caller", transport, A), Some(callee("callee", transport, A).sees(ASSERTED_A))),
            (1500, refused().header("Privacy: id").sees("SIP/2.0 433 …"), None),
            (1000, as_c, Some(followed("callee").never_sees("+11111111"))),
            (250, caller("caller", transport, B), Some(followed("callee"))),
            (250, refused().sees(DECLINE), Some(followed("callee-declines").header("Retry-After: 60"))),
        ];
        for (calls, caller, callee) in mix {
            let callee = callee.map(|callee| callee.times(calls).listen());
            playing.push(route(&server, caller.times(calls), callee.as_ref()));
            playing.extend(callee);
        }
    }
    wait_until("the counts to rise", || ["transactions", "dialogs"].iter().all(|n| held(&server)[n] != 0));
    playing.into_iter().for_each(|sipp| sipp.finish());
    // Under load the log is written a moment late.
    let decisions = || server.log().iter().filter(|line| line["message"] == "sip request").count();
    wait_until("a line in the log for each call", || decisions() >= 10_000);
    expect_drained(&server);
}

#[test]
#[ignore = "needs sipp"]
fn dialogs_whose_bye_never_comes_are_forgotten() {
    let server = network("sip.t1 = '200ms'\nsip.dialog_lifetime = '10s'");
    server.patch("b", json!({"barring": {"dynamic": true}}));
    let calls = Transport::BOTH.map(|transport| {
        let callee = callee("callee-vanishes", transport, B).sees("Record-Route: …").times(50).listen();
        [route(&server, caller("caller-vanishes", transport, B).times(50), Some(&callee)), callee]
    });
    wait_until("a dialog to be held", || held(&server)["dialogs"] != 0);
    calls.into_iter().flatten().for_each(|sipp| sipp.finish());
    expect_drained(&server);
}
