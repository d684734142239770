//! A subscriber as stored: one line of JSON, then the document as it differs from its template.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::history::Change;
use super::text::Text;
use super::{Error, Name, Subscribers};
use crate::identity::{Party, Plan, Uri};
use crate::secret::{self, Sealed};
use crate::simservs::password::{Control, Misses};
use crate::simservs::{MultiIdentity, Simservs};
use crate::store::{Key, StoreError, Version};
use crate::xcap::{ETag, NodeSelector};

#[derive(Debug, Clone)]
pub struct Subscriber {
    pub id: Name,
    pub(super) record: Record,
    document: Arc<Text>,
    /// The document as it was stored, for as long as it and its template stay the same.
    frame: Option<Bytes>,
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
    pub changed: Change,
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mcid {
    #[default]
    Off,
    Permanent,
    Temporary,
}

impl Subscriber {
    /// A subscriber with no identity yet, whose document is the text of the template.
    pub(super) fn new(id: Name, profile: Name, template: String, document: Arc<Text>) -> Self {
        let record = Record {
            identities: Vec::new(),
            claims: BTreeSet::new(),
            profile,
            template,
            etag: ETag::new(secret::random()),
            changed: Change::default(),
            ut: Ut::default(),
            barring: Barring::default(),
            multi_device: false,
            mcid: Mcid::Off,
            presence: Vec::new(),
            lists: BTreeMap::new(),
        };
        Self { id, record, document, frame: None, version: None }
    }

    pub fn owns(&self, party: &Party) -> bool {
        party.identities().any(|identity| self.record.claims.contains(&identity.to_string()))
    }

    /// Whether `party` is one of their own identities, or one that is shared with them.
    pub fn may_use(&self, party: &Party, plan: &Plan) -> bool {
        let shared = || self.multi_identity().unwrap_or_default().shared;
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
        self.document.as_str()
    }

    /// A short cut to the element that `selector` selects, for some selectors.
    pub fn service(&self, selector: &NodeSelector) -> Option<&str> {
        self.document.service(selector)
    }

    /// About how much memory it takes, with the model of a document that is its own.
    pub(super) fn weight(&self) -> usize {
        let own = self
            .frame
            .as_ref()
            .filter(|frame| !frame.is_empty())
            .map_or(0, |frame| frame.len() + 2 * self.document().len());
        800 + 200 * (self.record.identities.len() + self.record.lists.len()) + own
    }

    pub fn etag(&self) -> ETag {
        self.record.etag
    }

    /// The resource-lists documents.
    pub fn lists(&self) -> &BTreeMap<Name, ETag> {
        &self.record.lists
    }

    pub(super) fn simservs(&self) -> Result<Arc<Simservs>, Error> {
        self.document.model()
    }

    pub(super) fn multi_identity(&self) -> Result<MultiIdentity, Error> {
        // Most have none, which spares a list or an export from parsing their documents.
        let simservs = self.document().contains("multi-identity").then(|| self.simservs()).transpose()?;
        Ok(simservs.and_then(|simservs| simservs.multi_identity.clone()).unwrap_or_default())
    }

    pub(super) fn set_profile(&mut self, profile: Name, template: String) {
        (self.record.profile, self.record.template, self.frame) = (profile, template, None);
    }

    /// The ETag changes if, and only if, the text does.
    pub(super) fn set_document(&mut self, text: &str) {
        if self.document() != text {
            (self.document, self.frame) = (Text::new(text.into()), None);
            self.record.etag = ETag::new(secret::random());
        }
    }
}

impl Subscribers {
    /// `head`, which is or holds the subscriber's record, and then their document.
    pub(super) async fn encode(
        &self,
        subscriber: &Subscriber,
        head: &(impl Serialize + Sync),
    ) -> Result<Vec<u8>, Error> {
        Ok(join(head, &self.frame(subscriber).await?)?)
    }

    /// Makes them as they will be when they are read back: a document that equals its template shares it.
    pub(super) async fn compress(&self, subscriber: &mut Subscriber) -> Result<(), Error> {
        let frame = self.frame(subscriber).await?;
        if frame.is_empty() {
            subscriber.document = self.template(&subscriber.record.template).await?.text.clone();
        }
        subscriber.frame = Some(frame);
        Ok(())
    }

    async fn frame(&self, subscriber: &Subscriber) -> Result<Bytes, Error> {
        if let Some(frame) = &subscriber.frame {
            return Ok(frame.clone());
        }
        let frame = self.template(&subscriber.record.template).await?.compress(subscriber.document());
        Ok(Bytes::copy_from_slice(&frame.map_err(|error| StoreError::Failed(error.to_string()))?))
    }

    pub(super) async fn decode(
        &self,
        id: &Name,
        value: Vec<u8>,
        version: Option<Version>,
    ) -> Result<Subscriber, Error> {
        let (record, frame) = split(id, value)?;
        self.assemble(id, record, frame, version).await
    }

    pub(super) async fn assemble(
        &self,
        id: &Name,
        record: Record,
        frame: Bytes,
        version: Option<Version>,
    ) -> Result<Subscriber, Error> {
        let document = self.template(&record.template).await?.expand(&frame).ok_or_else(|| corrupt(id))?;
        Ok(Subscriber { id: id.clone(), record, document, frame: Some(frame), version })
    }
}

pub(super) fn join(head: &impl Serialize, frame: &[u8]) -> Result<Vec<u8>, StoreError> {
    let mut value = Vec::with_capacity(1024);
    serde_json::to_writer(&mut value, head).map_err(|error| StoreError::Failed(error.to_string()))?;
    value.push(b'\n');
    value.extend_from_slice(frame);
    Ok(value)
}

/// The head of what [`join`] has made, and the compressed document.
pub(super) fn split<T: DeserializeOwned>(id: &Name, value: Vec<u8>) -> Result<(T, Bytes), StoreError> {
    let end = memchr::memchr(b'\n', &value).ok_or_else(|| corrupt(id))?;
    let json = str::from_utf8(&value[..end]).map_err(|_| corrupt(id))?;
    Ok((serde_json::from_str(json).map_err(|_| corrupt(id))?, Bytes::copy_from_slice(&value[end + 1..])))
}

fn corrupt(id: &Name) -> StoreError {
    StoreError::Corrupt(Key::subscriber(id.as_str()))
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
