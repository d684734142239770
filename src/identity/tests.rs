use super::*;

pub(super) fn plan(country: &str) -> Plan {
    Plan {
        home_domains: vec!["ims.example.net".parse().unwrap()],
        home_country: country.parse().unwrap(),
        home_networks: vec!["001-01".parse().unwrap()],
        emergency_numbers: vec!["112".into(), "911".into()],
        is_home_country_set: true,
        dial_prefixes: Vec::new(),
    }
}

fn identity(country: &str, uri: &str) -> String {
    plan(country).resolve(&uri.parse().unwrap()).to_string()
}

#[test]
fn every_spelling_of_a_number_is_one_identity() {
    for uri in [
        "tel:+12125550100",
        "TEL:+1-(212)-555.0100;npdi;rn=+15550000000",
        "tel:%2B1212555%30100",
        "sip:+12125550100@IMS.example.net.",
        "sips:+1-212-555-0100;npdi@elsewhere.example:5061;USER=Phone?x=y",
        "sip:+12125550100:secret@ims.example.net",
        "sip:2125550100@ims.example.net",
        "sip:12125550100@ims.example.net;user=phone",
        "sip:2125550100p123;phone-context=ims.example.net@ims.example.net;user=dialstring",
        "tel:2125550100;phone-context=ims.example.net",
        "tel:555-0100;phone-context=+1-212",
        "tel:2125550100;phone-context=+1212",
        "tel:01112125550100",
        "tel:0012125550100;phone-context=+44",
    ] {
        assert_eq!(identity("US", uri), "tel:+12125550100", "{uri}");
    }
}

#[test]
fn national_forms_follow_their_country() {
    for (country, uri, expected) in [
        ("GB", "tel:02079460000", "tel:+442079460000"),
        ("GB", "tel:+44(0)2079460000", "tel:+442079460000"),
        ("GB", "tel:01134960000", "tel:+441134960000"),
        ("GB", "tel:01112125550100", "tel:+12125550100"),
        ("GB", "tel:118118", "tel:118118"),
        ("IT", "tel:0612345678", "tel:+390612345678"),
        ("RU", "tel:84951234567", "tel:+74951234567"),
        ("RU", "tel:8001234567", "tel:+78001234567"),
        ("RU", "tel:810442079460000", "tel:+442079460000"),
        ("AU", "tel:0011442079460000", "tel:+442079460000"),
        ("US", "tel:0142685300;phone-context=+33", "tel:+33142685300"),
        ("US", "tel:0142685300;phone-context=208.01.eps.ims.example.net", "tel:+33142685300"),
        ("US", "sip:*33*1234%23@ims.example.net", "tel:*33*1234#"),
    ] {
        assert_eq!(identity(country, uri), expected, "{uri} in {country}");
    }
}

#[test]
fn names_imsis_and_foreign_users_are_not_numbers() {
    for (uri, expected) in [
        ("sip:Alice@IMS.example.net:5060;transport=tcp", "sip:Alice@ims.example.net"),
        ("sip:abe@ims.example.net", "sip:abe@ims.example.net"),
        ("sip:%61lice@bücher.example", "sip:alice@xn--bcher-kva.example"),
        ("sip:001010123456789@ims.example.net", "sip:001010123456789@ims.example.net"),
        ("sip:+12125550100@elsewhere.example", "sip:+12125550100@elsewhere.example"),
    ] {
        assert_eq!(identity("US", uri), expected);
    }
}

#[test]
fn adding_user_phone_does_not_hide_a_foreign_uri() {
    let party = |uri: &str| plan("US").resolve(&uri.parse().unwrap());
    let plain = party("sip:+12125550100@elsewhere.example");
    assert!(plain.is(&party("sip:+1-212-555-0100@elsewhere.example;user=phone")));
    assert!(!plain.is(&party("tel:+12125550100")));
}

#[test]
fn shared_calling_codes_hold_several_countries() {
    for (country, number, domestic) in [
        ("US", "+12125550100", true),
        ("US", "+15550100001", true),
        ("US", "+14165550100", false),
        ("US", "+18765550100", false),
        ("CA", "+14165550100", true),
        ("CA", "+12125550100", false),
        ("CA", "+18005550100", true),
        ("RU", "+74951234567", true),
        ("RU", "+77012345678", false),
        ("KZ", "+77012345678", true),
        ("KZ", "+74951234567", false),
        ("IT", "+390612345678", true),
        ("GB", "+447700900123", true),
        ("GB", "+80012345678", false),
        ("GB", "+999123456789", false),
    ] {
        let party = plan("US").resolve(&format!("tel:{number}").parse().unwrap());
        let held = country.parse::<Country>().unwrap().holds(party.identity().e164().unwrap());
        assert_eq!(held, domestic, "{number} from {country}");
    }
}

#[test]
fn emergency_numbers_are_known_in_any_spelling_and_no_further() {
    for (uri, emergency) in [
        ("urn:service:sos", true),
        ("URN:service:SOS.fire", true),
        ("tel:999", true),
        ("tel:9-1-1;phone-context=ims.example.net", true),
        ("tel:112;phone-context=+44", true),
        ("tel:+44999", true),
        ("sip:112@ims.example.net", true),
        ("sip:%3112@elsewhere.example;user=phone", true),
        ("urn:service:sosx", false),
        ("sip:112@elsewhere.example", false),
        ("tel:112;phone-context=+19005550", false),
        ("tel:1120", false),
    ] {
        assert_eq!(plan("GB").is_emergency(&uri.parse().unwrap()), emergency, "{uri}");
    }
}

#[test]
fn a_password_is_split_from_any_spelling() {
    for (text, clean, password) in [
        ("sip:+1555:1234@host", "sip:+1555@host", Some("1234")),
        ("+1555:1234@host", "+1555@host", Some("1234")),
        ("tel:+1555:1234", "tel:+1555", Some("1234")),
        ("sip:alice@host:5060", "sip:alice@host:5060", None),
        ("sip:host:5060", "sip:host:5060", None),
    ] {
        assert_eq!(split_password(text), (clean.into(), password));
    }
}

#[test]
fn a_subscribers_number_is_read_only_if_it_can_be_one_number() {
    let read = |country: &str, text: &str| {
        let plan = Plan { home_country: country.parse().unwrap(), ..crate::Config::default().policy().plan };
        plan.msisdn(text).map(|number| number.as_str().to_owned()).map_err(|error| error.to_string())
    };
    for (country, text, expected) in [
        ("US", "447700900123", "+447700900123"),
        ("US", "0044 7700-900123", "+447700900123"),
        ("US", "011 44 7700 900123", "+447700900123"),
        ("US", "\u{202a}+44\u{a0}(0)7700\u{2013}900123\u{202c}", "+447700900123"),
        ("US", "447700900123.0", "+447700900123"),
        ("US", "447,700,900,123", "+447700900123"),
        ("US", "15550100001", "+15550100001"),
        ("US", "1.555.010.0001", "+15550100001"),
        ("US", "(212) 555-0123", "+12125550123"),
        ("GB", "07700 900123", "+447700900123"),
        ("GB", "7700900123", "+447700900123"),
        ("GB", "447700900123", "+447700900123"),
        ("GB", "15550100001", "+15550100001"),
        ("DE", "4915112345678", "+4915112345678"),
        ("FR", "06 12 34 56 78", "+33612345678"),
        ("IT", "02 1234 5678", "+390212345678"),
    ] {
        assert_eq!(read(country, text).as_deref(), Ok(expected), "{text} in {country}");
    }
    for (text, cause) in [
        ("4.47701E+11", "rounded"),
        ("4,47701E+11", "rounded"),
        ("4.47701e11", "rounded"),
        ("447700900123.5", "not a telephone number"),
        ("-565", "not a telephone number"),
        ("+1555010000x", "not a telephone number"),
        ("07700900123", "no country code"),
        ("1555010000", "too short for its country"),
        ("+447700900128/29", "not a telephone number"),
        ("+1234567890123456", "7 to 15 digits"),
        // A mobile in Singapore, or a number in Alabama.
        ("6598123456", "could be +6598123456 or +16598123456"),
    ] {
        assert!(read("US", text).is_err_and(|error| error.contains(cause)), "{text}: {:?}", read("US", text));
    }
}
