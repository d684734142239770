//! Telephone numbers, and how dialled digits become one.

use std::fmt;
use std::str::FromStr;

use smol_str::{SmolStr, format_smolstr};

use super::Country;
use super::country::sharing_code;

/// A number in international form.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct E164(SmolStr);

/// What a string of dialled digits reaches.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Number {
    Global(E164),
    /// A short number or service code, which has no international form.
    Short(String),
}

/// The start of some numbers: `+1900` of global ones, `118` or `*72` of short ones.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NumberPrefix(String);

/// Where local digits were dialled: a country, and perhaps an area in it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Context<'a> {
    pub country: Country,
    pub area: &'a str,
}

impl E164 {
    /// From the digits after the plus sign.
    pub(super) fn new(digits: &str) -> Self {
        // "+44 (0)20 ..." is a common way to write a number, and some networks complete it.
        match split_code(digits) {
            Some((_, country, national))
                if national.starts_with('0') && country.trunk_prefix() == Some("0") =>
            {
                Self(SmolStr::from_iter(["+", &digits[..digits.len() - national.len()], &national[1..]]))
            }
            _ => Self(SmolStr::from_iter(["+", digits])),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The calling code and the digits after it, if some country has that code.
    pub(super) fn split(&self) -> Option<(u16, Country, &str)> {
        split_code(&self.0[1..])
    }
}

impl Number {
    /// Resolves the output of [`dialled`].
    pub(super) fn resolve(digits: &str, context: Context) -> Self {
        let Context { country, area } = context;
        if let Some(global) = digits.strip_prefix('+') {
            return Self::Global(E164::new(global));
        }
        if !digits.bytes().all(|b| b.is_ascii_digit()) {
            return Self::Short(digits.to_owned());
        }
        let national = |rest: &str| Self::Global(E164(format_smolstr!("+{}{rest}", country.code())));
        let after_trunk = country.trunk_prefix().and_then(|trunk| digits.strip_prefix(trunk));
        let is_national = country.allows_length(after_trunk.unwrap_or(digits).len());
        // "011" also starts national numbers, such as those of Leeds.
        let international = (country.strip_international_prefix(digits))
            .or_else(|| digits.strip_prefix("00"))
            .or_else(|| digits.strip_prefix("011").filter(|_| !is_national));
        if let Some(global) = international.filter(|rest| rest.len() >= SHORTEST_GLOBAL) {
            return Self::Global(E164::new(global));
        }
        match after_trunk {
            Some(rest) if country.allows_length(rest.len()) => national(rest),
            _ if !area.is_empty() && digits.len() + area.len() <= country.longest_number() => {
                national(&format!("{area}{digits}"))
            }
            _ if digits.len() < SHORTEST_GLOBAL.min(country.longest_number()) => {
                Self::Short(digits.to_owned())
            }
            Some(rest) if !country.allows_length(digits.len()) => national(rest),
            _ => national(digits),
        }
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Global(number) => number.as_str(),
            Self::Short(digits) => digits,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl NumberPrefix {
    pub fn matches(&self, number: &Number) -> bool {
        number.as_str().starts_with(&self.0)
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

/// The digits of `number;parameters` without visual separators (RFC 3966 5.1.1), or `None` if it
/// is not a number.
pub(super) fn dialled(subscriber: &str) -> Option<SmolStr> {
    if subscriber
        .strip_prefix('+')
        .is_some_and(|rest| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_digit()))
    {
        return Some(subscriber.into());
    }
    let number = subscriber.split(';').next().unwrap_or_default();
    let mut digits = number.replace(['-', '.', '(', ')', ' '], "").to_ascii_lowercase();
    // These only hide or show the caller's number, and the call goes to what follows them.
    if let Some(rest) = ["#31#", "*31#", "*67", "*82"].iter().find_map(|code| digits.strip_prefix(code))
        && rest.trim_start_matches('+').bytes().take_while(u8::is_ascii_digit).count() >= 3
    {
        digits = rest.to_owned();
    }
    // What follows a pause or a wait is sent as tones once the call is up (RFC 4967), and a switch
    // takes # and * after a number for the end of it.
    let end = digits.find(|c: char| !c.is_ascii_digit() && c != '+').filter(|end| {
        let rest = &digits[*end..];
        (*end >= 2 && (rest.starts_with(['p', 'x', 'w', ',']) || rest == "#"))
            || (*end >= SHORTEST_GLOBAL && rest.starts_with(['#', '*']))
    });
    digits.truncate(end.unwrap_or(digits.len()));
    let valid = match digits.strip_prefix('+') {
        Some(global) => !global.is_empty() && global.bytes().all(|b| b.is_ascii_digit()),
        None => !digits.is_empty() && digits.bytes().all(|b| b"0123456789*#abcdef".contains(&b)),
    };
    valid.then(|| digits.into())
}

/// Splits digits into calling code, that code's main country, and the rest.
pub(super) fn split_code(digits: &str) -> Option<(u16, Country, &str)> {
    (1..=3).filter(|_| !digits.starts_with('0')).find_map(|length| {
        let (code, national) = digits.split_at_checked(length)?;
        let code = code.parse().ok()?;
        Some((code, *sharing_code(code).first()?, national))
    })
}

/// Fewer digits than this, dialled without a prefix, are a short number.
pub(super) const SHORTEST_GLOBAL: usize = 7;
