//! Telephone numbers, and the keys that are dialled for them.

use std::fmt;

use smol_str::{SmolStr, format_smolstr};

use super::country::{CallingCode, Country, Fit};

/// A number in international form.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct E164(SmolStr);

/// What a string of dialled digits reaches.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Number {
    Global(E164),
    /// A short number, a service code or an extension. It has no international form, and compares
    /// as it was dialled.
    Private(SmolStr),
    /// Too long for that, and yet no number that we know. A switch might send it anywhere.
    Unreadable(SmolStr),
}

impl E164 {
    /// From the digits after the plus sign.
    pub(super) fn new(digits: &str) -> Self {
        // "+44 (0)20 ..." is a common way to write a number, and some networks complete it.
        if let Some((code, national)) = CallingCode::split(digits)
            && let Some(bare) = code.main().strip_national_prefix(national)
        {
            let is_stray_zero =
                code.main().trunk_prefix() == Some("0") && national.strip_prefix('0') == Some(&bare);
            if is_stray_zero || code.fit(&bare) > code.fit(national) {
                return Self::of(code, &bare);
            }
        }
        Self(SmolStr::from_iter(["+", digits]))
    }

    pub(super) fn of(code: CallingCode, national: &str) -> Self {
        Self(format_smolstr!("+{}{national}", code.number()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The calling code and the digits after it, if some country has that code.
    pub(super) fn split(&self) -> Option<(CallingCode, &str)> {
        CallingCode::split(&self.0[1..])
    }

    /// Whether it has the length and general pattern of its country's numbers.
    pub fn is_possible(&self) -> bool {
        self.fit() > Fit::None
    }

    pub(super) fn fit(&self) -> Fit {
        self.split().map_or(Fit::None, |(code, national)| code.fit(national))
    }
}

impl Country {
    /// Whether a call to `number` from this country stays in it.
    pub fn holds(self, number: &E164) -> bool {
        number.split().is_some_and(|(code, national)| self.is_domestic(code, national))
    }
}

impl Number {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Global(number) => number.as_str(),
            Self::Private(digits) | Self::Unreadable(digits) => digits,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The digits of `number;parameters` without visual separators (RFC 3966 5.1.1), or `None` if it
/// is not a number.
pub(super) fn dialled(subscriber: &str) -> Option<SmolStr> {
    if subscriber
        .strip_prefix('+')
        .is_some_and(|rest| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_digit()))
    {
        return Some(subscriber.into());
    }
    let mut digits = without_withhold_code(&keys(subscriber)).to_owned();
    // What follows a pause or a wait is sent as tones once the call is up (RFC 4967), and a switch
    // takes # and * after a number for the end of it.
    if let Some((number, _)) = split_at_pause(&digits) {
        digits.truncate(number.len());
    }
    let end = digits.find(|c: char| !c.is_ascii_digit() && c != '+').filter(|end| {
        let rest = &digits[*end..];
        (*end >= 2 && (rest.starts_with(PAUSES) || rest == "#"))
            || (*end >= SHORTEST_GLOBAL && rest.starts_with(['#', '*']))
    });
    digits.truncate(end.unwrap_or(digits.len()));
    let valid = match digits.strip_prefix('+') {
        Some(global) => !global.is_empty() && global.bytes().all(|b| b.is_ascii_digit()),
        None => {
            // A service code may hold a number with a plus, as in **21*+15550100003#.
            let is_code = digits.starts_with(['*', '#']) && digits.ends_with('#');
            let is_key = |key: u8| b"0123456789*#abcdef".contains(&key) || (is_code && key == b'+');
            !digits.is_empty() && digits.bytes().all(is_key)
        }
    };
    valid.then(|| digits.into())
}

/// Whether these are the keys of a full number, then a pause or a wait, and then tones.
pub fn has_tones(subscriber: &str) -> bool {
    let is_tone = |key: char| key.is_ascii_digit() || "*#".contains(key) || PAUSES.contains(&key);
    dialled(subscriber).is_some()
        && split_at_pause(&keys(subscriber)).is_some_and(|(_, tones)| tones.chars().all(is_tone))
}

/// `None` unless the pause follows enough digits for a full number.
pub(super) fn split_at_pause(keys: &str) -> Option<(&str, &str)> {
    let (number, tones) = keys.split_once(PAUSES)?;
    (number.bytes().rev().take_while(u8::is_ascii_digit).count() >= SHORTEST_GLOBAL)
        .then_some((number, tones))
}

/// All that stands before the parameters, without visual separators.
pub(super) fn keys(subscriber: &str) -> String {
    let number = subscriber.split(';').next().unwrap_or_default();
    number.replace(['-', '.', '(', ')', ' '], "").to_ascii_lowercase()
}

/// What follows the codes that hide or show the caller, if that is a number. Fewer than three digits
/// after *67 are rather the rest of another service code.
pub(super) fn without_withhold_code(keys: &str) -> &str {
    let mut rest = keys;
    while let Some(after) = WITHHOLD_CODES.iter().find_map(|code| rest.strip_prefix(code)) {
        rest = after;
    }
    if rest.trim_start_matches('+').bytes().take_while(u8::is_ascii_digit).count() >= 3 { rest } else { keys }
}

const PAUSES: [char; 4] = ['p', 'x', 'w', ','];

/// These work in every country.
pub(super) const WITHHOLD_CODES: [&str; 4] = ["#31#", "*31#", "*67", "*82"];

/// Fewer digits than this, dialled without a prefix, are a short number.
pub(super) const SHORTEST_GLOBAL: usize = 7;
