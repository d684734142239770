//! The user names of GBA: the private identity on Ub, and the B-TID on Ut.

use std::fmt;
use std::str::FromStr;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use crate::aka::Rand;
use crate::identity::Domain;

/// An IMS private identity, spelt as the handset has spelt it: the keys depend on that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Impi(String);

/// A bootstrapping transaction identifier: the RAND of the challenge, at the BSF's domain.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Btid {
    pub rand: Rand,
    pub domain: Domain,
    /// As the BSF has spelt it.
    text: String,
}

impl Impi {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The IMSI from which it seems to be derived (TS 23.003 13.3), whatever follows that.
    pub fn imsi(&self) -> Option<&str> {
        let user = self.0.split('@').next()?;
        ((14..=15).contains(&user.len()) && user.bytes().all(|b| b.is_ascii_digit())).then_some(user)
    }

    pub(super) fn domain(&self) -> Option<Domain> {
        self.0.split_once('@')?.1.parse().ok()
    }

    /// The same for all spellings that could lead to one SIM.
    pub(super) fn account(&self) -> String {
        self.imsi().map_or_else(|| self.0.to_lowercase(), String::from)
    }
}

impl FromStr for Impi {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.to_ascii_lowercase().ends_with("@tmpi.bsf.3gppnetwork.org") {
            return Err("this BSF has given out no temporary identity; send the IMPI");
        }
        // RFC 7542 2.3
        if !(1..=253).contains(&text.len()) || text.contains(|c: char| c.is_control() || c.is_whitespace()) {
            return Err("the user name is not an IMPI");
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for Impi {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Btid {
    pub(super) fn new(rand: Rand, domain: Domain) -> Self {
        Self { text: format!("{}@{domain}", BASE64_STANDARD.encode(rand)), rand, domain }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }
}

impl FromStr for Btid {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (rand, domain) = text.split_once('@').filter(|(_, domain)| domain.len() <= 253)?;
            let rand = BASE64_STANDARD.decode(rand).ok()?.try_into().ok()?;
            Some(Self { rand, domain: domain.parse().ok()?, text: text.to_owned() })
        };
        parse().ok_or("the user name is not a B-TID")
    }
}
