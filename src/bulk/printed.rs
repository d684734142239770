//! A table as mysql, psql or sqlite3 prints it, or as Markdown has it: bars between the cells, and
//! a rule under the header.

use std::ops::ControlFlow;

use super::lines::{Text, UNDECODABLE};
use super::report::Failure;
use super::table::{Cell, Grid, MOST_CELLS, Visit};

pub struct Printed {
    pub text: Text,
    ruling: Ruling,
}

/// What the first rule tells of the rows.
pub struct Ruling {
    /// Whether a row starts and ends with a bar.
    has_border: bool,
    /// Where the bars are in a row, counted in characters.
    bars: Vec<usize>,
    width: usize,
}

impl Printed {
    pub fn new(text: Text, ruling: Ruling) -> Self {
        Self { text, ruling }
    }
}

impl Grid for Printed {
    fn rows(&mut self, visit: Visit<Vec<Cell>>) -> Result<(), Failure> {
        let Self { text, ruling } = self;
        // A row whose last line has yet to come: its number, its text so far, and its cells so far.
        let (mut first, mut open, mut cells) = (0, String::new(), Vec::<String>::new());
        let mut result = Ok(());
        text.lines(&mut |number, line| {
            let line = line.trim_end_matches(['\r', '\n']);
            if open.is_empty() && cells.is_empty() {
                if Ruling::is_no_row(line) {
                    return ControlFlow::Continue(());
                }
                first = number;
            }
            open += line;
            if open.len() + cells.iter().map(String::len).sum::<usize>() > text.longest
                || cells.len() > MOST_CELLS
            {
                result = Err(text.too_long(first));
                return ControlFlow::Break(());
            }
            // mysql prints the line breaks in a cell as they are.
            if ruling.has_border && open.trim_start().starts_with(BARS) && !ruling.is_whole(&open) {
                open.push('\n');
                return ControlFlow::Continue(());
            }
            let goes_on = ruling.add_line(&std::mem::take(&mut open), &mut cells);
            if goes_on {
                ControlFlow::Continue(())
            } else {
                visit(first, cells.drain(..).map(cell).collect())
            }
        })?;
        if result.is_ok() && !(open.is_empty() && cells.is_empty()) {
            return Err(Failure::File(format!("row {first}: the table ends in the middle of this row")));
        }
        result
    }
}

impl Ruling {
    /// `None` unless one of the first lines is a rule.
    pub fn of(text: &Text) -> Result<Option<Self>, Failure> {
        let start = text.start()?;
        let rules = start.lines().take(SEARCHED_LINES).filter(|line| is_rule(line));
        let Some(rule) = rules.max_by_key(|line| joints(line).len()) else { return Ok(None) };
        if !joints(rule).is_empty() && !start.contains(BARS) {
            return Ok(None);
        }
        let rule = rule.trim_end();
        let has_border = rule.trim_start().starts_with(|c: char| !is_stroke(c));
        Ok(Some(Self { has_border, bars: joints(rule), width: rule.chars().count() }))
    }

    /// A rule, a prompt, or the count of the rows.
    fn is_no_row(line: &str) -> bool {
        let line = line.trim();
        let is_count = line
            .trim_start_matches('(')
            .split_once(' ')
            .is_some_and(|(count, rest)| count.parse::<u64>().is_ok() && rest.starts_with("row"));
        let is_prompt = line.split_inclusive(['>', '#', '$']).next().is_some_and(|start| {
            !start.contains(BARS)
                && ["mysql>", "]>", "sqlite>", "=#", "=>", "$"].iter().any(|end| start.ends_with(end))
        });
        is_rule(line) || is_count || is_prompt || line == "Bye" || line.starts_with("Time: ")
    }

    fn is_whole(&self, row: &str) -> bool {
        row.trim_end().ends_with(BARS)
            && (!row.contains('\n') || row.matches(BARS).count() >= self.bars.len())
    }

    /// Adds the text of `line` to `cells`. True if the row goes on in the next line.
    fn add_line(&self, line: &str, cells: &mut Vec<String>) -> bool {
        let bars: Vec<_> = line.char_indices().enumerate().filter(|(_, (_, c))| BARS.contains(c)).collect();
        // A bar that is not under a joint of the rule is part of its cell.
        let aligned: Vec<_> =
            bars.iter().copied().filter(|(place, _)| self.bars.binary_search(place).is_ok()).collect();
        let is_aligned = aligned.len() == self.bars.len();
        let (mut pieces, mut start) = (Vec::new(), 0);
        for (_, (at, bar)) in if is_aligned { aligned } else { bars } {
            pieces.push(&line[start..at]);
            start = at + bar.len_utf8();
        }
        pieces.push(&line[start..]);
        if self.has_border && pieces.len() > 2 {
            pieces.pop();
            pieces.remove(0);
        }
        cells.resize(cells.len().max(pieces.len()), String::new());
        let (mut goes_on, last) = (false, pieces.len() - 1);
        for (index, (piece, cell)) in pieces.into_iter().zip(cells).enumerate() {
            // psql puts a plus in the margin after a cell that has another line.
            let has_margin =
                is_aligned && !self.has_border && (index < last || line.chars().count() == self.width);
            match piece.strip_suffix(['+', '↵']) {
                Some(start) if has_margin => {
                    *cell += start.trim();
                    cell.push('\n');
                    goes_on = true;
                }
                _ => *cell += piece.trim(),
            }
        }
        goes_on
    }
}

fn cell(text: String) -> Cell {
    match text.as_str() {
        "NULL" => Ok(String::new()),
        _ if text.contains(UNDECODABLE) => Err("this is not valid text in the file's encoding"),
        _ => Ok(text),
    }
}

fn is_rule(line: &str) -> bool {
    line.chars().filter(|c| is_stroke(*c)).count() >= 3
        && line.trim().chars().all(|c| "+-=|: ".contains(c) || ('\u{2500}'..='\u{257f}').contains(&c))
}

fn is_stroke(c: char) -> bool {
    "-=:─═".contains(c)
}

fn joints(rule: &str) -> Vec<usize> {
    rule.chars()
        .enumerate()
        .filter(|(_, c)| !is_stroke(*c) && !c.is_whitespace())
        .map(|(place, _)| place)
        .collect()
}

const BARS: [char; 2] = ['|', '│'];
const SEARCHED_LINES: usize = 30;
