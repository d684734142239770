//! `roaming`, `international` and `international-exHC`, and where the served user is taken to be.

use super::*;

type Numbers = &'static [&'static str];

const TORONTO: &str = "tel:+14165550123";
const JAMAICA: &str = "tel:+18765550123";
const MOSCOW: &str = "tel:+74951234567";
const ALMATY: &str = "tel:+77272123456";

/// An LTE cell of the network with these MCC and MNC digits, as a handset reports it.
fn by_handset(network: &str) -> String {
    format!("P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={network}00A10B2C3D4")
}

fn by_network(network: &str) -> String {
    by_handset(network) + ";network-provided"
}

#[test]
fn roaming_is_being_in_any_network_but_a_home_one() {
    let server = Server::with_alice("network.home_networks = ['001-01', '310-410']");
    let roaming = rule("roaming", "<roaming/>", false);
    server.upload("alice", &both_ways(&roaming));
    for query in ["", "?visited=001-01", "?visited=310-410"] {
        expect_when(&server, query, "forward", [call_from(BOB), call_to(BOB)]);
    }
    for query in ["?visited=208-01", "?visited=310-260", "?visited=901-14"] {
        expect_when(&server, query, "603 icb", [call_from(BOB)]);
        expect_when(&server, query, "603 ocb", [call_to(BOB)]);
    }
    for (network, expected) in
        [("00101", "forward"), ("310410", "forward"), ("20801", "603 ocb"), ("310411", "603 ocb")]
    {
        let accesses = [
            format!("3GPP-GERAN;cgi-3gpp={network}00A10B2C"),
            format!("3GPP-UTRAN-FDD; utran-cell-id-3gpp=\"{network}00A10B2C3D4\""),
            format!("3GPP-NR-TDD;utran-cell-id-3gpp={network}0000A10B2C3D4E5"),
        ];
        expect(&server, expected, accesses.map(|access| call_to(BOB).set("P-Access-Network-Info", &access)));
    }
    let silent = ["IEEE-802.11;i-wlan-node-id=ffeeddccbbaa", "3GPP-GERAN;cgi-3gpp=2", "x;cgi-3gpp=20é01"];
    expect(&server, "forward", silent.map(|access| call_to(BOB).set("P-Access-Network-Info", access)));
}

#[test]
fn the_network_outranks_the_handset_and_the_query_outranks_both() {
    let server = Server::with_alice("");
    bar(&server, "outgoing", "<roaming/>");
    let reports = |handset, network| {
        let (handset, network) = (by_handset(handset), by_network(network));
        let one_row = format!("{handset},{}", network.split_once(':').unwrap().1);
        [format!("{handset}\n{network}"), format!("{network}\n{handset}"), one_row]
            .map(|headers| call_to(BOB).with(&headers))
    };
    expect(&server, "603 ocb", reports("00101", "20801"));
    expect(&server, "forward", reports("20801", "00101"));
    expect_when(&server, "?visited=001-01", "forward", reports("20801", "20801"));
    expect_when(&server, "?visited=208-01", "603 ocb", reports("00101", "00101"));
}

#[test]
fn the_access_network_of_another_caller_says_nothing_about_the_served_user() {
    let server = Server::with_alice("");
    let roaming = rule("roaming", "<roaming/>", false);
    server.upload("alice", &both_ways(&roaming));
    for header in [by_network("20801"), by_handset("20801")] {
        expect(&server, "forward", [call_from(BOB).with(&header), diverted_to(CAROL).with(&header)]);
    }
}

#[test]
fn international_goes_by_the_country_where_the_user_is() {
    let server = Server::with_alice("");
    // The network; numbers that are domestic there; of the home country; of a third country.
    let cases: [(&str, Numbers, Numbers, Numbers); 8] = [
        ("001-01", &[BOB, "tel:+18005550123"], &[], &[LONDON, TORONTO, JAMAICA, "tel:+881612345678"]),
        ("310-260", &[BOB], &[], &[TORONTO]),
        ("208-01", &[PARIS], &[BOB], &[LONDON, TORONTO]),
        ("302-720", &[TORONTO, "tel:+18005550123"], &[BOB], &[JAMAICA]),
        ("338-050", &[JAMAICA], &[BOB], &[TORONTO]),
        ("250-01", &[MOSCOW], &[BOB], &[ALMATY]),
        ("401-01", &[ALMATY], &[BOB], &[MOSCOW]),
        ("901-14", &[], &[BOB], &[PARIS]),
    ];
    for (condition, calling_home) in [("<international/>", "603 ocb"), ("<international-exHC/>", "forward")] {
        bar(&server, "outgoing", condition);
        for (network, domestic, home, third) in cases {
            for (numbers, expected) in [(domestic, "forward"), (home, calling_home), (third, "603 ocb")] {
                let calls = numbers.iter().copied().map(call_to);
                expect_when(&server, &format!("?visited={network}"), expected, calls);
            }
        }
        expect(&server, "forward", [call_to(PARIS).with(&by_network("20801"))]);
        expect(&server, calling_home, [call_to(BOB).with(&by_network("20801"))]);
    }
}

#[test]
fn international_applies_to_outgoing_calls_to_numbers_in_any_spelling() {
    let server = Server::with_alice("");
    let abroad = rule("abroad", "<international/>", false);
    server.upload("alice", &both_ways(&abroad));
    let foreign = [
        "sip:+442079460123@example.org;user=phone",
        "sip:+442079460123@ims.example.net",
        "sip:011442079460123@ims.example.net",
        "tel:00442079460123;phone-context=ims.example.net",
        "tel:02079460123;phone-context=+44",
        "tel:4165550123;phone-context=ims.example.net",
        "tel:18765550123;phone-context=+1212",
        "tel:+999123456789",
    ];
    expect(&server, "603 ocb", foreign.map(call_to));
    let others = ["sip:bob@example.co.uk", "tel:2125550102;phone-context=+1", "tel:411;phone-context=+1"];
    expect(&server, "forward", others.map(call_to));
    expect(&server, "forward", [call_from(LONDON)]);

    let local_in_france = call_to("tel:0199001234;phone-context=208.01.eps.ims.example.net");
    expect_when(&server, "?visited=208-01", "forward", [local_in_france]);
}
