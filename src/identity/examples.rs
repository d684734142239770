//! Holds the reading of numbers against every example in libphonenumber's data.

use phonenumber::metadata::{DATABASE, Metadata};
use phonenumber::{Mode, Type};

use super::tests::plan;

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
