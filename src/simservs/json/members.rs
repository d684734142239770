//! The element for each member of a rule, from text as people type it. An error is a sentence for them.

use super::{FLAGS, Period};
use crate::identity::{Identity, Number, NumberPrefix, Plan, Uri};
use crate::simservs::weekly::{Day, TimeOfDay, Weekly};
use crate::simservs::{CP, OPERATOR, SS, form};
use crate::xml::tree::Element;

/// A number is stored in international form, if it has one.
pub fn number(typed: &str, is_outgoing_bar: bool, plan: &Plan) -> Result<Element, String> {
    let unreadable = || format!("\"{typed}\" is not a telephone number or a SIP address");
    let is_uri = typed.contains([':', '@']);
    let text = if is_uri { typed.trim().to_owned() } else { keys(typed).replace('#', "%23") };
    let uri = Uri::guess(&text).map_err(|_| unreadable())?;
    if is_outgoing_bar && plan.is_plain_emergency(&uri) {
        return Err(format!("{typed} is an emergency number, and nothing bars those"));
    }
    let party = plan.resolve(&uri);
    let id = match party.identity() {
        _ if is_uri => uri.to_string(),
        _ if text.contains(char::is_alphabetic) => return Err(unreadable()),
        Identity::Number(Number::Global(_)) if party.identity().is_valid_number() => party.to_string(),
        // With its trunk prefix it is meant as a public number, so a digit is missing.
        Identity::Number(Number::Private(digits)) if !digits.starts_with('0') || digits.len() < 5 => {
            uri.to_string()
        }
        _ => {
            return Err(format!(
                "{typed} is no whole number of {}; check its digits, write it with +, or make it a prefix",
                plan.home_country
            ));
        }
    };
    let mut element = Element::new(CP, "one");
    element.set_attribute("id", &id);
    Ok(element)
}

pub fn prefix(typed: &str, plan: &Plan) -> Result<Element, String> {
    let keys =
        if typed.trim_start().starts_with('+') { keys(&typed.replace("(0)", "")) } else { keys(typed) };
    let Ok(prefix) = keys.parse::<NumberPrefix>() else {
        return Err(format!("\"{typed}\" is not the first digits of a number, such as +1900, 09 or 118"));
    };
    if keys.len() > 1 && keys.ends_with('*') && keys.starts_with(|key: char| key != '*' && key != '#') {
        return Err(format!("write {typed} without the *: a prefix stands for every number that starts so"));
    }
    match prefix.flaw(plan) {
        Some(flaw) => Err(flaw),
        None => Ok(Element::with_text(OPERATOR, "number-prefix", &keys)),
    }
}

pub fn condition(name: &str) -> Result<Element, String> {
    let names = FLAGS.map(|flag| flag.name());
    match names.iter().find(|known| known.eq_ignore_ascii_case(name)) {
        Some(name) => Ok(Element::new(form::proper_namespace(name), name)),
        None => Err(format!("\"{name}\" is none of {}", names.join(", "))),
    }
}

pub fn medium(name: &str) -> Result<Element, String> {
    match MEDIA.iter().find(|known| known.eq_ignore_ascii_case(name)) {
        Some(name) => Ok(Element::with_text(SS, "media", name)),
        None => Err(format!("\"{name}\" is none of {}", MEDIA.join(", "))),
    }
}

pub fn period(period: &Period) -> Result<Element, String> {
    let days = match &period.days {
        Some(days) => days.iter().map(|day| day.parse()).collect::<Result<_, _>>()?,
        None => Day::all(),
    };
    let from = period.from.as_deref().map_or(Ok(TimeOfDay::START), str::parse)?;
    let until = period.until.as_deref().map_or(Ok(TimeOfDay::END), str::parse)?;
    let weekly = Weekly::new(days, from, until, period.time_zone.trim());
    match weekly.flaw() {
        Some(flaw) => Err(flaw),
        None => Ok(weekly.element()),
    }
}

/// Without what only sets digits apart, and without the direction marks that address books add.
fn keys(typed: &str) -> String {
    let is_decoration = |c: char| {
        c.is_whitespace()
            || "-./()".contains(c)
            || matches!(c, '\u{200b}'..='\u{2015}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    typed.replace(is_decoration, "")
}

/// RFC 8866 5.14, RFC 6466
const MEDIA: [&str; 6] = ["audio", "video", "text", "application", "message", "image"];
