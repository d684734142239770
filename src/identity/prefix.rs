//! Digits that are dialled before a number without changing whom the call reaches: to hide or show
//! the caller, to choose a carrier, or to get an outside line.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::LazyLock;

use serde::Deserialize;

use super::Country;

/// Keys, in which X stands for any digit.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct DialPrefix(String);

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a prefix: it starts with a digit, * or #, and X stands for any digit, as in 101XXXX")]
pub struct DialPrefixError(String);

impl DialPrefix {
    /// Those of a country that libphonenumber's data does not have.
    pub(super) fn of(country: Country) -> &'static [Self] {
        static BY_CODE: LazyLock<HashMap<u16, Vec<DialPrefix>>> = LazyLock::new(|| {
            let parse = |list: &str| list.split(' ').map(|prefix| DialPrefix(prefix.into())).collect();
            PREFIXES.iter().map(|(code, list)| (*code, parse(list))).collect()
        });
        BY_CODE.get(&country.code().number()).map_or(&[], Vec::as_slice)
    }

    /// What follows this prefix in `digits`, if anything does.
    pub(super) fn strip<'d>(&self, digits: &'d str) -> Option<&'d str> {
        let (start, rest) = digits.split_at_checked(self.0.len())?;
        let is_same = |(wanted, key): (u8, u8)| wanted == key || (wanted == b'X' && key.is_ascii_digit());
        (!rest.is_empty() && self.0.bytes().zip(start.bytes()).all(is_same)).then_some(rest)
    }
}

impl FromStr for DialPrefix {
    type Err = DialPrefixError;

    fn from_str(text: &str) -> Result<Self, DialPrefixError> {
        let keys = text.to_ascii_uppercase();
        let is_valid = (1..=15).contains(&keys.len())
            && !keys.starts_with('X')
            && keys.bytes().all(|key| b"0123456789*#X".contains(&key));
        if is_valid { Ok(Self(keys)) } else { Err(DialPrefixError(text.into())) }
    }
}

impl TryFrom<String> for DialPrefix {
    type Error = DialPrefixError;

    fn try_from(text: String) -> Result<Self, DialPrefixError> {
        text.parse()
    }
}

/// By calling code: first those that hide or show the caller, then those of carriers and services.
const PREFIXES: &[(u16, &str)] = &[
    (1, "1167 1182 101XXXX *70 1170 *272"),
    (31, "131 16XX"),
    (33, "3651 16XX"),
    (34, "067 10XX 107XX"),
    (39, "*67# 4888 10XX 10XXX"),
    (41, "107XX 108XX"),
    (43, "10XX"),
    (44, "141 1470 1280 18001 18002"),
    (45, "10XX"),
    (46, "95XX"),
    (49, "010XX 0100XX"),
    (61, "1831 1832 14XX"),
    (64, "0196 0197"),
    (81, "184 186 001 003X 004X 006X 007X 008X"),
    (82, "*23 *23# 169"),
    (353, "141 142"),
    (852, "133 1357"),
    (972, "*43"),
];
