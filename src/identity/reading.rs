//! The one reading of digits as a number. SIP, Ut, the API and the import all come here.
//!
//! Digits without a plus can be meant in several ways. Each is tried, and the one that suits its
//! country's numbering plan best is taken. Of equals, the first in [`Context::readings`] wins.

use super::country::{CallingCode, Fit, LONGEST_E164};
use super::number::{SHORTEST_GLOBAL, WITHHOLD_CODES};
use super::{Country, DialPrefix, E164, Number};

/// Where digits were dialled.
#[derive(Debug, Clone, Copy)]
pub(super) struct Context<'a> {
    pub country: Country,
    /// The digits that a `phone-context` gives after the calling code.
    pub area: &'a str,
    /// The operator's own, beside the country's.
    pub prefixes: &'a [DialPrefix],
    pub is_home: bool,
}

/// One thing that digits could mean.
#[derive(Debug, Clone)]
pub(super) struct Reading {
    pub number: E164,
    pub fit: Fit,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// After the country's international prefix, which leaves no doubt about what is meant.
    International,
    /// After a prefix or the country's own code.
    Prefixed,
    /// A national number with nothing before it.
    Bare,
    /// Another country's code, without a plus.
    Foreign,
}

impl Context<'_> {
    /// Reads the output of [`super::number::dialled`].
    pub fn read(self, digits: &str) -> Number {
        if let Some(global) = digits.strip_prefix('+') {
            return Number::Global(E164::new(global));
        }
        if let Some(reading) = self.best(digits, MOST_PREFIXES) {
            return Number::Global(reading.number);
        }
        let Self { country, area, .. } = self;
        let is_public = is_digits(digits) && area.len() + digits.len() <= country.longest_number();
        if is_public && !area.is_empty() {
            // Its context makes it unique (RFC 3966 5.1.5), whether or not anybody has it.
            Number::Global(E164::of(country.code(), &[area, digits].concat()))
        } else if digits.len() < SHORTEST_GLOBAL || digits.starts_with(['*', '#']) {
            Number::Private(digits.into())
        } else if !is_digits(digits) || digits.len() > country.longest_dialled() || digits.starts_with("00") {
            Number::Unreadable(digits.into())
        } else if self.is_home {
            Number::Private(digits.into())
        } else {
            // Another country's private numbers cannot be told from its public ones.
            Number::Global(E164::of(country.code(), digits))
        }
    }

    /// What is left of `digits` after each withhold or carrier prefix that they start with.
    pub fn after_prefixes(self, digits: &str) -> impl Iterator<Item = &str> {
        let prefixes = self.prefixes.iter().chain(DialPrefix::of(self.country));
        let withheld = WITHHOLD_CODES.into_iter().filter_map(move |code| digits.strip_prefix(code));
        // A switch takes a final # for the end of the number.
        prefixes
            .filter_map(move |prefix| prefix.strip(digits))
            .chain(withheld)
            .map(|rest| rest.trim_end_matches('#'))
    }

    /// Every way in which `digits` could be meant, the likeliest first. They start with at most
    /// `prefixes` withhold or carrier prefixes.
    pub fn readings(self, digits: &str, prefixes: usize) -> Vec<Reading> {
        let Self { country, area, .. } = self;
        let mut readings = Vec::new();
        if prefixes > 0 {
            for rest in self.after_prefixes(digits) {
                let behind = self.best(rest, prefixes - 1);
                // One guess is not piled on another: 9 might be a prefix, or start a foreign number.
                readings.extend(behind.filter(|reading| reading.form != Form::Foreign));
            }
        }
        if digits.is_empty() || !is_digits(digits) {
            return readings;
        }
        if let Some(global) = country.strip_international_prefix(digits) {
            let reading = Reading::global(global, Form::International);
            match reading.fit {
                Fit::None | Fit::General if global.len() < SHORTEST_GLOBAL => {}
                Fit::None => readings.push(reading),
                // No country's own numbers clash with its international prefix.
                Fit::General | Fit::Assigned => readings.push(Reading { fit: Fit::Assigned, ..reading }),
            }
        }

        let code = country.code();
        let is_short = digits.len() < SHORTEST_GLOBAL.min(country.longest_number());
        let mut national = |rest: &str, form| {
            let fit = code.fit(rest);
            let number = E164::of(code, rest);
            // Some general patterns are so wide that they would take in every extension, and calls
            // abroad through another carrier too.
            let is_plausible =
                !is_short && !digits.starts_with("00") && number.as_str().len() <= LONGEST_E164 + 1;
            if fit == Fit::Assigned || (fit == Fit::General && is_plausible) {
                readings.push(Reading { number, fit, form });
            }
        };
        if let Some(rest) = country.strip_national_prefix(digits) {
            national(&rest, Form::Prefixed);
        }
        if !area.is_empty() {
            national(&[area, digits].concat(), Form::Prefixed);
        }
        let leading_code = CallingCode::split(digits).map(|(leading, _)| leading.number());
        let has_own_code = leading_code == Some(code.number());
        if has_own_code
            && let Some((_, rest)) = E164::new(digits).split()
            && (digits.len() >= SHORTEST_GLOBAL || country.has_service(rest))
        {
            national(rest, Form::Prefixed);
        }
        // Where lines need a trunk prefix, a few digits without it are a short code.
        if !is_short || !country.writes_trunk_prefix() || country.has_service(digits) {
            national(digits, Form::Bare);
        }

        // Travellers dial their own country's international prefix.
        if let Some(global) = digits.strip_prefix("00").or(digits.strip_prefix("011"))
            && global.len() >= SHORTEST_GLOBAL
        {
            readings.push(Reading::global(global, Form::Prefixed));
        }
        if !has_own_code && digits.len() > SHORTEST_GLOBAL && !country.has_local_length(digits.len()) {
            let reading = Reading::global(digits, Form::Foreign);
            // What is no longer than a national number may well be a private one.
            if reading.fit == Fit::Assigned || digits.len() > country.longest_number() {
                readings.push(reading);
            }
        }
        readings.retain(|reading| reading.fit > Fit::None || reading.form == Form::International);
        readings
    }

    pub fn best(self, digits: &str, prefixes: usize) -> Option<Reading> {
        // Of equals, max_by_key takes the last.
        self.readings(digits, prefixes).into_iter().rev().max_by_key(|reading| reading.fit)
    }
}

impl Reading {
    fn global(digits: &str, form: Form) -> Self {
        let number = E164::new(digits);
        Self { fit: number.fit(), number, form }
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// One to hide the number, one to choose a carrier, and one for an outside line.
pub(super) const MOST_PREFIXES: usize = 3;
