//! Nothing is refused or left unserved in silence, and `/evaluate` answers as the proxy does.

use super::*;
use crate::harness::wait_until;

/// Requests that Alice's bar, the proxy's checks or the server itself put an end to: each with its
/// status and its cause.
fn cases(net: &Network) -> Vec<(Sip, u16, &'static str)> {
    let call = |headers: &str| net.request("INVITE", ALICE_TEL, &format!("{}{headers}", from(BOB)), "");
    let changed = |old: &str, new: &str| Sip(call("").0.replacen(old, new, 1));
    vec![
        (call(""), 603, "barred"),
        (call("Proxy-Require: sec-agree"), 420, "proxy-require"),
        (changed("1 INVITE", "1 OPTIONS"), 400, "malformed"),
        (changed("Max-Forwards: 70", "Max-Forwards: 0"), 483, "too-many-hops"),
        (changed("Max-Forwards: 70", "Max-Forwards: many"), 400, "malformed"),
        (changed("From:", "Subject:"), 400, "malformed"),
        (call("To: <tel:+1>"), 400, "malformed"),
        (changed("SIP/2.0", "SIP/3.0"), 505, "malformed"),
        (
            net.request("INVITE", BOB, &format!("{}Additional-Identity: <{CAROL}>", from_alice()), ""),
            403,
            "identity-not-allowed",
        ),
        (net.request("INVITE", &dialstring("*330#"), &from_alice(), ""), 403, "dial-code"),
    ]
}

fn logged(net: &Network, is_wanted: impl Fn(&Value) -> bool) -> Value {
    wait_until("the log line", || net.server.log().iter().any(&is_wanted));
    net.server.log().into_iter().find(is_wanted).unwrap()
}

#[test]
fn every_refusal_is_logged_and_counted_with_its_cause_and_is_what_evaluate_says() {
    let net = Network::start("");
    net.bar("all-incoming");
    for (request, expected, cause) in cases(&net) {
        let series = match cause {
            "barred" => r#"simservd_sip_decisions_total{service="icb",action="reject"}"#.to_owned(),
            _ => format!(r#"simservd_refusals_total{{listener="sip",cause="{cause}"}}"#),
        };
        let before = net.server.metric(&series);
        assert_eq!(net.server.evaluate("", &request.0)["status"], expected, "{}", request.0);
        assert_eq!(status(&net.send(&request)), expected, "{}", request.0);
        let line =
            logged(&net, |line| line["call_id"] == request.header("Call-ID") && line["cause"] == cause);
        assert_eq!(
            (&line["status"], net.server.metric(&series)),
            (&json!(expected), before + 1),
            "{}",
            request.0
        );
    }
}

#[test]
fn evaluate_answers_a_register_and_a_ping_as_the_server_does() {
    let net = Network::start("");
    let ping =
        Sip(net.request("OPTIONS", BOB, &from(CAROL), "").0.replace("Max-Forwards: 70", "Max-Forwards: 0"));
    for request in [ping, net.request("REGISTER", "sip:ims.example.net", &from(CAROL), "")] {
        let decision = net.server.evaluate("", &request.0);
        assert_eq!((&decision["action"], &decision["status"]), (&json!("answer"), &json!(200)));
        assert_eq!(status(&net.send(&request)), 200);
    }
}

#[test]
fn headers_in_a_request_uri_are_not_passed_on() {
    let net = Network::start("");
    let request =
        net.request("INVITE", &format!("{ALICE}?Route=%3Csip:gw.ims.example.net%3E"), &from(BOB), "");
    let expected = format!("INVITE {ALICE} SIP/2.0");
    assert!(net.server.evaluate("", &request.0)["requests"][0].as_str().unwrap().starts_with(&expected));
    assert_eq!(net.forwarded(&request).first_line(), expected);
}

#[test]
fn a_request_for_an_unknown_user_is_logged_with_the_identity_as_it_was_resolved() {
    let net = Network::start("");
    net.forwarded(&net.request("INVITE", "sip:2125550103@ims.example.net", &from(BOB), ""));
    net.forwarded(&net.request("INVITE", &dialstring("*35*7391#"), &from(BOB), ""));
    net.register(BOB, "Expires: 600", "");
    let hidden = format!("{}P-Served-User: <tel:+12125550177>;sescase=orig", withheld("tel:+12125550177"));
    net.forwarded(&net.request("INVITE", CAROL, &hidden, ""));
    logged(&net, |line| line["cause"] == "unknown-user" && line["served_user"] == "withheld");
    logged(&net, |line| {
        line["cause"] == "unknown-user" && line["served_user"] == CAROL && line["case"] == "term"
    });
    logged(&net, |line| line["cause"] == "unknown-user" && line["served_user"] == BOB);
    for (case, count) in [("term", 2), ("register", 1)] {
        assert_eq!(
            net.server.metric(&format!(r#"simservd_unknown_users_total{{listener="sip",case="{case}"}}"#)),
            count
        );
    }
    assert!(net.server.log().iter().all(|line| !line.to_string().contains("*7391")));
}
