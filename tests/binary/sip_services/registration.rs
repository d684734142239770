//! Third-party REGISTER (TS 24.229 5.4.1.7, 5.7.1.1), and the roaming that follows from it.

use super::*;
use crate::harness::wait_until;

const GERMANY: &str = "P-Visited-Network-ID: ims.mnc001.mcc262.3gppnetwork.org";
const HOME: &str = "P-Visited-Network-ID: ims.example.net";
const FRENCH_CELL: &str = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2080100010000001";

fn barred_when_roaming(settings: &str) -> Network {
    let net = Network::start(settings);
    net.bar("incoming-in-roaming");
    net
}

#[track_caller]
fn register(net: &Network, seconds: u32, headers: &str, body: &str) {
    let answer = net.register(ALICE, &format!("Expires: {seconds}\n{headers}"), body);
    assert_eq!((status(&answer), answer.header("Expires")), (200, seconds.to_string().as_str()));
}

/// Passes on the REGISTER of `device`, and the 200 that lists every device `bound` with its seconds.
#[track_caller]
fn register_device(net: &Network, device: &str, headers: &str, bound: &[(&str, u32)]) {
    let contact = |(device, seconds): &(&str, u32)| {
        format!(
            "Contact: <sip:{device}.invalid>;+sip.instance=\"<urn:example:{device}>\";expires={seconds}\n"
        )
    };
    let wanted = if bound.iter().any(|(name, _)| *name == device) { 600_000 } else { 0 };
    let head = format!(
        "REGISTER sip:ims.example.net SIP/2.0\nVia: SIP/2.0/UDP {device}.invalid;branch=z9hG4bK1
         From: <{ALICE}>;tag=1\nTo: <{ALICE}>\nCall-ID: {device}\nCSeq: 1 REGISTER\n{}{headers}",
        contact(&(device, wanted))
    );
    let request = Sip::new(&head, "");
    let response = request.reply("200 OK", "2", &bound.iter().map(contact).collect::<String>(), "");
    let parts = [request, response].map(|part| format!("--part\nContent-Type: message/sip\n\n{}\n", part.0));
    let longest = bound.iter().map(|(_, seconds)| *seconds).max().unwrap_or(0);
    register(
        net,
        longest,
        "Content-Type: multipart/mixed;boundary=part",
        &format!("{}--part--\n", parts.concat()),
    );
}

/// These members of each registration.
fn shown(net: &Network, members: &[&str]) -> Value {
    let row = |item: &Value| members.iter().map(|member| item[member].clone()).collect::<Value>();
    net.listed("registrations").iter().map(row).collect()
}

#[test]
fn the_network_is_read_from_the_outer_request_or_the_embedded_one() {
    let net = barred_when_roaming("network.visited_networks = { 'partner.example' = '234-15' }");
    for (headers, expected) in [
        (GERMANY.into(), json!(["262-01", "DE", true])),
        (HOME.into(), json!(["001-01", "US", false])),
        ("P-Visited-Network-ID: \"partner.example\"".into(), json!(["234-15", "GB", true])),
        ("P-Visited-Network-ID: stranger.example".into(), json!([null, null, true])),
        (format!("{HOME}\n{FRENCH_CELL}"), json!(["208-01", "FR", true])),
        (format!("{GERMANY}\n{FRENCH_CELL}"), json!(["262-01", "DE", true])),
        (format!("{GERMANY}\n{FRENCH_CELL};network-provided"), json!(["208-01", "FR", true])),
    ] {
        for is_embedded in [false, true] {
            match is_embedded {
                true => register_device(&net, "phone", &headers, &[("phone", 600)]),
                false => register(&net, 600, &headers, ""),
            }
            assert_eq!(shown(&net, &["network", "country", "roaming"]), json!([expected]), "{headers}");
            assert_eq!(net.incoming(&from(BOB)), if expected[2] == true { 603 } else { PASSES }, "{headers}");
            register(&net, 0, "", "");
            assert_eq!(net.incoming(&from(BOB)), PASSES);
        }
    }
}

#[test]
fn the_visited_country_decides_which_calls_are_international() {
    let net = Network::start("");
    let verdicts = || [BOB, "tel:+4930901820", "tel:+33199001234"].map(|target| net.outgoing(target));
    net.bar("outgoing-internationalExHC");
    assert_eq!(verdicts(), [PASSES, 603, 603]);
    register(&net, 600, GERMANY, "");
    assert_eq!(verdicts(), [PASSES, PASSES, 603]);
    net.bar("outgoing-international");
    assert_eq!(verdicts(), [603, PASSES, 603]);
}

#[test]
fn each_device_has_a_registration_that_survives_a_crash_and_the_latest_counts() {
    let mut net = barred_when_roaming("");
    register_device(&net, "tablet", GERMANY, &[("tablet", 900)]);
    register_device(&net, "phone", HOME, &[("tablet", 900), ("phone", 300)]);
    net.restart();
    let both = json!([["urn:example:tablet", true], ["urn:example:phone", false]]);
    assert_eq!(shown(&net, &["device", "roaming"]), both);
    let lifetimes =
        net.listed("registrations").into_iter().map(|r| seconds_between(&r, "registered", "expires"));
    assert_eq!(lifetimes.collect::<Vec<_>>(), [900, 300]);
    assert_eq!(net.incoming(&from(BOB)), PASSES);

    register_device(&net, "phone", HOME, &[("tablet", 900)]);
    assert_eq!(shown(&net, &["device"]), json!([["urn:example:tablet"]]));
    assert_eq!(net.incoming(&from(BOB)), 603);

    register_device(&net, "tablet", GERMANY, &[]);
    net.restart();
    assert_eq!((shown(&net, &["device"]), net.incoming(&from(BOB))), (json!([]), PASSES));
}

#[test]
fn a_refresh_replaces_the_registration_and_roaming_ends_with_its_expiry() {
    let net = barred_when_roaming("");
    register(&net, 600, GERMANY, "");
    assert_eq!(net.incoming(&from(BOB)), 603);
    register(&net, 1, GERMANY, "");
    wait_until("the expiry", || net.listed("registrations").is_empty());
    assert_eq!(net.incoming(&from(BOB)), PASSES);
}

#[test]
fn a_register_counts_for_all_identities_of_its_user_and_for_nobody_else() {
    let net = barred_when_roaming("");
    let headers = format!("Expires: 600\n{GERMANY}");
    assert_eq!(status(&net.register(BOB, &headers, "")), 200);
    assert_eq!(net.verdict("INVITE", ALICE, &from(BOB)), PASSES);
    assert_eq!(status(&net.register(ALICE_TEL, &headers, "")), 200);
    assert_eq!(net.verdict("INVITE", ALICE, &from(BOB)), 603);
    net.server.api("GET", "/subscribers/bob/registrations", "").expect(404);
}

#[test]
fn a_body_that_is_no_sip_message_leaves_the_outer_request_to_tell() {
    let net = barred_when_roaming("");
    for media_type in ["message/sip", "multipart/mixed;boundary=absent", "application/3gpp-ims+xml"] {
        register(&net, 600, &format!("{GERMANY}\nContent-Type: {media_type}"), "<ims-3gpp version='1'/>");
        assert_eq!(shown(&net, &["device", "country"]), json!([[null, "DE"]]), "{media_type}");
        register(&net, 0, "", "");
    }
}

#[test]
fn a_call_is_judged_from_where_its_own_device_is_registered() {
    let net = Network::start("");
    net.bar("outgoing-international");
    let token = |name: &str| format!("+g.3gpp.registration-token=\"<{name}>\"");
    for (name, network) in [("phone", HOME), ("tablet", GERMANY)] {
        let request = net.request("REGISTER", ALICE, &format!("{}Expires: 600\n{network}", from(ALICE)), "");
        let request = request.0.replacen("\r\nFrom:", &format!(";{}\r\nFrom:", token(name)), 1);
        assert_eq!(status(&net.send(&Sip(request))), 200);
    }
    for (name, expected) in [("phone", [PASSES, 603]), ("tablet", [603, PASSES])] {
        let headers = format!("{}Feature-Caps: *;{}", from_alice(), token(name));
        assert_eq!([BOB, "tel:+4930123456"].map(|target| net.verdict("INVITE", target, &headers)), expected);
    }
}

#[test]
fn the_cell_in_a_handsets_register_adds_the_operators_bar_and_does_not_lift_it() {
    let net = Network::start("");
    let rules =
        crate::harness::barring("outgoing", &crate::harness::rule("abroad", "<international/>", false));
    net.server.api("PUT", "/rulesets/global", crate::harness::simservs(&rules)).expect(201);
    let paris = "tel:+33199001234";
    register(&net, 600, &format!("{HOME}\n{FRENCH_CELL}"), "");
    assert_eq!([net.outgoing(paris), net.outgoing(BOB)], [603, 603]);
    register(&net, 600, &format!("{HOME}\n{FRENCH_CELL};network-provided"), "");
    assert_eq!([net.outgoing(paris), net.outgoing(BOB)], [PASSES, 603]);
}

#[test]
fn a_placeholder_cell_in_a_register_is_no_sign_of_roaming() {
    let net = barred_when_roaming("");
    register(&net, 600, &format!("{HOME}\nP-Access-Network-Info: ADSL;utran-cell-id-3gpp=00000000"), "");
    assert_eq!(net.incoming(&from(BOB)), PASSES);
}
