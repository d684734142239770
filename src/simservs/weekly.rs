//! A period that comes back every week, by the clocks of one time zone.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::Weekday;
use jiff::tz::TimeZone;

use super::OPERATOR;
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Others};
use crate::xml::tree::Element;
use crate::xml::{self, Node};

#[derive(Debug, Clone, PartialEq)]
pub struct Weekly {
    /// The days on which it starts, each once and from Monday on.
    pub days: Vec<Day>,
    pub from: TimeOfDay,
    /// On the next day, unless it is later than `from`.
    pub until: TimeOfDay,
    pub zone_name: String,
    /// `None` if this machine lacks the zone. A stored rule set must open all the same.
    zone: Option<TimeZone>,
}

/// Counts from Monday.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day(usize);

/// The minutes since midnight, up to 24:00.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeOfDay(i16);

impl Weekly {
    pub fn new(mut days: Vec<Day>, from: TimeOfDay, until: TimeOfDay, zone_name: &str) -> Self {
        days.sort();
        days.dedup();
        let zone = TimeZone::get(zone_name).ok().filter(|zone| !zone.is_unknown());
        Self { days, from, until, zone_name: zone_name.to_owned(), zone }
    }

    /// Goes by what the zone's clocks show, so the night on which they change is shorter or longer.
    /// `None` if the zone is not known.
    pub fn contains(&self, now: Timestamp) -> Option<bool> {
        let local = self.zone.as_ref()?.to_datetime(now);
        let time = TimeOfDay(i16::from(local.hour()) * 60 + i16::from(local.minute()));
        let starts_on = |day: Weekday| self.days.iter().any(|own| DAYS[own.0].0 == day);
        let has_started_today = starts_on(local.weekday()) && time >= self.from;
        if self.from < self.until {
            return Some(has_started_today && time < self.until);
        }
        Some(has_started_today || (starts_on(local.weekday().previous()) && time < self.until))
    }

    /// Why it cannot be what was meant, if that is so.
    pub fn flaw(&self) -> Option<String> {
        if self.zone.is_none() {
            return Some(format!(
                "this server knows no time zone \"{}\"; write a name such as Europe/London",
                self.zone_name
            ));
        }
        if self.days.is_empty() {
            return Some("its period has no day".into());
        }
        if self.from == self.until || self.from == TimeOfDay::END {
            return Some(format!(
                "its period from {} until {} is empty or starts after its day; a whole day is 00:00 until 24:00",
                self.from, self.until
            ));
        }
        None
    }

    pub(super) fn read(node: Node) -> Result<Self, Conflict> {
        schema::attributes(node, &["days", "from", "until", "time-zone"], Others::None)?;
        schema::no_content(node)?;
        let time = |name, default| match xml::attribute(node, name).map(xml::trim) {
            None => Ok(default),
            Some(text) => TimeOfDay::strict(text)
                .ok_or_else(|| schema::invalid(node, &format!("needs a time such as 22:00 in \"{name}\""))),
        };
        let days = match xml::attribute(node, "days") {
            None => Some(Day::all()),
            Some(list) => list.split_ascii_whitespace().map(Day::strict).collect(),
        };
        let days = days.ok_or_else(|| schema::invalid(node, "needs days such as \"mon tue\""))?;
        let zone = xml::trim(schema::required(node, "time-zone")?);
        Ok(Self::new(days, time("from", TimeOfDay::START)?, time("until", TimeOfDay::END)?, zone))
    }

    pub(super) fn element(&self) -> Element {
        let mut element = Element::new(OPERATOR, "weekly");
        let days: Vec<_> = self.days.iter().map(|day| day.code()).collect();
        element.set_attribute("days", &days.join(" "));
        element.set_attribute("from", &self.from.to_string());
        element.set_attribute("until", &self.until.to_string());
        element.set_attribute("time-zone", &self.zone_name);
        element
    }
}

/// Such as "Monday to Friday from 08:30 until 15:30 (Europe/London)".
impl fmt::Display for Weekly {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.days.iter().map(|day| DAYS[day.0].2).collect();
        let is_run = self.days.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0);
        match names[..] {
            _ if names.len() == DAYS.len() => f.write_str("every day")?,
            [first, _, .., last] if is_run => write!(f, "{first} to {last}")?,
            [ref others @ .., last] if !others.is_empty() => {
                write!(f, "on {} and {last}", others.join(", "))?
            }
            _ => write!(f, "on {}", names.first().unwrap_or(&"no day"))?,
        }
        if (self.from, self.until) != (TimeOfDay::START, TimeOfDay::END) {
            write!(f, " from {} until {}", self.from, self.until)?;
        }
        if self.until < self.from {
            f.write_str(" the next day")?;
        }
        write!(f, " ({})", self.zone_name)
    }
}

impl Day {
    pub fn all() -> Vec<Self> {
        (0..DAYS.len()).map(Self).collect()
    }

    pub fn code(self) -> &'static str {
        DAYS[self.0].1
    }

    /// As the schema has it.
    fn strict(text: &str) -> Option<Self> {
        DAYS.iter().position(|(_, code, _)| *code == text).map(Self)
    }
}

impl FromStr for Day {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |name: &str| name.eq_ignore_ascii_case(text.trim());
        let found = DAYS.iter().position(|(_, code, name)| is_named(code) || is_named(name));
        found.map(Self).ok_or("a day is mon, tue, wed, thu, fri, sat or sun")
    }
}

impl TimeOfDay {
    pub const START: Self = Self(0);
    pub const END: Self = Self(24 * 60);

    /// As the schema has it.
    fn strict(text: &str) -> Option<Self> {
        let two_digits = |text: &str| match text.as_bytes() {
            [b'0'..=b'9', b'0'..=b'9'] => text.parse::<i16>().ok(),
            _ => None,
        };
        let (hours, minutes) = text.split_once(':')?;
        let (hours, minutes) = (two_digits(hours)?, two_digits(minutes)?);
        let time = Self(hours * 60 + minutes);
        (minutes < 60 && time <= Self::END).then_some(time)
    }
}

impl FromStr for TimeOfDay {
    type Err = &'static str;

    /// Also takes 8:30 and 08:30:00.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let text = text.strip_suffix(":00").filter(|rest| rest.contains(':')).unwrap_or(text);
        Self::strict(&format!("{text:0>5}"))
            .filter(|_| text.len() >= "8:30".len())
            .ok_or("a time is hours and minutes, from 00:00 to 24:00")
    }
}

impl fmt::Display for TimeOfDay {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:02}:{:02}", self.0 / 60, self.0 % 60)
    }
}

const DAYS: [(Weekday, &str, &str); 7] = [
    (Weekday::Monday, "mon", "Monday"),
    (Weekday::Tuesday, "tue", "Tuesday"),
    (Weekday::Wednesday, "wed", "Wednesday"),
    (Weekday::Thursday, "thu", "Thursday"),
    (Weekday::Friday, "fri", "Friday"),
    (Weekday::Saturday, "sat", "Saturday"),
    (Weekday::Sunday, "sun", "Sunday"),
];
