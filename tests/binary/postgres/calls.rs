//! What has happened on one node governs the next call on the other.

use super::*;

const CAROL: &str = "tel:+12125550103";

#[test]
#[ignore = "needs PostgreSQL"]
fn an_acknowledged_write_governs_the_very_next_call_on_the_other_node() {
    let site = Site::new();
    let [a, b] = site.pair("");
    for (writer, judge) in [(&a, &b), (&b, &a)] {
        for allow in [false, true].repeat(10) {
            write(writer, &incoming_rule("all", allow)).expect(200);
            assert_eq!(judge.incoming(BOB), if allow { PASSES } else { 603 });
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_changed_rule_set_governs_the_very_next_call_on_the_other_node() {
    let site = Site::new();
    let [a, b] = site.pair("");
    for (allow, status, verdict) in [(false, 201, 603), (true, 200, PASSES), (false, 200, 603)] {
        a.api("PUT", "/rulesets/global", simservs(&incoming_rule("all", allow))).expect(status);
        assert_eq!(b.incoming(BOB), verdict);
    }
    a.api("DELETE", "/rulesets/global", "").expect(204);
    assert_eq!(b.incoming(BOB), PASSES);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_registration_on_one_node_is_roaming_on_the_other() {
    let site = Site::new();
    let [a, b] = site.pair("");
    write(&a, &barring("incoming", &rule("abroad", "<roaming/>", false))).expect(200);
    let germany = "ims.mnc001.mcc262.3gppnetwork.org";
    for (registrar, judge, seconds, verdict) in [(&a, &b, 600, 603), (&b, &a, 0, PASSES)] {
        assert_eq!(registrar.register(seconds, germany), 200);
        assert_eq!(judge.incoming(BOB), verdict);
        assert_eq!(items(judge, "/subscribers/alice/registrations").len(), usize::from(seconds > 0));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_caller_blocked_on_one_node_is_refused_on_the_other() {
    let site = Site::new();
    let [a, b] = site.pair("");
    a.patch("alice", json!({"barring": {"dynamic": true}}));
    a.answer(&a.ring(BOB), "603 Decline", "Reason: SIP;cause=603");
    assert_eq!(b.incoming(BOB), 603);

    // The code blocks the latest caller, whom only the first node has seen.
    a.answer(&a.ring(CAROL), "486 Busy Here", "");
    assert_eq!(b.outgoing("sip:*60%23;phone-context=ims.example.net@ims.example.net;user=dialstring"), 200);
    assert_eq!(a.incoming(CAROL), 603);

    b.api("DELETE", "/subscribers/alice/blocklist", "").expect(204);
    assert_eq!([BOB, CAROL].map(|caller| a.incoming(caller)), [PASSES; 2]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_call_that_ended_on_one_node_is_traced_on_the_other() {
    let (site, service) = (Site::new(), "sip:trace@ims.example.net");
    let [a, b] = site.pair(&format!("mcid.service_uri = '{service}'\nmcid.bye_hold = '0s'"));
    a.patch("alice", json!({"mcid": "temporary"}));
    assert_eq!(b.outgoing(service), 403);
    let invite = a.ring(BOB);
    a.hang_up(&a.answer(&invite, "200 OK", ""));
    assert_eq!([b.outgoing(service), a.outgoing(service)], [200; 2]);

    let bearer = format!("Bearer {}", a.token(&["--scope", "mcid"]));
    let records = send(a.admin, "GET", "/api/v1/mcid/records", &[("Authorization", &bearer)], "").expect(200);
    let [record] = &records.json()["items"].as_array().unwrap().clone()[..] else { panic!("{records:?}") };
    assert_eq!(record["call_id"], invite.header("Call-ID"));
    assert_eq!(record["asserted_identities"], json!([format!("<{BOB}>")]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn record_route_keeps_a_dialog_on_its_node_though_all_nodes_share_a_name() {
    let site = Site::new();
    let nodes = site.pair("sip.names = ['as.ims.example.net']");
    nodes[0].patch("alice", json!({"multi_device": true}));
    for node in &nodes {
        let accepted = node.answer(&node.ring(BOB), "200 OK", "");
        let route = accepted.header("Record-Route");
        assert!(route.contains(&format!("{};", node.sip.unwrap())), "{route}");
        let bye = node.hang_up(&accepted);
        assert!(bye.0.starts_with("BYE ") && bye.rows("Route").is_empty(), "{}", bye.0);
    }
}
