//! What somebody has typed into the search.

use crate::identity::Plan;
use crate::subscribers::stored::terms::{backwards, is_number, words};

/// One word or number of a search. A subscriber must have a term that starts with one of its `starts`.
pub struct Token {
    /// In order, and none is the start of another.
    pub starts: Vec<String>,
    /// A word can only be among the subscriber's words, but digits may be of a number.
    pub is_word: bool,
}

impl Token {
    pub fn all(text: &str, plan: &Plan) -> Vec<Self> {
        let words = words(text);
        // A number is one, however it is grouped.
        let digits = self::words(&text.replace("(0)", "")).concat();
        if is_number(&digits) {
            return vec![Self::number(&digits, text.trim_start().starts_with('+'), plan)];
        }
        let token = |word: String| {
            if is_number(&word) {
                Self::number(&word, false, plan)
            } else {
                Self { starts: vec![word], is_word: true }
            }
        };
        words.into_iter().take(MOST_TOKENS).map(token).collect()
    }

    pub fn fits(&self, term: &str) -> bool {
        self.starts.iter().any(|start| term.starts_with(start))
    }

    fn number(digits: &str, has_plus: bool, plan: &Plan) -> Self {
        let mut starts = vec![digits.to_owned()];
        if !has_plus {
            starts.push(backwards(digits));
            starts.extend(plan.home_country.global_starts(digits));
        }
        starts.sort();
        starts.dedup_by(|longer, shorter| longer.starts_with(shorter.as_str()));
        Self { starts, is_word: false }
    }
}

const MOST_TOKENS: usize = 6;
