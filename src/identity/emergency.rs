//! Calls to the emergency services, in every way in which their numbers are written.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use smol_str::SmolStr;

use super::country::{CallingCode, Fit};
use super::number::dialled;
use super::reading::{Context, Form, MOST_PREFIXES};
use super::{Country, Domain, Plan, Uri};

impl Plan {
    /// Whether `uri` calls the emergency services at home, or where its `phone-context` says.
    pub fn is_emergency(&self, uri: &Uri) -> bool {
        self.is_emergency_in(uri, std::iter::empty)
    }

    /// The same for a caller who could be in any country.
    pub fn is_emergency_anywhere(&self, uri: &Uri) -> bool {
        self.is_emergency_in(uri, Country::all)
    }

    /// The same for a caller who could also be in one of the `visited` countries.
    pub fn is_emergency_in<C>(&self, uri: &Uri, visited: impl FnOnce() -> C) -> bool
    where
        C: IntoIterator<Item = Country>,
    {
        if is_sos_urn(uri) {
            return true;
        }
        let Some(digits) = self.emergency_digits(uri) else { return false };
        let named = Self::phone_context(uri);
        let context = self.context(named.as_deref());
        // Under a context such as +1900555, these digits are the end of another number.
        if context.area.len() > LONGEST_AREA_CODE && completes_a_number(context, &digits) {
            return false;
        }
        let of_network = named.as_deref().and_then(Self::network_of_context);
        // A traveller keeps the habits of home: its prefixes, and its way to dial another country.
        let home = self.context_in(self.home_country);
        let spellings: Vec<_> = home.after_prefixes(&digits).chain([&*digits]).collect();
        let mut abroad = spellings.iter().filter_map(|spelling| {
            let global = spelling
                .strip_prefix('+')
                .or_else(|| self.home_country.strip_international_prefix(spelling))?;
            CallingCode::split(global)
        });
        if abroad.any(|(code, national)| code.countries().any(|country| self.has_national(country, national)))
        {
            return true;
        }
        let mut countries = [self.home_country, context.country]
            .into_iter()
            .chain(of_network.into_iter().flat_map(|network| network.territories()))
            .chain(visited());
        let is_ordinary = || home.readings(&digits, 0).iter().any(|reading| reading.fit == Fit::Assigned);
        countries.any(|country| {
            self.spells_emergency(&digits, self.context_in(country), MOST_PREFIXES)
                || (home.after_prefixes(&digits).any(|rest| self.has_number(country, rest)) && !is_ordinary())
        })
    }

    /// Whether `uri` is an emergency number only by the digits before one, and so could as well be an
    /// extension. 1112 is also 1 and 112, and 3315 is also France's code and 15.
    pub fn could_be_extension(&self, uri: &Uri) -> bool {
        self.emergency_digits(uri).is_some_and(|digits| {
            digits.bytes().all(|key| key.is_ascii_digit())
                && !Country::all().any(|country| self.has_number(country, &digits))
        })
    }

    /// Whether `uri` is a home emergency number as it stands, which no subscriber can have.
    pub fn is_plain_emergency(&self, uri: &Uri) -> bool {
        let is_plain = |digits: &str| digits.starts_with('+') || self.has_number(self.home_country, digits);
        self.is_emergency(uri) && self.emergency_digits(uri).is_none_or(|digits| is_plain(&digits))
    }

    /// Where an emergency call to `uri` is to be sent, if `uri` itself could lead elsewhere. Emergency
    /// calls pass every bar, so a caller must not be able to choose their destination.
    pub fn emergency_address(&self, uri: &Uri) -> Option<Uri> {
        let digits = self.emergency_digits(uri)?;
        let named = Self::phone_context(uri);
        let user = uri.user().to_ascii_lowercase();
        let steers = |name: &str| uri.parameter(name).is_some() || user.contains(&format!(";{name}="));
        let could_stray = uri.host().is_some_and(|host| !self.is_number_domain(host))
            || ["maddr", "rn", "cic", "tgrp"].into_iter().any(steers)
            || completes_a_number(self.context(named.as_deref()), &digits);
        if !could_stray {
            return None;
        }
        let digits = digits.replace('#', "%23");
        format!("sip:{digits}@{};user=phone", self.home_domains.first()?).parse().ok()
    }

    /// What was dialled, if it is a few keys and then some country's emergency number. Nearly every
    /// call stops here.
    fn emergency_digits(&self, uri: &Uri) -> Option<SmolStr> {
        // A handset may write one of the network's hosts, or the visited network's domain.
        let is_of_network =
            |host: &Domain| host.as_str().ends_with(".3gppnetwork.org") || self.is_within_home(host);
        let user = uri.user();
        let is_number =
            user.starts_with('+') || uri.is_marked_as_number() || uri.host().is_some_and(is_of_network);
        let digits = if is_number { dialled(&user) } else { None }?;
        let is_known = |end: &str| {
            NUMBERS.endings.contains(end) || self.emergency_numbers.iter().any(|number| number == end)
        };
        let longest_lead = if digits.starts_with('+') { "+999".len() } else { LONGEST_LEAD };
        let lead = (0..digits.len().min(longest_lead + 1)).find(|start| is_known(&digits[*start..]))?;
        // Many an ordinary number happens to end in 15 or 112.
        let is_ordinary = || {
            let reading = self.context_in(self.home_country).best(&digits, 0);
            reading.is_some_and(|reading| reading.fit == Fit::Assigned && reading.form != Form::Foreign)
        };
        (lead <= "00999".len() || !is_ordinary()).then_some(digits)
    }

    fn spells_emergency(&self, digits: &str, context: Context, prefixes: usize) -> bool {
        let country = context.country;
        let trunk = country.trunk_prefix().unwrap_or_default();
        let international = digits.strip_prefix('+').or_else(|| country.strip_international_prefix(digits));
        let is_with_code =
            CallingCode::split(international.unwrap_or(digits)).is_some_and(|(code, national)| {
                code.number() == country.code().number() && self.has_national(country, national)
            });
        let plain = [Some(digits), digits.strip_prefix('+'), digits.strip_prefix(trunk)];
        if is_with_code || plain.into_iter().flatten().any(|spelling| self.has_number(country, spelling)) {
            return true;
        }
        // A prefix and an emergency number can also spell an ordinary one, as Australia's 14XX 000 might.
        prefixes > 0
            && context.after_prefixes(digits).any(|rest| self.spells_emergency(rest, context, prefixes - 1))
            && !context.readings(digits, 0).iter().any(|reading| reading.fit == Fit::Assigned)
    }

    /// For the digits after a country code. A few emergency numbers are ordinary ones, and are listed
    /// with their trunk prefix.
    fn has_national(&self, country: Country, national: &str) -> bool {
        let trunk = country.trunk_prefix().unwrap_or_default();
        self.has_number(country, national)
            || (national.len() > 3 && self.has_number(country, &[trunk, national].concat()))
    }

    /// Every handset knows 112 and 911 (TS 22.101 10.1.1).
    fn has_number(&self, country: Country, digits: &str) -> bool {
        ["112", "911"].contains(&digits)
            || self.emergency_numbers.iter().any(|number| number == digits)
            || NUMBERS.by_country.get(country.id()).is_some_and(|numbers| numbers.contains(&digits))
    }
}

/// RFC 5031 4.2
fn is_sos_urn(uri: &Uri) -> bool {
    const SOS: &str = "urn:service:sos";
    let Some((start, service)) = uri.as_str().split_at_checked(SOS.len()) else { return false };
    start.eq_ignore_ascii_case(SOS) && (service.is_empty() || service.starts_with('.'))
}

fn completes_a_number(Context { country, area, .. }: Context, digits: &str) -> bool {
    !area.is_empty() && country.code().fit(&[area, digits].concat()) > Fit::None
}

struct Numbers {
    by_country: HashMap<&'static str, Vec<&'static str>>,
    /// What every spelling of every number ends with.
    endings: HashSet<&'static str>,
}

static NUMBERS: LazyLock<Numbers> = LazyLock::new(|| {
    let (mut by_country, mut endings) = (HashMap::new(), HashSet::new());
    for line in include_str!("emergency.txt").lines().filter(|line| !line.starts_with('#')) {
        let Some((country, numbers)) = line.split_once(' ') else { continue };
        let numbers: Vec<_> = numbers.split(' ').collect();
        for number in &numbers {
            endings.insert(if number.len() > 4 { number.trim_start_matches('0') } else { number });
        }
        by_country.insert(country, numbers);
    }
    Numbers { by_country, endings }
});

const LONGEST_AREA_CODE: usize = 5;
/// The most keys before an emergency number: those of a carrier prefix such as 101XXXX, and one more.
const LONGEST_LEAD: usize = 8;
