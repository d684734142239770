//! Which of our headings a heading is, or nearly is.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::columns::Column;

/// Why a heading is taken for a column, the weakest reason first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    Vague,
    Usual,
    Own,
    ByHand,
}

/// A heading as it is compared. Case, spaces and punctuation do not count.
pub fn letters(heading: &str) -> String {
    let letters: String =
        heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    // MongoDB's `_id` is not our `id`.
    if letters.is_empty() || heading.trim() == "_id" { heading.trim().to_owned() } else { letters }
}

pub fn column_headed(heading: &str) -> Option<(&'static Column, Basis)> {
    HEADINGS.get(&letters(heading)).copied()
}

/// The column whose heading this would be but for a slip of the pen.
pub fn near_miss(heading: &str) -> Option<&'static Column> {
    let written = letters(heading);
    if LOOKALIKES.contains(&written.as_str()) {
        return None;
    }
    let written: Vec<_> = written.chars().collect();
    let slips = GUARDED.iter().filter_map(|(ours, column)| Some((slips(&written, ours)?, *column)));
    slips.min_by_key(|(slips, _)| *slips).map(|(_, column)| column)
}

/// Whether `heading` would be `word` but for a slip of the pen.
pub fn is_near(heading: &str, word: &str) -> bool {
    let [written, ours] = [heading, word].map(|text| letters(text).chars().collect::<Vec<_>>());
    slips(&written, &ours).is_some()
}

/// How many slips make `written` of `ours`, if they are few enough for its length.
fn slips(written: &[char], ours: &[char]) -> Option<usize> {
    if written.len().abs_diff(ours.len()) > 2 {
        return None;
    }
    let sorted = |word: &[char]| {
        let mut word = word.to_vec();
        word.sort_unstable();
        word
    };
    let (distance, is_jumbled) = (distance(written, ours), sorted(written) == sorted(ours));
    let is_near = match ours.len() {
        0..=2 => false,
        3 => distance == 1 && is_jumbled,
        4 => distance == 1,
        5..=9 => distance == 1 || (distance == 2 && is_jumbled),
        _ => distance <= 2,
    };
    is_near.then_some(distance)
}

/// The fewest letters to add, drop, replace or swap with their neighbour (Damerau and Levenshtein).
fn distance(one: &[char], other: &[char]) -> usize {
    let mut table = vec![vec![0; other.len() + 1]; one.len() + 1];
    for i in 0..=one.len() {
        for j in 0..=other.len() {
            if i == 0 || j == 0 {
                table[i][j] = i + j;
                continue;
            }
            let replaced = table[i - 1][j - 1] + usize::from(one[i - 1] != other[j - 1]);
            table[i][j] = replaced.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && one[i - 1] == other[j - 2] && one[i - 2] == other[j - 1] {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[one.len()][other.len()]
}

static HEADINGS: LazyLock<HashMap<String, (&'static Column, Basis)>> = LazyLock::new(|| {
    let mut headings = HashMap::new();
    for column in Column::all() {
        let own = [column.field];
        for (names, basis) in [
            (&own[..], Basis::Own),
            (column.aliases, Basis::Own),
            (column.usual, Basis::Usual),
            (column.vague, Basis::Vague),
        ] {
            headings.extend(names.iter().map(|name| (letters(name), (column, basis))));
        }
    }
    headings
});

/// The headings whose misspellings are refused. Short usual ones are too close to other words.
static GUARDED: LazyLock<Vec<(Vec<char>, &'static Column)>> = LazyLock::new(|| {
    let mut guarded = Vec::new();
    for column in Column::all() {
        let usual = column.usual.iter().filter(|name| name.len() >= 12 && column.field != "name");
        for name in [&column.field].into_iter().chain(column.aliases).chain(usual) {
            guarded.push((letters(name).chars().collect(), column));
        }
    }
    guarded
});

/// Words of their own, although they are one slip from a heading of ours.
const LOOKALIKES: [&str; 21] = [
    "imei",
    "impi",
    "tmsi",
    "ims",
    "msi",
    "nam",
    "color",
    "col",
    "cli",
    "cid",
    "mid",
    "acid",
    "ecid",
    "bic",
    "car",
    "game",
    "same",
    "share",
    "basic",
    "securityop",
    "poc",
];
