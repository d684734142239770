//! Emergency numbers of every country, at home and on a visit.

use super::*;

fn barred(settings: &str) -> Server {
    let server = Server::with_alice(settings);
    bar(&server, "outgoing", "");
    server
}

fn in_cell(network: &str, digits: &str) -> Sip {
    let cell = format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={network}0001000000A");
    call_to(&format!("tel:{digits};phone-context=ims.example.net")).set("P-Access-Network-Info", &cell)
}

#[test]
fn the_home_countrys_numbers_pass_in_every_spelling() {
    // Only Android lists the first, and only libphonenumber the last.
    for (country, code, number) in
        [("TN", "216", "197"), ("GH", "233", "191"), ("CN", "86", "122"), ("SE", "46", "90000")]
    {
        let server = barred(&format!("network.home_country = '{country}'"));
        let spellings = [
            format!("tel:{number}"),
            format!("tel:+{code}{number}"),
            format!("tel:{code}{number}"),
            format!("tel:00{code}{number}"),
            format!("tel:#31#{number}"),
            format!("tel:{number};phone-context=+{code}21"),
            format!("sip:{number}@ims.mnc001.mcc001.3gppnetwork.org"),
            format!(
                "tel:{number};phone-context=ims.example.net@ims.example.net;user=dialstring;phone-context=ims.example.net"
            ),
        ];
        expect(&server, "forward", spellings.iter().map(|uri| call_to(uri)));
        expect(
            &server,
            "603 ocb",
            [format!("tel:{number}0"), "tel:10111".into()].iter().map(|uri| call_to(uri)),
        );
    }
    let north_america = [
        "tel:911;phone-context=+1212",
        "tel:1911",
        "tel:*67911",
        "tel:1167911",
        "tel:1010288911",
        "tel:*70*67911",
        "sip:911@scscf.ims.example.net",
        "sip:+1911@pbx.example",
    ];
    expect(&barred(""), "forward", north_america.map(call_to));
}

#[test]
fn the_visited_countrys_numbers_pass_on_any_hint_of_where_the_caller_is() {
    let server = barred("");
    let hints = [
        in_cell("23415", "999"),
        in_cell("50501", "000"),
        in_cell("23415", "+44999"),
        // Norfolk Island uses Australia's mobile country code.
        in_cell("50510", "955"),
        call_to("tel:999;phone-context=234.15.eps.ims.example.net"),
        in_cell("23415", "1167999"),
        call_to("tel:01144999"),
        call_to("tel:999").with("P-Access-Network-Info: IEEE-802.11;country=GB"),
        call_to("tel:999")
            .with("Cellular-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=234150001000000A"),
        call_to("tel:110;phone-context=+49"),
        call_to("tel:15").with("P-Visited-Network-ID: ims.mnc001.mcc208.3gppnetwork.org"),
        call_to("tel:15").with("P-Visited-Network-ID: \"Somewhere\""),
    ];
    expect(&server, "forward", hints);
    expect_when(&server, "?visited=234-15", "forward", [call_to("tel:999")]);
    expect(&server, "603 ocb", [call_to("tel:999"), in_cell("00101", "999"), in_cell("50501", "999")]);
}

#[test]
fn an_emergency_call_cannot_be_steered_elsewhere() {
    let server = barred("");
    let line = |uri: &str| {
        decide(&server, &call_to(uri))["requests"][0].as_str().unwrap().lines().next().unwrap().to_owned()
    };
    for uri in [
        "sip:911@pbx.example;user=phone",
        "sip:911@ims.example.net;maddr=192.0.2.7",
        "tel:911;rn=+442079460123",
        // Together these digits are a number in the Cook Islands.
        "tel:911;phone-context=+68221",
    ] {
        assert_eq!(line(uri), "INVITE sip:911@ims.example.net;user=phone SIP/2.0", "{uri}");
    }
    for uri in ["tel:911", "sip:911@ims.example.net", "urn:service:sos"] {
        assert_eq!(line(uri), format!("INVITE {uri} SIP/2.0"));
    }
    let transfer =
        |target: &str| call_to(BOB).method("REFER").set("To", "<tel:1>;tag=2").set("Refer-To", target);
    expect(&server, "forward", [transfer("<tel:911>")]);
    expect(&server, "603 ocb", [transfer("<sip:911@pbx.example;user=phone>")]);
}

#[test]
fn an_extension_that_ends_like_an_emergency_number_is_called_like_any_other() {
    let server = barred("");
    expect(&server, "forward", [call_to("tel:1112")]);
    server.provision("desk", serde_json::json!({"identities": ["tel:1112", "tel:999"]}));
    expect(&server, "603 ocb", [call_to("tel:1112")]);
    expect(&server, "forward", [in_cell("23415", "999")]);
}
