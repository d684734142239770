//! Who has changed a subscriber, when, and by what way.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Who makes a change.
#[derive(Debug, Clone)]
pub struct Author {
    pub(super) via: Via,
    pub(super) by: Option<String>,
}

impl Author {
    /// `by` is the subject of an operator's token, or a handset's user agent.
    pub fn new(via: Via, by: Option<&str>) -> Self {
        Self { via, by: by.map(|by| by[..by.floor_char_boundary(128)].to_owned()) }
    }
}

/// The way by which a change came.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Via {
    Ut,
    #[default]
    Rest,
    DialCode,
    Import,
}

/// The change that led to a record.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// Counts from 1.
    pub n: u64,
    #[serde(with = "jiff::fmt::serde::timestamp::millisecond::required")]
    pub time: Timestamp,
    pub via: Via,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
}
