//! The names that operators and users choose for things.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::store::{self, Key, StoreError};

/// The id of a subscriber, or the name of a profile, a rule set or a document. It fits in one
/// segment of a URL and of a key.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(
    description = "An id or a name, of at most 128 bytes. It is neither . nor ..",
    max_length = 128,
    pattern = r"^[^/\x00-\x20\x7f-\xa0]([^/\x00-\x1f\x7f-\x9f]*[^/\x00-\x20\x7f-\xa0])?$",
    examples("alice")
)]
pub struct Name(String);

#[derive(Debug, thiserror::Error)]
#[error("a name has 1 to 128 bytes, no slash or control character, and no space at either end")]
pub struct NameError;

impl Name {
    /// The profile of subscribers who name none.
    pub fn default_profile() -> Self {
        Self("default".into())
    }

    /// The rule set that applies to every subscriber.
    pub fn global_ruleset() -> Self {
        Self("global".into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Name {
    type Error = NameError;

    fn try_from(text: String) -> Result<Self, NameError> {
        let valid = (1..=128).contains(&text.len())
            && text.trim() == text
            && !matches!(text.as_str(), "." | "..")
            && !text.contains(|c: char| c == '/' || c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'));
        if valid { Ok(Self(text)) } else { Err(NameError) }
    }
}

impl FromStr for Name {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Up to `limit` names that follow `prefix` in the keys of the store, and sort after `after`.
pub(super) async fn list_names(
    store: &store::Client,
    prefix: &Key,
    after: &str,
    limit: usize,
) -> Result<Vec<Name>, StoreError> {
    let keys = store.list(prefix, after, limit).await?;
    Ok(keys.iter().filter_map(|key| key.parse().ok()).collect())
}
