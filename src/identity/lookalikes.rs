//! The numbers that a switch might also take a URI for. Whoever wrote the URI chose its form, so
//! these may count against a call, and never for it.

use super::number::{SHORTEST_GLOBAL, dialled, keys, split_at_pause, without_withhold_code};
use super::reading::{Context, Form, MOST_PREFIXES};
use super::{Identity, Number, Party, Plan};

impl Plan {
    pub fn lookalikes(&self, party: &Party) -> Vec<Party> {
        let (uri, user) = (party.uri(), party.uri().user());
        let is_beyond_doubt = party.identity().e164().is_some() && user.starts_with('+');
        if is_beyond_doubt || !user.contains(|key: char| key.is_ascii_digit()) {
            return Vec::new();
        }
        let named = Self::phone_context(uri);
        let (context, keys) = (self.context(named.as_deref()), keys(&user));
        let mut numbers = Vec::new();
        match party.identity() {
            Identity::Number(number) => {
                let digits = dialled(&user).unwrap_or_default();
                // A short number is too short to be told from an extension, as in 141 118118, or from
                // the end of a number whose area code is in the context.
                let short = context.after_prefixes(&digits).chain([&*digits]);
                let short = short.map(|rest| Context { area: "", ..context }.read(rest));
                numbers.extend(short.filter(|read| matches!(read, Number::Private(_)) && read != number));
                // What was cut off as tones may have been the number after a prefix, as in 1010288*67.
                let before_pause = split_at_pause(&keys).map_or(keys.as_str(), |(number, _)| number);
                if before_pause.len() > digits.len() {
                    numbers.extend(
                        context.best(before_pause, MOST_PREFIXES).map(|found| Number::Global(found.number)),
                    );
                }
                if let Number::Unreadable(_) = number {
                    numbers.extend(embedded_number(&keys, context));
                    numbers.extend(without_extra_digits(&digits, context));
                }
            }
            Identity::Sip { user, domain } if !self.is_imsi(user) => {
                let is_routed_by_digits = uri.is_marked_as_number() || self.is_number_domain(domain);
                let number = embedded_number(&keys, context);
                numbers
                    .extend(number.filter(|found| is_routed_by_digits || matches!(found, Number::Global(_))));
            }
            Identity::Sip { .. } | Identity::Other(_) => {}
        }
        numbers.into_iter().map(|number| party.taken_for(number)).collect()
    }
}

/// The number that a switch finds if it reads from a plus sign, or else from the start, up to the
/// first key that is no digit.
fn embedded_number(keys: &str, context: Context) -> Option<Number> {
    let keys = match keys.split_once('+') {
        // As in a mail address, "anna+12345678" is a name.
        Some((before, _)) if before.contains(char::is_alphabetic) => return None,
        Some((before, _)) => &keys[before.len()..],
        None => without_withhold_code(keys),
    };
    let end = keys.find(|key: char| !key.is_ascii_digit() && key != '+').unwrap_or(keys.len());
    let digits = dialled(&keys[..end])?;
    (digits.len() >= SHORTEST_GLOBAL).then(|| context.read(&digits))
}

/// Many switches stop reading once a number is complete.
fn without_extra_digits(digits: &str, context: Context) -> Option<Number> {
    let mut lengths = (SHORTEST_GLOBAL..digits.len().min(LONGEST_WITH_PREFIXES)).rev();
    lengths.find_map(|length| {
        let reading = context.best(&digits[..length], MOST_PREFIXES)?;
        (reading.form != Form::Foreign).then_some(Number::Global(reading.number))
    })
}

const LONGEST_WITH_PREFIXES: usize = 32;
