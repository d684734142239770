//! What an operator does to a document: upload one, and set the parts that the server manages.

use super::form::{self, STYLE};
use super::menu::Menu;
use super::password::REQUIRED_ATTRIBUTE;
use super::{INCOMING, MultiIdentity, OUTGOING, SS, Simservs, other_servers, ruleset, upgrade};
use crate::xcap::{Conflict, schema};
use crate::xml::encoding::{self, EncodingError};
use crate::xml::tree::Element;
use crate::xml::{self, Limits, XmlError};

/// A document that an operator is changing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Draft(Element);

/// Why an operator's document is refused.
#[derive(Debug, thiserror::Error)]
pub enum DraftError {
    #[error(transparent)]
    Encoding(#[from] EncodingError),
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error(transparent)]
    Invalid(#[from] Conflict),
}

impl Draft {
    /// Reads a file in any encoding and with any prefixes, and brings it into the handsets' form.
    pub fn upload(bytes: &[u8], charset: Option<&str>, limits: Limits) -> Result<Self, DraftError> {
        let text = encoding::decode(bytes, charset)?;
        let document = xml::parse(&text, limits)?;
        let mut root =
            Element::from(schema::root(other_servers::unwrapped(document.root_element()), SS, "simservs")?);
        form::tidy(&mut root);
        Ok(Self(root))
    }

    /// Starts from a stored document.
    pub fn of(text: &str) -> Result<Self, XmlError> {
        Ok(Self(xml::parse_stored(text)?.root_element().into()))
    }

    /// For documents that handsets will see, as opposed to operator rules.
    pub fn for_handsets(mut self) -> Self {
        form::express_off_by_deactivation(&mut self.0);
        self
    }

    pub fn set_password_required(&mut self, required: bool) {
        for service in self.0.children_mut().filter(|s| s.is(SS, INCOMING) || s.is(SS, OUTGOING)) {
            if required {
                service.set_attribute(REQUIRED_ATTRIBUTE, "true");
            } else if service.attribute(REQUIRED_ATTRIBUTE) != Some("false") {
                service.remove_attribute(REQUIRED_ATTRIBUTE);
            }
        }
    }

    pub fn switch_barring_off(&mut self) {
        for service in self.0.children_mut().filter(|s| s.is(SS, INCOMING) || s.is(SS, OUTGOING)) {
            service.set_attribute("active", "false");
        }
    }

    pub(super) fn root_mut(&mut self) -> &mut Element {
        &mut self.0
    }

    pub fn set_multi_identity(&mut self, identities: &MultiIdentity) {
        identities.write(&mut self.0);
        form::order_children(&mut self.0);
    }

    /// Takes the capabilities of `profile`, and those of its services that this document lacks.
    pub fn adopt(&mut self, profile: &Self) {
        self.0.take(|service| service.name.local.ends_with("-serv-cap"));
        for service in profile.0.children() {
            if self.0.child(SS, &service.name.local).is_none() {
                self.0.push(service.clone());
            }
        }
        form::order_children(&mut self.0);
    }

    /// The text to store, and what it says.
    pub fn finish(&self, limits: Limits) -> Result<(String, Simservs), DraftError> {
        let text = STYLE.document(&self.0);
        let simservs = Simservs::read(&xml::parse(&text, limits)?)?;
        Ok((text, simservs))
    }

    /// As [`Self::finish`], with the rules in the order that handsets need.
    pub fn finish_for_handsets(&self, limits: Limits) -> Result<(String, Simservs), DraftError> {
        let text = STYLE.document(&self.0);
        let document = xml::parse(&text, limits)?;
        let simservs = Simservs::read(&document)?;
        match ruleset::with_standard_bars_last(&document, Menu::all(&simservs)) {
            Some(ordered) => Self::of(&ordered)?.finish(limits),
            None => Ok((text, simservs)),
        }
    }

    /// The text with every standard rule that the subscription offers, in the order that handsets
    /// need. `None` if the document is so already.
    pub fn upgrade(self, limits: Limits) -> Result<Option<String>, DraftError> {
        let old = STYLE.document(&self.0);
        let mut draft = self.for_handsets();
        let (_, simservs) = draft.finish(limits)?;
        upgrade::add_standard_rules(&mut draft.0, &simservs);
        let (new, _) = draft.finish_for_handsets(limits)?;
        Ok((new != old).then_some(new))
    }

    /// The local names of the services, and of `extensions`.
    pub fn services(&self) -> impl Iterator<Item = &str> {
        self.0.children().map(|service| service.name.local.as_str())
    }
}
