//! Subscribers' numbers as people type them. What could be two numbers is neither.

use super::country::CallingCode;
use super::number::SHORTEST_GLOBAL;
use super::reading::Form;
use super::{Country, E164, Number, Party, Plan, Plmn, Uri, UriError};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NumberError {
    #[error("a spreadsheet has rounded this number; format the column as text, and export it again")]
    Rounded,
    #[error("this is not a telephone number")]
    Malformed,
    #[error("a number has 7 to 15 digits, with its country code; a private one has 3 to 6, and no +")]
    Length,
    #[error(
        "this is too long or too short for its country, or in none of its ranges, and it is no number of {0} \
         (network.home_country); if it is right, write it with +, or set network.home_country"
    )]
    Unfit(Country),
    #[error(
        "this starts with no country code, and is no number of {0} (network.home_country); write it with + and \
         the code, or set network.home_country"
    )]
    NoCountry(Country),
    #[error("this could be {0} or {1}; write it with + and the country code")]
    Ambiguous(String, String),
    #[error("an IMSI has 14 or 15 digits; a spreadsheet may have dropped its leading zeros")]
    ImsiLength,
    #[error("this IMSI starts with {start}, so it is of none of network.home_networks ({networks})")]
    ForeignImsi { start: String, networks: String },
}

impl Plan {
    /// Reads a subscriber's own number as SIP would, unless it could as well be another.
    pub fn msisdn(&self, text: &str) -> Result<E164, NumberError> {
        let (has_plus, digits) = digits(text)?;
        let context = self.context(None);
        let number = match context.read(&digits) {
            _ if has_plus => E164::new(&digits),
            Number::Global(number) => number,
            _ if CallingCode::split(&digits).is_none() => {
                return Err(NumberError::NoCountry(self.home_country));
            }
            // Only a plus vouches for a number that its country does not have.
            Number::Private(_) | Number::Unreadable(_) => return Err(NumberError::Unfit(self.home_country)),
        };
        let readings = if has_plus { Vec::new() } else { context.readings(&digits, 0) };
        if readings.iter().any(|reading| reading.number == number && reading.form == Form::Bare)
            && let Some(foreign) = readings.iter().find(|reading| reading.form == Form::Foreign)
            && foreign.fit >= number.fit()
        {
            return Err(NumberError::Ambiguous(foreign.number.as_str().into(), number.as_str().into()));
        }
        let global = &number.as_str()[1..];
        match global.len() {
            _ if global.starts_with('0') => Err(NumberError::NoCountry(self.home_country)),
            // As in +44 7700 900128/29, which is two numbers.
            _ if text.contains('/') && !number.is_possible() => Err(NumberError::Malformed),
            7..=15 => Ok(number),
            _ => Err(NumberError::Length),
        }
    }

    /// As [`Self::msisdn`], or else a short number of a private network, such as 1001.
    pub fn own_number(&self, text: &str) -> Result<Number, NumberError> {
        match (self.msisdn(text), self.private_number(text)) {
            (Ok(number), _) => Ok(Number::Global(number)),
            (Err(_), Some(private)) if private.as_str().len() < SHORTEST_GLOBAL => Ok(private),
            (Err(_), None) if digits(text).is_ok_and(|(_, digits)| digits.len() < SHORTEST_PRIVATE) => {
                Err(NumberError::Length)
            }
            (Err(error), _) => Err(error),
        }
    }

    /// What SIP makes of digits that are no country's number. A long one may as well be a slip of the pen.
    pub fn private_number(&self, text: &str) -> Option<Number> {
        let (has_plus, digits) = digits(text).ok()?;
        let number = self.context(None).read(&digits);
        (!has_plus && digits.len() >= SHORTEST_PRIVATE && matches!(number, Number::Private(_)))
            .then_some(number)
    }

    /// Whom somebody may be looking for who types `text`, the likeliest first; at least one.
    pub fn readings(&self, text: &str) -> Result<Vec<Party>, UriError> {
        let text = text.trim().trim_matches(['<', '>']);
        let Ok((has_plus, digits)) = digits(text) else { return Ok(vec![self.resolve(&Uri::guess(text)?)]) };
        let own = self.msisdn(text).map(|number| number.as_str().to_owned()).ok();
        let numbers =
            own.into_iter().chain((!has_plus).then(|| digits.clone())).chain([format!("+{digits}")]);
        let uris = self
            .imsi_identity(text)
            .ok()
            .filter(|_| !has_plus)
            .into_iter()
            .chain(numbers.filter_map(|number| Uri::guess(&number).ok()));
        let mut parties: Vec<Party> = Vec::new();
        for party in uris.map(|uri| self.resolve(&uri)) {
            if parties.iter().all(|known| !known.is(&party)) {
                parties.push(party);
            }
        }
        Ok(parties)
    }

    /// The two identities that an IMS subscriber with this number has.
    pub fn spellings(&self, number: &str) -> Vec<Uri> {
        let sip = self.home_domains.first().map(|domain| format!("sip:{number}@{domain}"));
        sip.into_iter().chain([format!("tel:{number}")]).filter_map(|uri| uri.parse().ok()).collect()
    }

    /// The identity that a handset without an ISIM derives from its IMSI (TS 23.003 13.4B).
    pub fn imsi_identity(&self, text: &str) -> Result<Uri, NumberError> {
        let (_, imsi) = digits(text.strip_prefix("imsi-").unwrap_or(text)).map_err(|error| match error {
            NumberError::Rounded => error,
            _ => NumberError::ImsiLength,
        })?;
        if !(14..=15).contains(&imsi.len()) {
            return Err(NumberError::ImsiLength);
        }
        let network: Option<&Plmn> = self.home_networks.iter().find(|network| network.issues(&imsi));
        network.and_then(|network| format!("sip:{imsi}@{}", network.ims_domain()).parse().ok()).ok_or_else(
            || NumberError::ForeignImsi {
                start: format!("{} {}", &imsi[..3], &imsi[3..6]),
                networks: self.home_networks.iter().map(Plmn::to_string).collect::<Vec<_>>().join(", "),
            },
        )
    }
}

/// Fewer digits are more likely the number of a row.
const SHORTEST_PRIVATE: usize = 3;

/// Whether `text` is a number as a spreadsheet abbreviates it, such as `4.47701E+11`.
pub fn is_scientific(text: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    text.split_once(['E', 'e']).is_some_and(|(mantissa, exponent)| {
        let is_decimal =
            mantissa.split_once(['.', ',']).is_some_and(|(whole, rest)| is_digits(whole) && is_digits(rest));
        match exponent.strip_prefix('+') {
            Some(exponent) => is_digits(exponent) && (is_decimal || is_digits(mantissa)),
            None => is_digits(exponent) && is_decimal,
        }
    })
}

/// Whether there is a plus, and the digits without what only sets them apart.
fn digits(text: &str) -> Result<(bool, String), NumberError> {
    // Address books add direction marks, and word processors their own dashes.
    let is_invisible =
        |c: char| matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_separator = |c: char| {
        c.is_whitespace() || "-./()".contains(c) || matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}')
    };
    let text = text.replace(is_invisible, "");
    let text = text.trim().trim_start_matches("tel:");
    let is_digits = |text: &str| text.bytes().all(|b| b.is_ascii_digit());
    let in_thousands = text.contains(',') && text.split(',').skip(1).all(|group| group.len() == 3);
    let text = match text.split_once(['.', ',']) {
        _ if is_scientific(text) => return Err(NumberError::Rounded),
        _ if text.starts_with('-') || text.contains(['\n', '\r']) => return Err(NumberError::Malformed),
        _ if in_thousands => text.replace(',', ""),
        // A whole number that a program has written as a fraction.
        Some((whole, "0" | "00")) if is_digits(whole.trim_start_matches('+')) => whole.to_owned(),
        Some((whole, fraction)) if is_digits(whole) && is_digits(fraction) => {
            return Err(NumberError::Malformed);
        }
        _ => text.to_owned(),
    };
    let compact = text.replace(is_separator, "");
    let digits = compact.strip_prefix('+').unwrap_or(&compact);
    if digits.is_empty() || !is_digits(digits) {
        return Err(NumberError::Malformed);
    }
    Ok((digits.len() < compact.len(), digits.to_owned()))
}
