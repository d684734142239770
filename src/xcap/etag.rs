//! Entity tags and conditional requests (RFC 4825 7.11, RFC 9110 13).

use std::fmt;

use aws_lc_rs::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

/// A strong entity tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ETag(#[serde(with = "hex::serde")] [u8; 12]);

/// The `If-Match` and `If-None-Match` lists of a request.
#[derive(Debug, Clone, Default)]
pub struct Preconditions {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PreconditionFailed {
    #[error("If-Match does not hold the current ETag")]
    IfMatch,
    /// A GET answers this with 304.
    #[error("If-None-Match matches the current ETag")]
    IfNoneMatch,
}

impl ETag {
    /// From random bytes, for stored documents: no tag is ever used twice.
    pub fn new(random: [u8; 12]) -> Self {
        Self(random)
    }

    /// For resources that are generated, not stored.
    pub fn of(content: &[u8]) -> Self {
        let hash = digest(&SHA256, content);
        Self(std::array::from_fn(|index| hash.as_ref()[index]))
    }
}

/// With its quotes.
impl fmt::Display for ETag {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\"{}\"", hex::encode(self.0))
    }
}

impl Preconditions {
    /// Tests the conditions against the resource's tag; `None` if it does not exist.
    pub fn check(&self, current: Option<ETag>) -> Result<(), PreconditionFailed> {
        let holds = |list: &str, weak: &str| {
            let Some(current) = current.map(|tag| tag.to_string()) else { return false };
            let mut tags = list.split(',').map(str::trim);
            tags.any(|tag| tag == "*" || tag.strip_prefix(weak).unwrap_or(tag) == current)
        };
        if self.if_match.as_ref().is_some_and(|list| !holds(list, "")) {
            return Err(PreconditionFailed::IfMatch);
        }
        if self.if_none_match.as_ref().is_some_and(|list| holds(list, "W/")) {
            return Err(PreconditionFailed::IfNoneMatch);
        }
        Ok(())
    }
}
