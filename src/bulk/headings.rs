//! What each column of a file is taken for, which may depend on the columns beside it.

use std::collections::HashMap;

use super::columns::{Column, Kind};
use super::report::ColumnUse;
use super::selection::Selection;
use super::spelling::{Basis, column_headed, is_near, letters, near_miss};

#[derive(Debug, Clone)]
pub enum Use {
    Taken(&'static Column, Basis),
    /// A member of JSON that goes to the API as it is, which takes it or names what is wrong.
    Verbatim,
    /// It has no heading, so its cells must be empty.
    Unheaded,
    /// The user has asked to leave it out.
    Ignored,
    /// It is not ours.
    Foreign,
    /// It looks like ours, and is left out for this reason.
    Skipped(&'static str),
    /// It is a slip away from this column.
    NearMiss(&'static Column),
    /// Nothing tells what it means.
    Ambiguous(String),
}

/// One use for each of `headings`.
pub fn interpret(headings: &[String], selection: &Selection) -> Vec<Use> {
    let mut uses: Vec<_> =
        headings.iter().enumerate().map(|(index, heading)| by_itself(heading, index, selection)).collect();
    let names: Vec<_> =
        headings.iter().map(|heading| letters(heading.rsplit('.').next().unwrap_or(heading))).collect();
    // A column that is ignored still tells where the file comes from.
    let is_of_sims = names.iter().any(|name| SIM_HEADINGS.contains(&name.trim_end_matches(char::is_numeric)));
    let is_of_kamailio = is_kamailio_table(&names, &uses);
    for ((usage, name), heading) in uses.iter_mut().zip(&names).zip(headings) {
        if matches!(usage, Use::Ignored | Use::Taken(_, Basis::ByHand)) || letters(heading) != *name {
            continue;
        }
        match name.as_str() {
            "pin" if is_of_sims => *usage = Use::Skipped("the SIM's PIN is no barring password"),
            "id" if is_of_kamailio => *usage = Use::Skipped("Kamailio's row number is no subscriber's id"),
            "password" if is_of_kamailio || is_of_sims => {
                *usage = Use::Skipped("it is not the password for Ut")
            }
            "username" if is_of_kamailio => *usage = usually("sip.username"),
            "domain" if is_of_kamailio => *usage = usually("sip.domain"),
            _ => {}
        }
    }
    for usage in &mut uses {
        if !selection.takes_sim_keys && usage.column().is_some_and(|column| column.kind == Kind::SimKey) {
            *usage = Use::Skipped("the keys of SIMs are taken only on request");
        }
    }
    settle_rivals(headings, &mut uses);
    uses
}

impl Use {
    pub fn column(&self) -> Option<&'static Column> {
        match self {
            Self::Taken(column, _) => Some(column),
            _ => None,
        }
    }

    /// Why the file cannot be read while it has this column.
    pub fn objection(&self, heading: &str) -> Option<String> {
        match self {
            Self::NearMiss(column) => {
                Some(format!("unknown column {heading:?}, which looks like {}", column.field))
            }
            Self::Ambiguous(problem) => Some(problem.clone()),
            _ => None,
        }
    }

    /// `None` if there is nothing to tell.
    pub fn describe(&self, heading: &str) -> Option<ColumnUse> {
        let note = match self {
            Self::Unheaded | Self::Verbatim => return None,
            Self::Taken(_, Basis::Own) | Self::Foreign => None,
            Self::Taken(_, Basis::Usual | Basis::Vague) => Some("recognised".to_owned()),
            Self::Taken(_, Basis::ByHand) | Self::Ignored => Some("as asked".to_owned()),
            Self::Skipped(reason) => Some((*reason).to_owned()),
            Self::NearMiss(_) | Self::Ambiguous(_) => self.objection(heading),
        };
        Some(ColumnUse {
            heading: heading.to_owned(),
            member: self.column().map(|column| column.field),
            note,
            is_skipped: matches!(self, Self::Foreign | Self::Skipped(_)),
        })
    }
}

/// The use of a heading that is not ours, but stands for our heading `field`.
pub fn usually(field: &str) -> Use {
    column_headed(field).map_or(Use::Foreign, |(column, _)| Use::Taken(column, Basis::Usual))
}

fn by_itself(heading: &str, index: usize, selection: &Selection) -> Use {
    if let Some(column) = selection.mapped(heading, index) {
        return Use::Taken(column, Basis::ByHand);
    }
    if selection.ignores(heading, index) {
        return Use::Ignored;
    }
    if heading.is_empty() {
        return Use::Unheaded;
    }
    // People head the card's serial number so, and ours is its type.
    if heading.eq_ignore_ascii_case("SIM card") {
        return Use::Foreign;
    }
    if let Some((column, basis)) = column_headed(heading) {
        return Use::Taken(column, basis);
    }
    // As mongoexport heads the items of an array.
    let item = heading.strip_prefix("msisdn.").or(heading.strip_prefix("msisdn["));
    if item.is_some_and(|item| item.trim_end_matches(']').parse::<u8>().is_ok()) {
        return usually("msisdn_list");
    }
    if let Some((_, meanings)) = UNCLEAR.iter().find(|(words, _)| words.contains(&letters(heading).as_str()))
    {
        return Use::Ambiguous(format!("the column {heading:?} could be {meanings}"));
    }
    if let Some(column) = near_miss(heading) {
        return Use::NearMiss(column);
    }
    let start = heading.split('.').next().unwrap_or(heading);
    if let Some(group) = OUR_GROUPS.iter().find(|group| start == **group || is_near(start, group)) {
        return Use::Ambiguous(format!("unknown column {heading:?}, which looks like a part of {group}"));
    }
    Use::Foreign
}

/// Kamailio's table `subscriber`, in which a user name and a domain make the identity.
fn is_kamailio_table(names: &[String], uses: &[Use]) -> bool {
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let has_domain =
        names.iter().zip(uses).any(|(name, usage)| name == "domain" && matches!(usage, Use::Foreign));
    let has_identity =
        uses.iter().filter_map(Use::column).any(|column| column.names_subscriber() && column.field != "id");
    has("username") && (has("ha1") || has("ha1b") || (has_domain && !has_identity))
}

/// Of several columns for one member, the one that the user has named wins. Our own heading wins
/// over a vague one. Any other two are refused.
fn settle_rivals(headings: &[String], uses: &mut [Use]) {
    let mut strongest = HashMap::<&str, (Basis, usize)>::new();
    for (index, usage) in uses.iter().enumerate() {
        if let Use::Taken(column, basis) = usage {
            let best = strongest.entry(column.field).or_insert((*basis, index));
            if *basis > best.0 {
                *best = (*basis, index);
            }
        }
    }
    for (index, usage) in uses.iter_mut().enumerate() {
        let Use::Taken(column, basis) = *usage else { continue };
        let Some(&(best, winner)) = strongest.get(column.field) else { continue };
        if winner == index || column.kind == Kind::Additions {
            continue;
        }
        // A second name is a detail, but a second number may be the subscriber's real one.
        let yields = basis < best
            && (best == Basis::ByHand
                || (best, basis) == (Basis::Own, Basis::Vague)
                || column.field == "name");
        *usage = match yields {
            true => Use::Skipped("another column gives this"),
            false => Use::Ambiguous(format!(
                "there are two columns for {}, {:?} and {:?}",
                column.field, headings[winner], headings[index]
            )),
        };
    }
}

/// What only a list of SIM cards has, each also with a number after it.
const SIM_HEADINGS: [&str; 7] = ["iccid", "puk", "pukcode", "k", "ki", "opc", "adm"];

const OUR_GROUPS: [&str; 4] = ["ut", "barring", "multi_identity", "privacy"];

/// Headings that ask for something of ours without saying what. To skip one would leave a bar unset.
const UNCLEAR: [(&[&str], &str); 3] = [
    (&["password", "passwd"], "ut.password or barring.password"),
    (&["bar", "barred", "barring", "callbarring"], "baoc, boic, baic or suspended"),
    (&["forward", "forwarding", "callforward", "callforwarding", "divert"], "cfu, cfb, cfnry or cfnrc"),
];
