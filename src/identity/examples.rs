//! Holds the reading of numbers against every example and every region in libphonenumber's data.

use phonenumber::metadata::{DATABASE, Metadata};
use phonenumber::{Mode, Type};

use super::tests::plan;
use super::{Country, Plmn};

/// Each example of each kind, with its country, in international form and as the crate formats it at home.
fn examples() -> Vec<(&'static Metadata, String, String)> {
    let kinds = [
        Type::FixedLine,
        Type::Mobile,
        Type::TollFree,
        Type::PremiumRate,
        Type::SharedCost,
        Type::PersonalNumber,
        Type::Voip,
        Type::Pager,
        Type::Uan,
        Type::Voicemail,
    ];
    let mut examples = Vec::new();
    for metadata in (1..1000_u16).filter_map(|code| DATABASE.by_code(&code)).flatten() {
        for example in kinds.iter().filter_map(|kind| metadata.descriptors().get(*kind)?.example()) {
            let code = metadata.country_code();
            // The crate's parser is not under test, and takes the start of some numbers for a prefix.
            let zeros = example.len() - example.trim_start_matches('0').len();
            let value = example.parse::<u64>().unwrap() | (zeros as u64) << 56;
            let fields =
                serde_json::json!({"code": {"value": code, "source": "plus"}, "national": {"value": value}});
            let number: phonenumber::PhoneNumber = serde_json::from_value(fields).unwrap();
            let national = number.format().mode(Mode::National).to_string();
            examples.push((
                metadata,
                format!("+{code}{example}"),
                national.replace(|c: char| !c.is_ascii_digit(), ""),
            ));
        }
    }
    assert!(examples.len() > 1000, "{}", examples.len());
    examples
}

#[test]
fn every_example_is_read_in_its_national_and_international_forms_and_without_a_plus() {
    let mut wrong = Vec::new();
    for (metadata, global, national) in examples().iter().filter(|(metadata, ..)| metadata.id() != "001") {
        let plan = plan(metadata.id());
        for text in [national, global, &global[1..]] {
            let dialled = plan.resolve(&format!("tel:{text}").parse().unwrap()).to_string();
            if dialled != format!("tel:{global}") {
                wrong.push(format!("{text} in {} is {global}, not {dialled}", metadata.id()));
            }
            // An import may refuse what could be two numbers, but never reads another.
            if let Some(typed) = plan.msisdn(text).ok().filter(|typed| typed.as_str() != global) {
                wrong.push(format!("{text} in {} is {global}, but is imported as {typed:?}", metadata.id()));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_example_is_read_from_abroad() {
    let mut wrong = Vec::new();
    for (country, prefix) in
        [("US", "011"), ("GB", "00"), ("DE", "00"), ("AU", "0011"), ("JP", "010"), ("BR", "0021")]
    {
        let plan = plan(country);
        for (_, global, _) in examples() {
            for text in [global.clone(), global.replace('+', prefix)] {
                let read = plan.resolve(&format!("tel:{text}").parse().unwrap()).to_string();
                if read != format!("tel:{global}") {
                    wrong.push(format!("{text} in {country} is {global}, not {read}"));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn no_example_is_taken_for_an_emergency_number() {
    let abroad = plan("US");
    for (metadata, global, national) in examples().iter().filter(|(metadata, ..)| metadata.id() != "001") {
        for text in [national, global] {
            assert!(
                !plan(metadata.id()).is_emergency(&format!("tel:{text}").parse().unwrap()),
                "{text} in {}",
                metadata.id()
            );
        }
        assert!(!abroad.is_emergency_anywhere(&format!("tel:{global}").parse().unwrap()), "{global}");
    }
}

#[test]
fn every_region_has_emergency_numbers_that_pass_at_home_and_on_a_visit() {
    let networks: Vec<_> = (200..1000).filter_map(|mcc| Plmn::new(&mcc.to_string(), "01")).collect();
    let visitor = plan("US");
    for country in Country::all().filter(|country| country.id() != "001") {
        let listed = include_str!("emergency.txt").lines().find_map(|line| line.strip_prefix(country.id()));
        let network = networks.iter().find(|network| network.territories().any(|found| found == country));
        let (network, code) =
            (network.unwrap_or_else(|| panic!("{country} has no network")), country.code().number());
        for number in listed.unwrap_or_else(|| panic!("{country} has no numbers")).split_whitespace() {
            for spelling in [
                number.into(),
                format!("+{code}{number}"),
                format!("{code}{number}"),
                format!("#31#{number}"),
            ] {
                let uri = format!("tel:{spelling}").parse().unwrap();
                assert!(plan(country.id()).is_emergency(&uri), "{spelling} in {country}");
                assert!(
                    visitor.is_emergency_in(&uri, || network.territories()),
                    "{spelling} on a visit to {country}"
                );
            }
        }
    }
}
