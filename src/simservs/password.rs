//! Control of barring services: the password, its counter, and their form on Ut.
//!
//! The counter follows TS 23.011 3.1. The element names of the errors and of the change request
//! are not confirmed against TS 24.623, which is why they all stand in this file.

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use serde::{Deserialize, Serialize};

use super::SS;
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::{self, Limits};

/// The attribute of both barring services that tells a handset to ask for the password.
pub const REQUIRED_ATTRIBUTE: &str = "password-required";

/// Four digits (TS 22.004 5.2).
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Password(String);

/// Who may change barring.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Control {
    #[default]
    Subscriber,
    /// The subscriber, with the password.
    Password,
    Provider,
}

/// What a request has by way of a password.
#[derive(Clone, PartialEq, Eq)]
pub enum Offer {
    /// Anything at all: a password of the wrong form is a wrong password.
    Given(String),
    Missing,
    /// The XUI is not a SIP URI, so it has no place for one.
    Impossible,
}

/// The number of wrong passwords in a row.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Misses(u8);

/// Why the subscriber may not go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Denied {
    Missing,
    NotSip,
    Wrong,
    Locked,
    Provider,
    /// There is no password to check or change.
    NotSet,
}

impl Password {
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Reads the body of a POST: the new password of a change, or `None` for a check.
    pub fn from_request(body: &[u8], limits: Limits) -> Result<Option<Self>, Conflict> {
        if body.trim_ascii().is_empty() {
            return Ok(None);
        }
        let text = str::from_utf8(body).map_err(|_| Conflict::NotUtf8)?;
        // The parser's own message could quote the password.
        let malformed = |_| Conflict::NotWellFormed("The request is not well-formed XML.".into());
        let document = xml::parse(text, limits).map_err(malformed)?;
        let root = document.root_element();
        let request = xml::child(root, SS, "password-change").filter(|_| xml::is(root, SS, "simservs"));
        let mut children = Sequence::of(schema::root(request.unwrap_or(root), SS, "password-change")?)?;
        let parse = |node| schema::simple(node, "four digits", |text| xml::trim(text).parse().ok());
        let new = children.optional(SS, "new-password").map(parse).transpose()?;
        children.end().map(|()| new)
    }
}

impl FromStr for Password {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let valid = text.len() == 4 && text.bytes().all(|b| b.is_ascii_digit());
        valid.then(|| Self(text.to_owned())).ok_or("a barring password is four digits")
    }
}

impl TryFrom<String> for Password {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

impl Misses {
    pub fn count(self) -> u8 {
        self.0
    }

    /// The fourth miss in a row locks the password until the operator sets a new one.
    pub fn is_locked(self) -> bool {
        self.0 > 3
    }

    /// Compares `offer` with the `stored` password, and counts the attempt.
    pub fn attempt(&mut self, offer: &Offer, stored: &[u8]) -> Result<(), Denied> {
        match offer {
            _ if self.is_locked() => Err(Denied::Locked),
            Offer::Missing => Err(Denied::Missing),
            Offer::Impossible => Err(Denied::NotSip),
            Offer::Given(given) if verify_slices_are_equal(given.as_bytes(), stored).is_ok() => {
                self.0 = 0;
                Ok(())
            }
            Offer::Given(_) => {
                self.0 += 1;
                Err(if self.is_locked() { Denied::Locked } else { Denied::Wrong })
            }
        }
    }
}

impl From<Denied> for Conflict {
    fn from(denied: Denied) -> Self {
        let extension = |name, phrase| Self::Extension { namespace: SS, name, phrase };
        let constraint = |phrase: &str| Self::Constraint(phrase.to_owned());
        match denied {
            Denied::Missing => extension("password-required", "Your barring password is needed."),
            Denied::NotSip => extension(
                "incorrect-xui-format",
                "Your barring password is needed, and only a SIP identity can carry it.",
            ),
            Denied::Wrong => extension("incorrect-password", "The barring password is wrong."),
            Denied::Locked => {
                constraint("Barring is locked after too many wrong passwords. Please contact your operator.")
            }
            Denied::Provider => constraint("Only your operator can change your call barring."),
            Denied::NotSet => constraint("You have no barring password. Please contact your operator."),
        }
    }
}
