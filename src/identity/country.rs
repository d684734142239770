//! Countries and their numbering plans, from libphonenumber's data as the `phonenumber` crate ships it.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;
use std::sync::{LazyLock, OnceLock};

use phonenumber::metadata::{DATABASE, Descriptor, Metadata};
use regex::bytes::{Regex, RegexBuilder};
use serde::Deserialize;

/// The most digits in a number, with the calling code (ITU-T E.164 6.1).
pub(super) const LONGEST_E164: usize = 15;

/// A country or territory that has telephone numbers.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Country(&'static Region);

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a two-letter country code, such as US, or GB for the United Kingdom")]
pub struct CountryError(String);

/// A calling code, with the countries that use it, the main one first.
#[derive(Clone, Copy)]
pub(super) struct CallingCode(&'static [Region]);

/// How well digits suit a numbering plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    None,
    /// They have the length and general pattern of a number. Fictional numbers do, and so do
    /// ranges that are newer than the data.
    General,
    /// They are in a range that is known to be in service.
    Assigned,
}

struct Region {
    metadata: &'static Metadata,
    general: Pattern,
    kinds: Vec<Kind>,
    international_prefix: Option<Pattern>,
    national_prefix: Option<Pattern>,
    /// What a territory's numbers start with, if it shares its calling code.
    area_codes: Option<Pattern>,
}

/// One kind of number, such as mobile or freephone.
struct Kind {
    lengths: &'static [u16],
    local_lengths: &'static [u16],
    pattern: Pattern,
    /// Fixed or mobile, as opposed to a service.
    is_line: bool,
}

/// One of the data's expressions, compiled when it is first used. The crate's own are not anchored,
/// and share one lock and a cache that is too small for them.
struct Pattern {
    source: &'static str,
    is_whole: bool,
    compiled: OnceLock<Option<Regex>>,
}

impl Country {
    /// Whether the number with this calling code and national part is in this country.
    pub(super) fn is_domestic(self, code: CallingCode, national: &str) -> bool {
        if code.number() != self.code().number() {
            return false;
        }
        if code.0.len() == 1 || self.owns(national) {
            return true;
        }
        // +1, +7, +44 and a few more are shared. A number that the database gives to nobody is
        // taken as domestic: barring a call by mistake is the worse error.
        !code.countries().any(|other| other.owns(national))
    }

    /// Its ISO 3166 code.
    pub(super) fn id(self) -> &'static str {
        self.0.metadata.id()
    }

    pub fn all() -> impl Iterator<Item = Self> {
        REGIONS.iter().flatten().map(Self)
    }

    pub fn calling_code(self) -> u16 {
        self.code().number()
    }

    /// How a number that is dialled here may start in global form, without its plus, if these are its
    /// first digits.
    pub fn global_starts(self, digits: &str) -> Vec<String> {
        let national = self.trunk_prefix().and_then(|prefix| digits.strip_prefix(prefix));
        let at_home =
            national.into_iter().chain([digits]).map(|national| format!("{}{national}", self.calling_code()));
        at_home
            .chain(self.strip_international_prefix(digits).filter(|rest| !rest.is_empty()).map(String::from))
            .collect()
    }

    pub(super) fn code(self) -> CallingCode {
        CallingCode(&REGIONS[usize::from(self.0.metadata.country_code())])
    }

    pub(super) fn trunk_prefix(self) -> Option<&'static str> {
        self.0.metadata.national_prefix()
    }

    pub(super) fn strip_international_prefix(self, digits: &str) -> Option<&str> {
        let found = self.0.international_prefix.as_ref()?.regex()?.find(digits.as_bytes())?;
        digits.get(found.end()..)
    }

    /// The national number in `digits`, if they start with the trunk prefix or one of its variants.
    /// These may hold a carrier code, as in Brazil, or stand for other digits, as 15 does in Argentina.
    pub(super) fn strip_national_prefix(self, digits: &str) -> Option<Cow<'_, str>> {
        let prefix = self.0.national_prefix.as_ref()?.regex()?;
        let rest = digits.get(prefix.find(digits.as_bytes())?.end()..)?;
        let Some(rule) = self.0.metadata.national_prefix_transform_rule() else { return Some(rest.into()) };
        // The rule applies only to the variant that has the last group.
        let groups = prefix.captures(digits.as_bytes())?;
        if groups.get(groups.len() - 1).is_none() {
            return Some(rest.into());
        }
        let mut start = Vec::new();
        groups.expand(rule.as_bytes(), &mut start);
        Some((String::from_utf8(start).ok()? + rest).into())
    }

    /// The digits after the calling code in the longest number of any kind.
    pub(super) fn longest_number(self) -> usize {
        self.0.kinds.iter().flat_map(|kind| kind.lengths).max().map_or(0, |length| usize::from(*length))
    }

    /// The same for a number as it is written at home, which in most countries is with the trunk prefix.
    pub(super) fn longest_dialled(self) -> usize {
        let code_length = self.code().number().ilog10() as usize + 1;
        let trunk_prefix = if self.writes_trunk_prefix() { self.trunk_prefix() } else { None };
        self.longest_number().min(LONGEST_E164 - code_length) + trunk_prefix.map_or(0, str::len)
    }

    /// Whether the trunk prefix is part of a number as it is written at home.
    pub(super) fn writes_trunk_prefix(self) -> bool {
        self.0.metadata.formats().iter().any(|format| format.national_prefix().is_some())
    }

    /// Whether this many digits can be dialled without their area code.
    pub(super) fn has_local_length(self, length: usize) -> bool {
        self.0.kinds.iter().any(|kind| has_length(kind.local_lengths, length))
    }

    /// Whether `national` is a service's number, such as a freephone one, and no fixed or mobile line.
    pub(super) fn has_service(self, national: &str) -> bool {
        self.0.kinds.iter().any(|kind| !kind.is_line && kind.matches(national))
    }

    fn fit(self, national: &str) -> Fit {
        let kinds = &self.0.kinds;
        if !kinds.iter().any(|kind| has_length(kind.lengths, national.len()))
            || !self.0.general.matches(national)
        {
            Fit::None
        } else if kinds.iter().any(|kind| kind.matches(national)) {
            Fit::Assigned
        } else {
            Fit::General
        }
    }

    /// Freephone ranges belong to several countries. A territory's area codes also cover numbers that
    /// the data does not list yet.
    fn owns(self, national: &str) -> bool {
        self.0.area_codes.as_ref().is_some_and(|codes| codes.matches(national))
            || self.fit(national) == Fit::Assigned
    }
}

impl CallingCode {
    /// Splits the digits of an international number into its calling code and its national number.
    pub fn split(digits: &str) -> Option<(Self, &str)> {
        if !digits.starts_with(|first: char| ('1'..='9').contains(&first)) {
            return None;
        }
        (1..=3).find_map(|length| {
            let (code, national) = digits.split_at_checked(length)?;
            let regions = REGIONS.get(code.parse::<usize>().ok()?)?;
            if regions.is_empty() { None } else { Some((Self(regions), national)) }
        })
    }

    pub fn number(self) -> u16 {
        self.main().0.metadata.country_code()
    }

    pub fn main(self) -> Country {
        Country(&self.0[0])
    }

    /// How well `national` suits the country that it suits best.
    pub fn fit(self, national: &str) -> Fit {
        let mut best = Fit::None;
        for country in self.countries() {
            best = best.max(country.fit(national));
            if best == Fit::Assigned {
                break;
            }
        }
        best
    }

    pub fn countries(self) -> impl Iterator<Item = Country> {
        self.0.iter().map(Country)
    }
}

impl Region {
    fn new(metadata: &'static Metadata) -> Self {
        let all = metadata.descriptors();
        let lines = [all.fixed_line(), all.mobile()];
        let services = [
            all.toll_free(),
            all.premium_rate(),
            all.shared_cost(),
            all.personal_number(),
            all.voip(),
            all.pager(),
            all.uan(),
            all.voicemail(),
        ];
        let lines = lines.into_iter().flatten().map(|kind| Kind::new(kind, true));
        let national_prefix = match metadata.id() {
            // Mobile numbers lost their 1 in 2019, and the data with them. Peers still send it.
            "MX" => Some("0(?:[12]|4[45])|1"),
            _ => metadata.national_prefix_for_parsing().map(|p| p.as_str()).or(metadata.national_prefix()),
        };
        Self {
            metadata,
            general: Pattern::whole(all.general().national_number().as_str()),
            kinds: lines.chain(services.into_iter().flatten().map(|kind| Kind::new(kind, false))).collect(),
            international_prefix: metadata.international_prefix().map(|p| Pattern::start(p.as_str())),
            national_prefix: national_prefix.map(Pattern::start),
            area_codes: metadata.leading_digits().map(|p| Pattern::start(p.as_str())),
        }
    }
}

impl Kind {
    fn new(descriptor: &'static Descriptor, is_line: bool) -> Self {
        Self {
            lengths: descriptor.possible_length(),
            local_lengths: descriptor.possible_local_length(),
            pattern: Pattern::whole(descriptor.national_number().as_str()),
            is_line,
        }
    }

    fn matches(&self, national: &str) -> bool {
        has_length(self.lengths, national.len()) && self.pattern.matches(national)
    }
}

impl Pattern {
    fn whole(source: &'static str) -> Self {
        Self { source, is_whole: true, compiled: OnceLock::new() }
    }

    fn start(source: &'static str) -> Self {
        Self { source, is_whole: false, compiled: OnceLock::new() }
    }

    fn regex(&self) -> Option<&Regex> {
        let compile = || {
            let anchored = format!("^(?:{}){}", self.source, if self.is_whole { "$" } else { "" });
            RegexBuilder::new(&anchored).ignore_whitespace(true).unicode(false).build().ok()
        };
        self.compiled.get_or_init(compile).as_ref()
    }

    fn matches(&self, digits: &str) -> bool {
        self.regex().is_some_and(|regex| regex.is_match(digits.as_bytes()))
    }
}

impl PartialEq for Country {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Country {}

impl FromStr for Country {
    type Err = CountryError;

    fn from_str(text: &str) -> Result<Self, CountryError> {
        let id = text.to_ascii_uppercase();
        // The data also has "001", for the codes of no country.
        let sharing = DATABASE.by_id(&id).filter(|found| found.id().len() == 2).map(Metadata::country_code);
        let regions = sharing.map_or(&[][..], |code| &REGIONS[usize::from(code)]);
        regions.iter().map(Self).find(|country| country.id() == id).ok_or_else(|| CountryError(text.into()))
    }
}

impl TryFrom<String> for Country {
    type Error = CountryError;

    fn try_from(text: String) -> Result<Self, CountryError> {
        text.parse()
    }
}

impl fmt::Display for Country {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.id())
    }
}

impl fmt::Debug for Country {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn has_length(lengths: &[u16], length: usize) -> bool {
    lengths.iter().any(|allowed| usize::from(*allowed) == length)
}

/// By calling code.
static REGIONS: LazyLock<Vec<Vec<Region>>> = LazyLock::new(|| {
    let regions = |code: u16| DATABASE.by_code(&code).into_iter().flatten().map(Region::new).collect();
    (0..1000).map(regions).collect()
});
