//! However a number is dialled, a bar on it holds. The readings are libphonenumber's.

use super::*;

fn in_country(country: &str) -> Server {
    Server::with_alice(&format!("network.home_country = '{country}'"))
}

fn dialling(digits: &str) -> Sip {
    call_to(&format!("tel:{digits};phone-context=ims.example.net"))
}

#[test]
fn a_bar_on_a_number_holds_under_carrier_codes_transforms_and_withhold_prefixes() {
    for (country, number, spellings) in [
        ("AR", "+5493875550100", "0387155550100 5493875550100"),
        ("AR", "+5491155550100", "0111555550100"),
        ("BR", "+5511999990000", "01511999990000 11999990000 +5501511999990000"),
        ("IN", "+919876543210", "919876543210 09876543210"),
        ("CN", "+8613800138000", "1795113800138000"),
        ("MX", "+525555550100", "+5215555550100 5215555550100 0445555550100"),
        ("GB", "+447700900123", "447700900123 14107700900123 1470447700900123 141128007700900123"),
        ("JP", "+819012345678", "18409012345678 18609012345678"),
        ("AU", "+61491570156", "18310491570156 14140491570156"),
        (
            "US",
            "+19005550123",
            "116719005550123 101028819005550123 *7019005550123 *70*679005550123 *67*709005550123 *679005550123# 9005550123F",
        ),
        ("DE", "+4930123456", "01033030123456"),
    ] {
        let server = in_country(country);
        bar(&server, "outgoing", &one(&format!("tel:{number}")));
        expect(&server, "603 ocb", spellings.split(' ').map(dialling));
        bar(&server, "outgoing", "<international/>");
        expect(
            &server,
            "forward",
            spellings.split(' ').filter(|digits| !digits.ends_with('F')).map(dialling),
        );
    }
}

#[test]
fn no_prefix_hides_a_call_abroad() {
    for (country, spellings) in [
        ("GB", "1410033199001234 14700033199001234 33199001234"),
        ("AU", "1831001133199001234"),
        (
            "US",
            "116701133199001234 101028801133199001234 *6701133199001234 *82*6701133199001234 1010288*6701133199001234",
        ),
        ("ID", "00833199001234 001447400123456 00133612345678 01017447400123456"),
        ("JP", "18401033199001234 003301033199001234"),
        ("DE", "010330033199001234"),
    ] {
        let server = in_country(country);
        bar(&server, "outgoing", "<international-exHC/>");
        expect(&server, "603 ocb", spellings.split(' ').map(dialling));
    }
}

#[test]
fn the_operators_own_prefixes_are_seen_through() {
    let server = Server::with_alice("network.dial_prefixes = ['9', '*55XX']");
    bar(&server, "outgoing", &one(PREMIUM));
    expect(&server, "603 ocb", ["919005550123", "*551219005550123", "9116719005550123"].map(dialling));
    expect(&server, "forward", ["912125550102", "9195550123"].map(dialling));
}

#[test]
fn neither_further_digits_nor_a_context_that_holds_most_of_a_number_gets_past_its_bar() {
    let server = in_country("US");
    bar(&server, "outgoing", &one(PREMIUM));
    expect(&server, "603 ocb", ["190055501234", "90055501234"].map(dialling));
    bar(&server, "outgoing", &one("tel:+15550100002"));
    expect(&server, "603 ocb", [call_to("tel:0002;phone-context=+1555010")]);
    bar(&server, "outgoing", "<international/>");
    expect(&server, "603 ocb", [call_to("tel:900123;phone-context=+447700")]);
    bar(&server, "outgoing", &one("tel:411"));
    expect(&server, "603 ocb", [call_to("tel:411;phone-context=+1212")]);
}

#[test]
fn a_prefix_does_not_hide_a_short_number() {
    let server = in_country("GB");
    bar(&server, "outgoing", &one("tel:118118"));
    expect(&server, "603 ocb", ["118118", "141118118"].map(dialling));
    expect(&server, "forward", ["118119"].map(dialling));
}

#[test]
fn what_cannot_be_read_counts_as_international_and_a_private_number_does_not() {
    let server = in_country("US");
    bar(&server, "outgoing", "<international/>");
    let unreadable = [
        "tel:011442071234567F",
        "tel:77701133199001234",
        "sip:011442071234567@ims.mnc001.mcc001.3gppnetwork.org",
        "sip:011442071234567F@ims.example.net",
        "sip:+442071234567F@ims.example.net;user=phone",
        "sip:1167+442071234567@ims.example.net",
        "sip:+442071234567@192.0.2.7",
    ];
    expect(&server, "603 ocb", unreadable.map(call_to));
    expect(&server, "forward", ["1001", "1234567890", "5550100", "*123*123456789012345#"].map(dialling));
    expect(&server, "forward", [call_to("sip:001010000000002@ims.mnc001.mcc001.3gppnetwork.org")]);
}

#[test]
fn a_subscriber_is_found_under_a_number_without_a_plus_whatever_its_country() {
    for (country, msisdn) in [
        ("GB", "447700900301"),
        ("DE", "4915112345678"),
        ("FR", "33639980001"),
        ("AU", "61491570156"),
        ("IN", "919876543210"),
        ("US", "447700900301"),
    ] {
        let server = in_country(country);
        server.api("POST", "/import", format!("msisdn\n{msisdn}\n")).expect(200);
        server.upload(msisdn, &both_ways(&rule("all", "", false)));
        let served = [format!("tel:{msisdn}"), format!("sip:{msisdn}@ims.mnc001.mcc001.3gppnetwork.org")];
        expect(&server, "603 icb", served.iter().map(|uri| Sip::invite(uri)));
        for xui in &served {
            server.ut(xui, "GET", &crate::harness::document(xui), "").expect(200);
        }
    }
}

#[test]
fn private_numbers_compare_as_they_are_dialled() {
    let server = in_country("DE");
    server.provision("desk", serde_json::json!({"identities": ["tel:1001"]}));
    server.upload("desk", &both_ways(&rule("all", "", false)));
    assert_eq!(decide(&server, &Sip::invite("sip:1001@ims.example.net"))["served_user"], "tel:1001");
    expect(&server, "603 icb", [Sip::invite("sip:1001@ims.example.net")]);
    expect(&server, "forward", ["tel:+491001", "tel:01001"].map(Sip::invite));
}
