//! A subscriber in memory: their record and their simservs document.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;

use super::change::Change;
use super::record::{Barring, Mcid, Record, Sim, Ut};
use super::text::Text;
use crate::aka::Card;
use crate::identity::{Party, Plan};
use crate::secret;
use crate::simservs::password::Control;
use crate::simservs::view::{self, Handset};
use crate::simservs::{MultiIdentity, Simservs};
use crate::store::{Key, Transaction, Version};
use crate::subscribers::{Error, Name};
use crate::xcap::{ETag, NodeSelector};

#[derive(Debug, Clone)]
pub struct Subscriber {
    pub id: Name,
    pub(in crate::subscribers) record: Record,
    pub(super) document: Arc<Text>,
    /// The document as it was stored, for as long as it and its template stay the same.
    pub(super) frame: Option<Bytes>,
    /// `None` until first stored.
    pub(in crate::subscribers) version: Option<Version>,
}

impl Subscriber {
    /// A subscriber with no identity yet, whose document is the text of the template.
    pub(in crate::subscribers) fn new(
        id: Name,
        profile: Name,
        template: String,
        document: Arc<Text>,
    ) -> Self {
        let record = Record {
            identities: Vec::new(),
            claims: BTreeSet::new(),
            profile,
            template,
            etag: ETag::new(secret::random()),
            changed: Change::default(),
            name: None,
            suspended: false,
            ut: Ut::default(),
            sim: Sim::default(),
            barring: Barring::default(),
            multi_device: false,
            mcid: Mcid::Off,
            presence: Vec::new(),
            privacy: Default::default(),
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

    /// Their identities, as the index has them.
    pub fn indexed_identities(&self) -> &BTreeSet<String> {
        &self.record.claims
    }

    /// Makes `transaction` fail if the subscriber has changed since they were read.
    pub fn expect_unchanged(&self, transaction: &mut Transaction) {
        transaction.expect(Key::subscriber(self.id.as_str()), self.version);
    }

    pub fn name(&self) -> Option<&str> {
        self.record.name.as_deref()
    }

    pub fn is_suspended(&self) -> bool {
        self.record.suspended
    }

    /// The ids of their barring and forwarding rules that are in force.
    pub fn rules_on(&self) -> Result<Vec<String>, Error> {
        let (document, mut ids) = (self.simservs()?, Vec::new());
        for service in document.incoming.iter().chain(&document.outgoing).filter(|service| service.active) {
            ids.extend(
                service.rules.iter().filter(|rule| !rule.is_deactivated()).map(|rule| rule.id.to_string()),
            );
        }
        if let Some(service) = document.diversion.as_ref().filter(|service| service.active) {
            ids.extend(
                service.rules.iter().filter(|rule| !rule.is_deactivated()).map(|rule| rule.id.to_string()),
            );
        }
        Ok(ids)
    }

    pub fn may_use_ut(&self) -> bool {
        !self.record.ut.disabled
    }

    pub fn has_ut_password(&self) -> bool {
        self.record.ut.password.is_some()
    }

    /// The type of their SIM, if the operator has said.
    pub fn card(&self) -> Option<Card> {
        self.record.sim.card
    }

    /// A tag that changes whenever the keys of their SIM do, and reveals nothing about them.
    pub fn sim_tag(&self) -> ETag {
        ETag::of(&serde_json::to_vec(&(&self.record.sim.k, &self.record.sim.opc)).unwrap_or_default())
    }

    pub fn may_block_callers(&self) -> bool {
        self.record.barring.dynamic
    }

    pub fn barring_control(&self) -> Control {
        self.record.barring.control
    }

    pub fn privacy(&self) -> crate::services::privacy::Subscription {
        self.record.privacy
    }

    pub fn has_oip_override(&self) -> bool {
        self.record.barring.oip_override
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

    /// The simservs document as a handset is to see it, if that differs from the stored one.
    pub fn document_for_handset(&self, handset: Handset) -> Result<Option<String>, Error> {
        view::for_handset(self.document(), &*self.simservs()?, handset).map_err(Error::damaged)
    }

    /// A short cut to the element that `selector` selects, for some selectors.
    pub fn service(&self, selector: &NodeSelector) -> Option<&str> {
        self.document.service(selector)
    }

    /// About how much memory it takes, with the model of a document that is its own.
    pub(super) fn weight(&self) -> usize {
        let own = match &self.frame {
            Some(frame) if !frame.is_empty() => frame.len() + 2 * self.document().len(),
            _ => 0,
        };
        800 + 200 * (self.record.identities.len() + self.record.lists.len()) + own
    }

    pub fn etag(&self) -> ETag {
        self.record.etag
    }

    /// The resource-lists documents.
    pub fn lists(&self) -> &BTreeMap<Name, ETag> {
        &self.record.lists
    }

    pub fn simservs(&self) -> Result<Arc<Simservs>, Error> {
        self.document.model()
    }

    pub(in crate::subscribers) fn multi_identity(&self) -> Result<MultiIdentity, Error> {
        // Most have none, which spares a list or an export from parsing their documents.
        if !self.document().contains("multi-identity") {
            return Ok(MultiIdentity::default());
        }
        Ok(self.simservs()?.multi_identity.clone().unwrap_or_default())
    }

    pub(in crate::subscribers) fn set_profile(&mut self, profile: Name, template: String) {
        (self.record.profile, self.record.template, self.frame) = (profile, template, None);
    }

    /// The ETag changes if, and only if, the text does.
    pub(in crate::subscribers) fn set_document(&mut self, text: &str) {
        if self.document() != text {
            (self.document, self.frame) = (Text::new(text.into()), None);
            self.record.etag = ETag::new(secret::random());
        }
    }
}
