//! A time as a client gives it: in a query, in JSON or on the command line.

use std::str::FromStr;

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use serde::Deserialize;

/// A time in the form of RFC 3339.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Time(Timestamp);

#[derive(Debug, thiserror::Error)]
#[error("expected a date and time with its offset, such as 2030-01-31T08:00:00Z")]
pub struct NotATime;

impl Time {
    pub fn timestamp(self) -> Timestamp {
        self.0
    }
}

impl FromStr for Time {
    type Err = NotATime;

    fn from_str(text: &str) -> Result<Self, NotATime> {
        let pieces = Pieces::parse(text).map_err(|_| NotATime)?;
        let (Some(time), Some(offset)) = (pieces.time(), pieces.to_numeric_offset()) else {
            return Err(NotATime);
        };
        // Timestamps end a day before the calendar does, and 9999-12-31 is a common way to say "for ever".
        let nearest = if pieces.date().year() > 0 { Timestamp::MAX } else { Timestamp::MIN };
        Ok(Self(offset.to_timestamp(pieces.date().to_datetime(time)).unwrap_or(nearest)))
    }
}

impl TryFrom<String> for Time {
    type Error = NotATime;

    fn try_from(text: String) -> Result<Self, NotATime> {
        text.parse()
    }
}
