//! History-Info (RFC 7044), Diversion (RFC 5806) and the route of the diverted leg.

use super::*;

fn history(message: &str) -> Vec<String> {
    values(message, "History-Info")
}

#[test]
fn the_first_diversion_writes_the_served_user_and_the_target() {
    let testbed = testbed("");
    for (conditions, failure, reason, cause) in [
        (ALWAYS, None, "", 302),
        (BUSY, Some(486), "?Reason=SIP%3Bcause%3D486", 486),
        (NOT_REACHABLE, Some(500), "?Reason=SIP%3Bcause%3D500", 503),
    ] {
        let mut rig = with_services(&testbed, &forwards(&[conditions]));
        match failure {
            Some(status) => rig.meet("", &[status]),
            None => rig.offer(""),
        };
        assert_eq!(
            history(&rig.diverted()),
            [
                format!("<{}{reason}>;index=1", as_sip(OFFICE)),
                format!("<{}>;index=1.1;mp=1", with_cause(CAROL, cause))
            ]
        );
    }
}

#[test]
fn a_history_that_ends_with_the_served_user_gains_one_entry() {
    let received =
        [format!("<{}>;index=1", as_sip(DAVE)), format!("<{}>;index=1.1;mp=1", with_cause(OFFICE, 302))];
    let testbed = testbed("");
    for separator in [", ", "\r\nHistory-Info: "] {
        let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
        rig.offer(&format!("History-Info: {}\r\n", received.join(separator)));
        let added = format!("<{}>;index=1.1.1;mp=1.1", with_cause(CAROL, 302));
        assert_eq!(history(&rig.diverted()), [&received[..], &[added]].concat());
    }
}

// RFC 7044 10.3
#[test]
fn a_history_that_ends_with_somebody_else_gains_the_served_user_too() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    let received = format!("<{}>;index=1", as_sip(DAVE));
    rig.offer(&format!("History-Info: {received}\r\n"));
    let with_index = |index| {
        [
            received.clone(),
            format!("<{}>;index={index}", as_sip(OFFICE)),
            format!("<{}>;index={index}.1;mp={index}", with_cause(CAROL, 302)),
        ]
    };
    let sent = history(&rig.diverted());
    assert!(sent == with_index("1.1") || sent == with_index("1.0.1"), "{sent:#?}");
}

#[test]
fn the_diversion_header_is_written_only_on_request_and_has_the_newest_first() {
    let earlier = format!("<{}>;reason=no-answer;counter=2", as_sip(DAVE));
    let ours = |reason, privacy| format!("<{}>;reason={reason};counter=1;privacy={privacy}", as_sip(OFFICE));
    for (is_on, services, failure, expected) in [
        (false, forwards(&[ALWAYS]), None, None),
        (true, forwards(&[ALWAYS]), None, Some(ours("unconditional", "off"))),
        (true, forwards(&[BUSY]), Some(486), Some(ours("user-busy", "off"))),
        (true, forwards(&[NOT_REACHABLE]), Some(503), Some(ours("unavailable", "off"))),
        (true, forwards(&[NOT_REGISTERED]), Some(404), Some(ours("unknown", "off"))),
        (
            true,
            forwards_without(ALWAYS, "reveal-identity-to-target"),
            None,
            Some(ours("unconditional", "full")),
        ),
    ] {
        let testbed = testbed(if is_on { "diversion.diversion_header = true" } else { "" });
        let (mut rig, extra) = (with_services(&testbed, &services), format!("Diversion: {earlier}\r\n"));
        match failure {
            Some(status) => rig.meet(&extra, &[status]),
            None => rig.offer(&extra),
        };
        let expected: Vec<_> = expected.into_iter().chain([earlier.clone()]).collect();
        assert_eq!(values(&rig.diverted(), "Diversion"), expected);
    }
}

// RFC 8498 4
#[test]
fn the_diverted_leg_goes_to_the_core_as_a_new_call_unless_the_route_is_to_be_kept() {
    let served = format!("<{OFFICE}>;sescase=term;regstate=reg");
    for (keeps_route, route, served_user) in
        [(false, "<sip:core@127.0.0.1:5002;lr>", ""), (true, "<sip:127.0.0.1:5002;lr>", served.as_str())]
    {
        let testbed =
            testbed(&format!("sip.core = 'sip:core@127.0.0.1:5002'\ndiversion.keep_route = {keeps_route}"));
        let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
        rig.offer(&format!("P-Served-User: {served}\r\n"));
        let leg = rig.diverted();
        assert_eq!(request_uri(&leg), with_cause(CAROL, 302));
        assert_eq!(values(&leg, "Route"), [route]);
        assert_eq!(header(&leg, "P-Served-User"), served_user);
    }
}
