//! Countries and their dialling plans, from the `phonenumber` database.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use phonenumber::metadata::{DATABASE, Metadata};
use serde::Deserialize;

use super::E164;
use super::number::SHORTEST_GLOBAL;

/// A country or territory that has telephone numbers.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Country(&'static Metadata);

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a two-letter country code, such as US or GB")]
pub struct CountryError(String);

impl Country {
    /// Whether a call to `number` from this country stays in it.
    pub fn holds(self, number: &E164) -> bool {
        let Some((_, _, national)) = number.split().filter(|(code, ..)| *code == self.code()) else {
            return false;
        };
        let sharing = sharing_code(self.code());
        if sharing.len() == 1 || self.assigns(national) {
            return true;
        }
        // +1, +7, +44 and a few more are shared. A number that the database gives to nobody is
        // taken as domestic: barring a call by mistake is the worse error.
        !sharing.iter().any(|other| *other != self && other.assigns(national))
    }

    /// Whether `digits` reach emergency services here. Every handset knows 112 and 911
    /// (TS 22.101 10.1.1).
    pub(super) fn has_emergency_number(self, digits: &str) -> bool {
        let has = |list: &str, wanted: &str| list.split(' ').any(|item| item == wanted);
        digits.len() < SHORTEST_GLOBAL
            && (has("112 911", digits)
                || EMERGENCY_NUMBERS
                    .iter()
                    .any(|(ids, numbers)| has(ids, self.0.id()) && has(numbers, digits)))
    }

    pub(super) fn code(self) -> u16 {
        self.0.country_code()
    }

    pub(super) fn trunk_prefix(self) -> Option<&'static str> {
        self.0.national_prefix()
    }

    pub(super) fn strip_international_prefix(self, digits: &str) -> Option<&str> {
        let found = self.0.international_prefix()?.find(digits)?;
        (found.start() == 0).then(|| &digits[found.end()..])
    }

    /// Whether fixed or mobile numbers here have this many digits after the calling code.
    pub(super) fn allows_length(self, length: usize) -> bool {
        self.lengths().any(|allowed| allowed == length)
    }

    pub(super) fn longest_number(self) -> usize {
        self.lengths().max().unwrap_or_default()
    }

    fn lengths(self) -> impl Iterator<Item = usize> {
        let descriptors = self.0.descriptors();
        let kinds = [descriptors.fixed_line(), descriptors.mobile()];
        kinds.into_iter().flatten().flat_map(|kind| kind.possible_length()).map(|n| usize::from(*n))
    }

    /// Whether the national number belongs to this country. Freephone ranges belong to several.
    fn assigns(self, national: &str) -> bool {
        let d = self.0.descriptors();
        let kinds = [
            d.fixed_line(),
            d.mobile(),
            d.toll_free(),
            d.premium_rate(),
            d.shared_cost(),
            d.personal_number(),
            d.voip(),
            d.pager(),
            d.uan(),
        ];
        // The territories' area codes, which cover numbers that the database does not list yet.
        let by_area = self.0.leading_digits().and_then(|digits| digits.find(national));
        by_area.is_some_and(|found| found.start() == 0)
            || kinds.into_iter().flatten().any(|kind| kind.is_match(national))
    }
}

impl PartialEq for Country {
    fn eq(&self, other: &Self) -> bool {
        self.0.id() == other.0.id()
    }
}

impl Eq for Country {}

impl FromStr for Country {
    type Err = CountryError;

    fn from_str(text: &str) -> Result<Self, CountryError> {
        let metadata = DATABASE.by_id(&text.to_ascii_uppercase()).filter(|_| text.len() == 2);
        metadata.map(Self).ok_or_else(|| CountryError(text.to_owned()))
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
        f.write_str(self.0.id())
    }
}

impl fmt::Debug for Country {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The countries that use a calling code, the main one first.
pub(super) fn sharing_code(code: u16) -> &'static [Country] {
    static BY_CODE: LazyLock<Vec<Vec<Country>>> = LazyLock::new(|| {
        let countries = |code: u16| DATABASE.by_code(&code).into_iter().flatten().map(Country).collect();
        (0..1000).map(countries).collect()
    });
    BY_CODE.get(usize::from(code)).map_or(&[], Vec::as_slice)
}

/// Police, fire and ambulance. Operators add whatever else their regulator requires.
const EMERGENCY_NUMBERS: &[(&str, &str)] = &[
    ("GB IE GG JE IM HK MO MY BD BH QA KE MU", "999"),
    ("AE", "997 998 999"),
    ("AR", "100 101 107"),
    ("AT", "122 133 144"),
    ("AU", "000 106"),
    ("BE", "100 101"),
    ("BG", "150 160 166"),
    ("BR", "190 192 193"),
    ("CH LI", "117 118 144"),
    ("CL", "131 132 133"),
    ("CN", "110 119 120"),
    ("CO", "123"),
    ("CY", "199"),
    ("CZ SK", "150 155 158"),
    ("DE", "110"),
    ("EG", "122 123 180"),
    ("ES", "061 062 080 091"),
    ("FR MC", "15 17 18 114"),
    ("GR", "100 166 199"),
    ("HR RS", "192 193 194"),
    ("HU", "104 105 107"),
    ("ID", "110 113 118 119"),
    ("IL", "100 101 102"),
    ("IN", "100 101 102 108"),
    ("IR", "110 115 125"),
    ("IT SM VA", "113 115 118"),
    ("JP TW JM", "110 119"),
    ("KR LK", "119"),
    ("LU SI", "113"),
    ("MA", "15 19 177"),
    ("NG", "199"),
    ("NO LV", "110 113"),
    ("NZ", "111"),
    ("PE", "105 106 116"),
    ("PK", "15 16 115 1122"),
    ("PL SA", "997 998 999"),
    ("RU KZ BY UA", "101 102 103"),
    ("SG", "995 999"),
    ("TH", "191 199 1669"),
    ("TR", "110 155"),
    ("VN", "113 114 115"),
    ("ZA", "10111 10177"),
];
