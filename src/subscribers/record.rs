//! A subscriber as stored: one line of JSON, then the document as it differs from its template.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Error, Name, Subscribers};
use crate::identity::{Party, Plan, Uri};
use crate::secret::{self, Sealed};
use crate::simservs::Simservs;
use crate::simservs::password::{Control, Misses};
use crate::store::{Entry, Key, StoreError, Version};
use crate::xcap::ETag;
use crate::xml;

#[derive(Debug, Clone)]
pub struct Subscriber {
    pub id: Name,
    pub(super) record: Record,
    document: Arc<str>,
    /// `None` until first stored.
    pub(super) version: Option<Version>,
}

/// Whatever has its default value is left out, which keeps a subscriber to a few hundred bytes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Record {
    pub identities: Vec<Uri>,
    /// The identities as they were indexed, which a later change of numbering plan cannot alter.
    pub claims: BTreeSet<String>,
    pub profile: Name,
    pub template: String,
    pub etag: ETag,
    #[serde(default, skip_serializing_if = "is_default")]
    pub ut: Ut,
    #[serde(default, skip_serializing_if = "is_default")]
    pub barring: Barring,
    #[serde(default, skip_serializing_if = "is_default")]
    pub multi_device: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub mcid: Mcid,
    #[serde(default, skip_serializing_if = "is_default")]
    pub presence: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub lists: BTreeMap<Name, ETag>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ut {
    #[serde(skip_serializing_if = "is_default")]
    pub disabled: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub username: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub password: Option<Sealed>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Barring {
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mcid {
    #[default]
    Off,
    Permanent,
    Temporary,
}

impl Subscriber {
    /// A subscriber with no identity yet, whose document is the text of the template.
    pub(super) fn new(id: Name, profile: Name, template: String, document: Arc<str>) -> Self {
        let record = Record {
            identities: Vec::new(),
            claims: BTreeSet::new(),
            profile,
            template,
            etag: ETag::new(secret::random()),
            ut: Ut::default(),
            barring: Barring::default(),
            multi_device: false,
            mcid: Mcid::Off,
            presence: Vec::new(),
            lists: BTreeMap::new(),
        };
        Self { id, record, document, version: None }
    }

    pub fn owns(&self, party: &Party) -> bool {
        party.identities().any(|identity| self.record.claims.contains(&identity.to_string()))
    }

    /// Whether `party` is one of their own identities, or one that is shared with them.
    pub fn may_use(&self, party: &Party, plan: &Plan) -> bool {
        let shared =
            || self.simservs().ok().and_then(|simservs| simservs.multi_identity).unwrap_or_default().shared;
        self.owns(party) || shared().iter().any(|entry| plan.resolve(&entry.identity).is(party))
    }

    pub fn may_use_ut(&self) -> bool {
        !self.record.ut.disabled
    }

    pub fn may_block_callers(&self) -> bool {
        self.record.barring.dynamic
    }

    pub fn mcid(&self) -> Mcid {
        self.record.mcid
    }

    pub fn has_call_log(&self) -> bool {
        self.record.multi_device
    }

    pub fn has_barring_password(&self) -> bool {
        self.record.barring.password.is_some()
    }

    pub fn presence(&self) -> &[String] {
        &self.record.presence
    }

    /// The simservs document.
    pub fn document(&self) -> &str {
        &self.document
    }

    pub fn etag(&self) -> ETag {
        self.record.etag
    }

    /// The resource-lists documents.
    pub fn lists(&self) -> &BTreeMap<Name, ETag> {
        &self.record.lists
    }

    pub(super) fn simservs(&self) -> Result<Simservs, Error> {
        read_stored(&self.document)
    }

    /// The ETag changes if, and only if, the text does.
    pub(super) fn set_document(&mut self, text: &str) {
        if *self.document != *text {
            self.document = text.into();
            self.record.etag = ETag::new(secret::random());
        }
    }
}

impl Subscribers {
    pub(super) async fn encode(&self, subscriber: &Subscriber) -> Result<Vec<u8>, Error> {
        let failed = |error: std::io::Error| StoreError::Failed(error.to_string());
        let template = self.template(&subscriber.record.template).await?;
        let mut value = serde_json::to_vec(&subscriber.record).map_err(|error| failed(error.into()))?;
        value.push(b'\n');
        value.extend(template.compress(&subscriber.document).map_err(failed)?);
        Ok(value)
    }

    pub(super) async fn decode(&self, id: &Name, entry: Entry) -> Result<Subscriber, Error> {
        let corrupt = || StoreError::Corrupt(Key::subscriber(id.as_str()));
        let (json, rest) = entry.value.split_at(memchr::memchr(b'\n', &entry.value).ok_or_else(corrupt)?);
        let record: Record = serde_json::from_slice(json).map_err(|_| corrupt())?;
        let document = self.template(&record.template).await?.expand(&rest[1..]).ok_or_else(corrupt)?;
        Ok(Subscriber { id: id.clone(), record, document, version: Some(entry.version) })
    }
}

/// The model of a simservs document that was validated before it was stored.
pub(super) fn read_stored(text: &str) -> Result<Simservs, Error> {
    let document = xml::parse_stored(text).map_err(Error::damaged)?;
    let invalid = |conflict| StoreError::Failed(format!("a stored document is not valid: {conflict}"));
    Ok(Simservs::read(&document).map_err(invalid)?)
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
