//! Where a table's header is, or what its columns hold if it has none.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::headings::{self, Use, usually};
use super::report::{ColumnUse, Failure};
use super::selection::Selection;
use super::spelling::Basis;
use super::table::{Cell, Grid, is_blank};
use crate::formats::spreadsheet;
use crate::identity::{Plan, is_scientific};

pub struct Header {
    /// In a list without a header, the row before the first subscriber.
    pub row: u32,
    pub cells: Vec<Cell>,
    pub uses: Vec<Use>,
    headings: Vec<String>,
}

/// How sure it is that a row is the header, the least sure first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// No heading says whom a row is about. The row has this many.
    Unknown(usize),
    /// There is no header, and the cells tell what this many columns are.
    Guessed(usize),
    /// It has this many of our columns, and perhaps one of our own headings for the subscriber.
    Known { columns: usize, is_own: bool },
}

impl Header {
    /// Of the first rows, the one with the most headings that we know. A title may come before it.
    pub fn find(grid: &mut dyn Grid, selection: &Selection, plan: &Plan) -> Result<Option<Self>, Failure> {
        let mut rows = Vec::new();
        grid.rows(&mut |row, cells| {
            if !is_blank(&cells) {
                rows.push((row, cells));
            }
            if rows.len() < SEARCHED_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        let mut candidates = Vec::from_iter(Self::of_plain_list(&rows, selection, plan));
        for (row, cells) in rows {
            let headings: Vec<_> = cells.iter().map(heading).collect();
            let has_number = headings.iter().any(|text| is_long_number(text));
            let header = Self { row, cells, uses: headings::interpret(&headings, selection), headings };
            // In a subscriber's own row, a word such as Mobile is a value.
            if !has_number || matches!(header.rank(), Rank::Known { is_own: true, .. }) {
                candidates.push(header);
            }
        }
        // Of equals, max_by_key takes the last.
        Ok(candidates.into_iter().rev().max_by_key(Self::rank))
    }

    pub fn missing() -> Failure {
        Failure::File(Self::none_found())
    }

    pub fn rank(&self) -> Rank {
        let (mut known, mut names_subscriber, mut is_own) = (HashSet::new(), false, false);
        for usage in &self.uses {
            let (Use::Taken(column, _) | Use::NearMiss(column)) = usage else { continue };
            known.insert(column.field);
            names_subscriber |= column.names_subscriber();
            is_own |= column.names_subscriber() && matches!(usage, Use::Taken(_, Basis::Own));
        }
        match names_subscriber {
            false => Rank::Unknown(self.headings.iter().filter(|text| !text.is_empty()).count()),
            true if self.cells.is_empty() => Rank::Guessed(known.len()),
            true => Rank::Known { columns: known.len(), is_own },
        }
    }

    /// Refuses a header that leaves a doubt.
    pub fn check(self, selection: &Selection) -> Result<Self, Failure> {
        let refuse = |problem| Err(Failure::Columns { problem, columns: self.columns() });
        if let Some(name) = selection.missing_from(&self.headings) {
            return refuse(format!("there is no column {name:?} to map"));
        }
        let objections =
            self.uses.iter().zip(&self.headings).filter_map(|(usage, text)| usage.objection(text));
        let objections: Vec<_> = objections.take(MOST_OBJECTIONS).collect();
        match self.rank() {
            Rank::Unknown(_) => refuse(Self::none_found()),
            _ if objections.is_empty() => Ok(self),
            _ => refuse(format!(
                "row {}: {}; rename it, map it by hand, or name it as one to ignore",
                self.row,
                objections.join("; ")
            )),
        }
    }

    pub fn columns(&self) -> Vec<ColumnUse> {
        self.uses
            .iter()
            .enumerate()
            .filter_map(|(index, usage)| usage.describe(&self.heading(index)))
            .collect()
    }

    /// A column without one is called by its number.
    pub fn heading(&self, index: usize) -> String {
        match self.headings.get(index) {
            Some(text) if !text.is_empty() => text.clone(),
            _ => (index + 1).to_string(),
        }
    }

    /// The heading of the column that gave a member.
    pub fn heading_of(&self, field: &str) -> Option<String> {
        let find = |field: &str| {
            // `identities[0]` is a part of `identities`, but `privacy.oir_restriction` is none of `privacy.oir`.
            let gave = |ours: &str| {
                field.strip_prefix(ours).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
            };
            self.uses.iter().position(|usage| usage.column().is_some_and(|column| gave(column.field)))
        };
        let mut index = find(field);
        if index.is_none() && ["identities", "msisdn", "imsi"].iter().any(|name| field.starts_with(name)) {
            index = ["identities", "msisdn", "msisdn_list", "impu", "sip.username", "imsi"]
                .into_iter()
                .find_map(find);
        }
        index.map(|index| self.heading(index))
    }

    /// For numbers, IMSIs or both with no header above them, or columns that the user has mapped by place.
    fn of_plain_list(rows: &[(u32, Vec<Cell>)], selection: &Selection, plan: &Plan) -> Option<Self> {
        let is_comment = |cells: &[Cell]| {
            ["#", "//", "```", "sep="]
                .iter()
                .any(|mark| cells.first().is_some_and(|cell| heading(cell).starts_with(mark)))
        };
        let rows: Vec<_> = rows.iter().filter(|(_, cells)| !is_comment(cells)).collect();
        let (first_row, first_cells) = rows.first()?;
        let headings = vec![String::new(); first_cells.len()];
        let mut uses = headings::interpret(&headings, selection);
        let is_mapped = uses.iter().any(|usage| usage.column().is_some());
        let is_single = first_cells.iter().filter(|cell| !heading(cell).is_empty()).count() == 1;
        for index in 0..uses.len() {
            let first = heading(&first_cells[index]);
            if !matches!(uses[index], Use::Unheaded) || first.is_empty() {
                continue;
            }
            if is_mapped {
                uses[index] = Use::Foreign;
                continue;
            }
            let field = content(&first, is_single, plan)?;
            let alike = rows.iter().filter(|(_, cells)| {
                cells
                    .get(index)
                    .map(heading)
                    .is_some_and(|text| text.is_empty() || content(&text, is_single, plan).is_some())
            });
            let is_taken = uses.iter().filter_map(Use::column).any(|column| column.field == field);
            if is_taken || 2 * alike.count() < rows.len() {
                return None;
            }
            uses[index] = usually(field);
        }
        Some(Self { row: first_row.saturating_sub(1), cells: Vec::new(), uses, headings })
    }

    fn none_found() -> String {
        format!(
            "none of the first {SEARCHED_ROWS} rows is a header; one column must be headed msisdn, id, imsi or \
             identities, or else map it by hand"
        )
    }
}

/// The column that a cell shows itself to be of. Among others, a short number could be anything.
fn content(cell: &str, is_single: bool, plan: &Plan) -> Option<&'static str> {
    let (text, _) = spreadsheet::text(cell);
    if !text.starts_with('+') && plan.imsi_identity(&text).is_ok() {
        Some("imsi")
    } else if text.starts_with("sip:") || text.starts_with("sips:") {
        Some("impu")
    } else if is_long_number(&text) || is_scientific(&text) || (is_single && plan.own_number(&text).is_ok()) {
        Some("msisdn")
    } else {
        None
    }
}

fn is_long_number(cell: &str) -> bool {
    let (text, _) = spreadsheet::text(cell);
    let text = text.trim_start_matches("tel:");
    (7..=18).contains(&text.bytes().filter(u8::is_ascii_digit).count())
        && !text.contains(|c: char| c.is_alphabetic() || ":;|\t".contains(c))
}

fn heading(cell: &Cell) -> String {
    let text = cell.as_deref().unwrap_or_default().trim();
    text[..text.floor_char_boundary(100)].to_owned()
}

const SEARCHED_ROWS: usize = 20;
const MOST_OBJECTIONS: usize = 10;
