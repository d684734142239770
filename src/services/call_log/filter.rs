//! Which entries a search or a subscription is about.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Entry;

/// With no criteria, it takes every entry.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Filter {
    pub operator: Operator,
    pub criteria: Vec<Criterion>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    #[default]
    And,
    Or,
    /// Not all of the criteria hold.
    Not,
}

/// Names and values compare in any case.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Criterion {
    Flag {
        name: String,
        set: bool,
    },
    Attribute {
        name: String,
        value: String,
    },
    /// Part of any attribute's value.
    Text(String),
    /// From `min` up to, but not including, `max`.
    Date {
        min: Option<Timestamp>,
        max: Option<Timestamp>,
    },
}

impl Filter {
    pub fn matches(&self, entry: &Entry) -> bool {
        self.combine(|criterion| criterion.holds(entry))
    }

    /// Whether the entry would match with the right flags. A device must also hear of the change
    /// of flags by which an entry stops matching.
    pub(super) fn could_match(&self, entry: &Entry) -> bool {
        self.combine(|criterion| match criterion {
            Criterion::Flag { .. } => self.operator != Operator::Not,
            other => other.holds(entry),
        })
    }

    fn combine(&self, holds: impl Fn(&Criterion) -> bool) -> bool {
        let mut criteria = self.criteria.iter();
        match self.operator {
            _ if self.criteria.is_empty() => true,
            Operator::And => criteria.all(holds),
            Operator::Or => criteria.any(holds),
            Operator::Not => !criteria.all(holds),
        }
    }
}

impl Criterion {
    fn holds(&self, Entry { call, flags, .. }: &Entry) -> bool {
        match self {
            Self::Flag { name, set } => flags.iter().any(|flag| flag.eq_ignore_ascii_case(name)) == *set,
            Self::Attribute { name, value } => (call.attributes().iter())
                .any(|(n, v)| n.eq_ignore_ascii_case(name) && v.eq_ignore_ascii_case(value)),
            Self::Text(text) => {
                call.attributes().iter().any(|(_, value)| value.to_lowercase().contains(&text.to_lowercase()))
            }
            Self::Date { min, max } => {
                min.is_none_or(|min| min <= call.started) && max.is_none_or(|max| call.started < max)
            }
        }
    }
}
