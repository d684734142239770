//! The first digits of some numbers, as an operator's rule names them.

use std::fmt;
use std::str::FromStr;

use super::number::SHORTEST_GLOBAL;
use super::{Number, Plan};

/// The start of some numbers: `+1900` or `09` of public ones, `118` or `*72` of short ones.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NumberPrefix(String);

impl NumberPrefix {
    pub fn matches(&self, number: &Number, plan: &Plan) -> bool {
        number.as_str().starts_with(&self.0)
            || (matches!(number, Number::Global(_))
                && self.international(plan).is_some_and(|start| number.as_str().starts_with(&start)))
    }

    /// The same prefix with a plus and the country code, if it is written as it is dialled at home.
    pub fn international(&self, plan: &Plan) -> Option<String> {
        let (digits, country) = (self.0.as_str(), plan.home_country);
        if !digits.bytes().all(|key| key.is_ascii_digit()) {
            return None;
        }
        if let Some(global) = self.after_international_prefix(plan) {
            return (!global.is_empty()).then(|| format!("+{global}"));
        }
        let code = country.calling_code().to_string();
        if let Some(national) = country.trunk_prefix().and_then(|trunk| digits.strip_prefix(trunk)) {
            return Some(format!("+{code}{national}"));
        }
        if digits.len() < SHORTEST_BARE {
            return None;
        }
        if !country.writes_trunk_prefix() {
            return Some(format!("+{code}{digits}"));
        }
        if digits.len() > code.len() && digits.starts_with(&code) {
            return Some(format!("+{digits}"));
        }
        (digits.len() >= SHORTEST_GLOBAL).then(|| format!("+{code}{digits}"))
    }

    /// Why no number starts with it, if that is so.
    pub fn flaw(&self, plan: &Plan) -> Option<String> {
        if self.after_international_prefix(plan) == Some("") {
            return Some(format!(
                "{self} only leads abroad; add a country code, or use the condition \"international\""
            ));
        }
        let global = self.international(plan).unwrap_or_else(|| self.0.clone());
        let digits = global.strip_prefix('+')?;
        if digits.starts_with('0') {
            return Some(format!("no country code starts with 0, as in {self}"));
        }
        let (code, national) = super::country::CallingCode::split(digits)?;
        let national = national.strip_prefix('0')?;
        (code.main().trunk_prefix() == Some("0"))
            .then(|| format!("no 0 follows the country code; write {self} as +{}{national}", code.number()))
    }

    fn after_international_prefix(&self, plan: &Plan) -> Option<&str> {
        plan.home_country.strip_international_prefix(&self.0).or(self.0.strip_prefix("00"))
    }
}

impl FromStr for NumberPrefix {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (digits, others) = text.strip_prefix('+').map_or((text, "*#"), |rest| (rest, ""));
        let valid = (1..=15).contains(&digits.len())
            && digits.chars().all(|c| c.is_ascii_digit() || others.contains(c));
        valid.then(|| Self(text.to_owned())).ok_or("digits, such as +1900 or 118")
    }
}

impl fmt::Display for NumberPrefix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Without a trunk prefix, fewer digits than this start only short numbers: 41 is meant for 411, and not for
/// every area code from 410 to 419.
const SHORTEST_BARE: usize = 3;
