//! The terms under which a subscriber is in the search index. A change here is a change of the format.

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::record::Record;
use crate::store::{Key, Transaction};

pub struct Terms {
    /// Of the name and the id.
    words: BTreeSet<String>,
    /// The digits of each number, forwards and [`backwards`].
    numbers: BTreeSet<String>,
}

/// What a key of the index says.
pub struct Posting<'a> {
    pub term: &'a str,
    pub id: &'a str,
    /// With a word, all of the subscriber's words. That lets a search for several pass over most keys
    /// without reading a record.
    pub words: Option<&'a str>,
}

impl Terms {
    pub fn of(id: &str, record: &Record) -> Self {
        let numbers = record.claims.iter().filter_map(|claim| claim.strip_prefix("tel:"));
        let numbers = numbers.map(|number| number.trim_start_matches('+')).filter(|digits| is_number(digits));
        let numbers: BTreeSet<_> =
            numbers.flat_map(|digits| [digits.to_owned(), backwards(digits)]).collect();
        let all = words(record.name.as_deref().unwrap_or_default()).into_iter().take(MOST_WORDS);
        let all = all.chain(words(id).into_iter().take(MOST_WORDS / 2));
        Self { words: all.filter(|word| !numbers.contains(word)).collect(), numbers }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.words.iter().chain(&self.numbers).map(String::as_str)
    }

    /// Adds the change from the index entries of `before` to those of `after` to `transaction`.
    pub fn stage(id: &str, before: Option<&Record>, after: Option<&Record>, transaction: &mut Transaction) {
        if before.zip(after).is_some_and(|(old, new)| (&old.name, &old.claims) == (&new.name, &new.claims)) {
            return;
        }
        let [old, new] = [before, after]
            .map(|record| record.map(|record| Self::of(id, record).keys(id)).unwrap_or_default());
        for key in old.difference(&new) {
            transaction.delete(key.clone());
        }
        for key in new.difference(&old) {
            transaction.put(key.clone(), "");
        }
    }

    fn keys(&self, id: &str) -> BTreeSet<Key> {
        let all = Vec::from_iter(self.words.iter().map(String::as_str)).join(" ");
        let words = self.words.iter().map(|word| format!("{word}\n{id}\n{all}"));
        words
            .chain(self.numbers.iter().map(|number| format!("{number}\n{id}")))
            .map(|posting| Key::search(&posting))
            .collect()
    }
}

impl<'a> Posting<'a> {
    pub fn read(text: &'a str) -> Self {
        let mut parts = text.split('\n');
        Self {
            term: parts.next().unwrap_or_default(),
            id: parts.next().unwrap_or_default(),
            words: parts.next(),
        }
    }
}

/// In lower case and without accents, so that "muller" finds Müller. An apostrophe does not end a word.
pub fn words(text: &str) -> Vec<String> {
    let mut plain = String::new();
    for c in text.nfkd().filter(|c| !is_combining_mark(*c)).flat_map(char::to_lowercase) {
        match PLAIN_LETTERS.iter().find(|(letter, _)| *letter == c) {
            Some((_, spelling)) => plain.push_str(spelling),
            None => plain.push(c),
        }
    }
    let words = plain.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(|word| word[..word.floor_char_boundary(LONGEST_WORD)].to_owned()).collect()
}

/// The term that starts with the end of a number. No word has its first character.
pub fn backwards(digits: &str) -> String {
    std::iter::once('<').chain(digits.chars().rev()).collect()
}

pub fn is_number(text: &str) -> bool {
    (1..=LONGEST_WORD).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_digit())
}

/// These two keep a key short.
const MOST_WORDS: usize = 12;
const LONGEST_WORD: usize = 24;

/// Letters that Unicode does not take apart.
const PLAIN_LETTERS: [(char, &str); 10] = [
    ('ß', "ss"),
    ('æ', "ae"),
    ('œ', "oe"),
    ('ø', "o"),
    ('ł', "l"),
    ('đ', "d"),
    ('ı', "i"),
    ('ς', "σ"),
    ('\'', ""),
    ('’', ""),
];
