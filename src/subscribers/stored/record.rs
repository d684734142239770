//! A subscriber as stored: one line of JSON, then the document as it differs from its template.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::change::Change;
use crate::aka::Card;
use crate::identity::Uri;
use crate::secret::Sealed;
use crate::services::privacy;
use crate::simservs::password::{Control, Misses};
use crate::store::{Key, StoreError};
use crate::subscribers::Name;
use crate::xcap::ETag;

/// Whatever has its default value is left out, which keeps a subscriber to a few hundred bytes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub identities: Vec<Uri>,
    /// The identities as they were indexed, which a later change of numbering plan cannot alter.
    pub claims: BTreeSet<String>,
    pub profile: Name,
    pub template: String,
    pub etag: ETag,
    pub changed: Change,
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub suspended: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub ut: Ut,
    #[serde(default, skip_serializing_if = "is_default")]
    pub sim: Sim,
    #[serde(default, skip_serializing_if = "is_default")]
    pub barring: Barring,
    #[serde(default, skip_serializing_if = "is_default")]
    pub multi_device: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub mcid: Mcid,
    #[serde(default, skip_serializing_if = "is_default")]
    pub privacy: privacy::Subscription,
    #[serde(default, skip_serializing_if = "is_default")]
    pub presence: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub lists: BTreeMap<Name, ETag>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ut {
    #[serde(skip_serializing_if = "is_default")]
    pub disabled: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub username: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub password: Option<Sealed>,
}

/// It has both keys or neither.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sim {
    #[serde(skip_serializing_if = "is_default")]
    pub k: Option<Sealed>,
    #[serde(skip_serializing_if = "is_default")]
    pub opc: Option<Sealed>,
    #[serde(skip_serializing_if = "is_default")]
    pub card: Option<Card>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Barring {
    #[serde(skip_serializing_if = "is_default")]
    pub control: Control,
    #[serde(skip_serializing_if = "is_default")]
    pub password: Option<Sealed>,
    #[serde(skip_serializing_if = "is_default")]
    pub misses: Misses,
    #[serde(skip_serializing_if = "is_default")]
    pub oip_override: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub dynamic: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub operator_rules: Vec<Name>,
}

/// The mode of malicious call identification (TS 24.616 4.3.1).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mcid {
    #[default]
    Off,
    Permanent,
    Temporary,
}

impl Sim {
    /// Whom the keys are sealed for. It is not the owner of the passwords, so neither opens as the other.
    pub fn owner(id: &str) -> String {
        format!("{id}/sim")
    }
}

/// Each key that only this subscriber may hold, with the field and value that ask for it.
pub fn claims(record: Option<&Record>) -> Vec<(Key, &'static str, &str)> {
    let Some(record) = record else { return Vec::new() };
    let identities = record.claims.iter().map(|claim| (Key::identity(claim), "identities", claim.as_str()));
    identities
        .chain(record.ut.username.as_deref().map(|name| (Key::username(name), "ut.username", name)))
        .collect()
}

pub fn join(head: &impl Serialize, frame: &[u8]) -> Result<Vec<u8>, StoreError> {
    let mut value = Vec::with_capacity(1024);
    serde_json::to_writer(&mut value, head).map_err(|error| StoreError::Failed(error.to_string()))?;
    value.push(b'\n');
    value.extend_from_slice(frame);
    Ok(value)
}

/// The head of what [`join`] has made, and the compressed document.
pub fn split<T: DeserializeOwned>(id: &Name, value: Vec<u8>) -> Result<(T, Bytes), StoreError> {
    let end = memchr::memchr(b'\n', &value).ok_or_else(|| corrupt(id))?;
    let json = str::from_utf8(&value[..end]).map_err(|_| corrupt(id))?;
    Ok((serde_json::from_str(json).map_err(|_| corrupt(id))?, Bytes::copy_from_slice(&value[end + 1..])))
}

pub(super) fn corrupt(id: &Name) -> StoreError {
    StoreError::Corrupt(Key::subscriber(id.as_str()))
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
