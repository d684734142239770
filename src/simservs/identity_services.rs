//! The settings of OIP and OIR (TS 24.607 4.10), TIP and TIR (TS 24.608 4.9), and waiting (TS 24.615).

use super::form::STYLE;
use super::{OIP, OIR, SS, TIP, TIR, WAITING};
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::tree::Element;
use crate::xml::{Document, Node};

/// Each is `None` if the document lacks the service.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Switches {
    pub oip: Option<bool>,
    pub tip: Option<bool>,
    /// Whether the user's identity is withheld unless they say otherwise for a call.
    pub oir: Option<bool>,
    pub tir: Option<bool>,
    pub waiting: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Oip,
    Oir,
    Tip,
    Tir,
    Waiting,
}

impl Switches {
    pub fn of(&self, switch: Switch) -> Option<bool> {
        match switch {
            Switch::Oip => self.oip,
            Switch::Oir => self.oir,
            Switch::Tip => self.tip,
            Switch::Tir => self.tir,
            Switch::Waiting => self.waiting,
        }
    }
}

impl Switch {
    /// The text of `document` with this service switched on or off.
    pub fn set(self, document: &Document, on: bool) -> Result<String, Conflict> {
        let name = match self {
            Self::Oip => OIP,
            Self::Oir => OIR,
            Self::Tip => TIP,
            Self::Tir => TIR,
            Self::Waiting => WAITING,
        };
        let mut root = Element::from(document.root_element());
        let Some(service) = root.child_mut(SS, name) else {
            return Err(Conflict::Constraint("This service is not part of your subscription.".into()));
        };
        if matches!(self, Self::Oir | Self::Tir) {
            // Handsets take an inactive restriction for one that is not provisioned.
            service.set_attribute("active", "true");
            service.take(|child| child.is(SS, BEHAVIOUR));
            service.prepend(Element::with_text(SS, BEHAVIOUR, if on { RESTRICTED } else { NOT_RESTRICTED }));
        } else {
            service.set_attribute("active", if on { "true" } else { "false" });
        }
        Ok(STYLE.document(&root))
    }
}

/// Whether OIR or TIR restricts by default. The schema's default is that it does.
pub(super) fn is_restricted(node: Node) -> Result<bool, Conflict> {
    let mut children = Sequence::of(node)?;
    let mut is_restricted = true;
    if let Some(behaviour) = children.optional(SS, BEHAVIOUR) {
        let what = "presentation-restricted or presentation-not-restricted";
        is_restricted = schema::simple(behaviour, what, |text| match text {
            "" | RESTRICTED => Some(true),
            NOT_RESTRICTED => Some(false),
            _ => None,
        })?;
    }
    children.end()?;
    Ok(is_restricted)
}

const BEHAVIOUR: &str = "default-behaviour";
const RESTRICTED: &str = "presentation-restricted";
const NOT_RESTRICTED: &str = "presentation-not-restricted";
