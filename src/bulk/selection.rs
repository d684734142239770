//! What the user says about a file's columns: which to leave out, and what others hold.

use std::str::FromStr;

use super::columns::Column;
use super::spelling::{column_headed, letters};

#[derive(Debug, Clone, Default)]
pub struct Selection {
    /// The headings or members that the user wants left out.
    pub ignored: Vec<String>,
    pub mappings: Mappings,
    /// A vendor's sheet has the keys of every SIM, which belong here only if the user says so.
    pub takes_sim_keys: bool,
}

/// Headings, each with the column that the user says it is. Written as `Handy=msisdn,Kunde=name`.
#[derive(Debug, Clone, Default)]
pub struct Mappings(Vec<(String, &'static Column)>);

impl Selection {
    pub fn ignores(&self, heading: &str, index: usize) -> bool {
        self.ignored.iter().any(|name| means(name, heading, index))
    }

    pub fn mapped(&self, heading: &str, index: usize) -> Option<&'static Column> {
        self.mappings.0.iter().find(|(name, _)| means(name, heading, index)).map(|(_, column)| *column)
    }

    /// A name that the user has mapped, and that is none of `headings`.
    pub fn missing_from(&self, headings: &[String]) -> Option<&str> {
        let is_there =
            |name: &&str| headings.iter().enumerate().any(|(index, heading)| means(name, heading, index));
        self.mappings.0.iter().map(|(name, _)| name.as_str()).find(|name| !is_there(name))
    }
}

impl FromStr for Mappings {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (mut mappings, mut start) = (Vec::new(), String::new());
        for piece in text.split(',') {
            // A heading may have a comma of its own.
            let Some((heading, member)) = piece.rsplit_once('=') else {
                start += piece;
                continue;
            };
            let Some((column, _)) = column_headed(member) else {
                let known: Vec<_> = Column::all().map(|column| column.field).collect();
                return Err(format!("{member:?} is none of our columns, which are {}", known.join(", ")));
            };
            mappings.push((std::mem::take(&mut start) + heading, column));
        }
        if !start.trim().is_empty() {
            return Err("expected a heading, = and one of our columns, such as Handy=msisdn".into());
        }
        Ok(Self(mappings))
    }
}

/// A column without a heading goes by its place, counted from 1.
fn means(name: &str, heading: &str, index: usize) -> bool {
    if heading.is_empty() { name.trim().parse() == Ok(index + 1) } else { letters(name) == letters(heading) }
}
