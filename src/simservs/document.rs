//! A whole document, read into types. Reading it is validating it.

use std::collections::HashSet;

use super::capabilities::Capabilities;
use super::identity_services::{Switches, is_restricted};
use super::rule::{self, Allow, Forward, Rule};
use super::{
    CP, Condition, DIVERSION, INCOMING, MULTI_IDENTITY, MultiIdentity, OCP, OIP, OIR, OUTGOING, SS, TIP, TIR,
    WAITING,
};
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::{self, Document, Node};

/// The services that take part in a decision. The others are only checked.
#[derive(Debug, Clone, Default)]
pub struct Simservs {
    pub incoming: Option<Barring>,
    pub outgoing: Option<Barring>,
    pub diversion: Option<Diversion>,
    /// The seconds of the diversion service, if it gives them.
    pub no_reply_timer: Option<u8>,
    pub switches: Switches,
    pub multi_identity: Option<MultiIdentity>,
    pub(super) barring_capabilities: Capabilities,
    pub(super) diversion_capabilities: Capabilities,
}

/// A service that is a set of rules.
#[derive(Debug, Clone, PartialEq)]
pub struct RuleService<A> {
    pub active: bool,
    pub rules: Vec<Rule<A>>,
}

pub type Barring = RuleService<Allow>;
pub type Diversion = RuleService<Forward>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = BarringDirection)]
pub enum Direction {
    Incoming,
    Outgoing,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Incoming, Self::Outgoing];

    /// The name of its barring service.
    pub fn service(self) -> &'static str {
        if self == Self::Incoming { INCOMING } else { OUTGOING }
    }
}

impl Simservs {
    /// Validates `document`: the schema first, then uniqueness (RFC 4825 8.2.5).
    pub fn read(document: &Document) -> Result<Self, Conflict> {
        let root = schema::root(document.root_element(), SS, "simservs")?;
        let mut simservs = Self::default();
        let mut children = Sequence::of(root)?;
        for child in children.by_ref() {
            if xml::is(child, SS, "extensions") {
                extensions(child)?;
                break;
            }
            simservs.read_service(child)?;
        }
        children.end()?;

        // Each may take a walk through all of the user's lists, for every call.
        if simservs.conditions().filter(|condition| !condition.anchors().is_empty()).count()
            > MOST_LIST_CONDITIONS
        {
            return Err(Conflict::Constraint(format!(
                "At most {MOST_LIST_CONDITIONS} conditions can refer to lists."
            )));
        }

        // A rule's id is an xs:ID, so it is unique across all services.
        let rulesets = xml::elements(root).filter_map(|service| xml::child(service, CP, "ruleset"));
        schema::unique(rulesets.flat_map(xml::elements), "id", SS)?;
        let mut seen = HashSet::new();
        match xml::elements(root).map(xml::local).find(|name| !seen.insert(*name)) {
            Some(name) => Err(Conflict::Constraint(format!("The service <{name}> appears twice."))),
            None => Ok(simservs),
        }
    }

    pub fn barring(&self, direction: Direction) -> Option<&Barring> {
        match direction {
            Direction::Incoming => self.incoming.as_ref(),
            Direction::Outgoing => self.outgoing.as_ref(),
        }
    }

    /// Every barring rule, whether it is switched on or not.
    pub fn barring_rules(&self) -> impl Iterator<Item = &Rule<Allow>> {
        self.incoming.iter().chain(&self.outgoing).flat_map(|service| &service.rules)
    }

    /// The conditions of every rule, whether it is switched on or not.
    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        let diversion = self.diversion.iter().flat_map(|service| &service.rules).map(|rule| &rule.conditions);
        self.barring_rules().map(|rule| &rule.conditions).chain(diversion).flatten()
    }

    /// The conditions of every rule that can match.
    pub fn live_conditions(&self) -> impl Iterator<Item = &Condition> {
        let barring = self.incoming.iter().chain(&self.outgoing).flat_map(RuleService::live_rules);
        let diversion = self.diversion.iter().flat_map(RuleService::live_rules);
        barring.flat_map(|rule| &rule.conditions).chain(diversion.flat_map(|rule| &rule.conditions))
    }

    fn read_service(&mut self, node: Node) -> Result<(), Conflict> {
        let name = xml::local(node);
        if xml::namespace(node) != SS || !super::is_service(name) {
            return Err(schema::unexpected(node));
        }
        let active = schema::flag(node, "active", true)?;
        match name {
            INCOMING => self.incoming = Some(barring(node, active)?),
            OUTGOING => self.outgoing = Some(barring(node, active)?),
            DIVERSION => self.read_diversion(node, active)?,
            MULTI_IDENTITY => self.multi_identity = Some(MultiIdentity::read(node, active)?),
            OIR => self.switches.oir = Some(is_restricted(node)? && active),
            TIR => self.switches.tir = Some(is_restricted(node)? && active),
            "communication-barring-serv-cap" => self.barring_capabilities = Capabilities::read(node)?,
            "communication-diversion-serv-cap" => self.diversion_capabilities = Capabilities::read(node)?,
            _ if super::is_kept_only(name) => {
                Sequence::of(node)?;
            }
            _ => schema::no_content(node)?,
        }
        match name {
            OIP => self.switches.oip = Some(active),
            TIP => self.switches.tip = Some(active),
            WAITING => self.switches.waiting = Some(active),
            _ => {}
        }
        Ok(())
    }

    // TS 24.604 4.9.2
    fn read_diversion(&mut self, node: Node, active: bool) -> Result<(), Conflict> {
        let mut children = Sequence::of(node)?;
        self.no_reply_timer = children.optional(SS, "NoReplyTimer").map(rule::no_reply_timer).transpose()?;
        self.diversion = Some(Diversion { active, rules: rule::read_set(children.optional(CP, "ruleset"))? });
        children.end()
    }
}

impl<A> RuleService<A> {
    /// The rules that can match: none while the service is off.
    pub fn live_rules(&self) -> impl Iterator<Item = &Rule<A>> {
        self.rules.iter().filter(|rule| self.active && !rule.is_deactivated())
    }
}

impl Barring {
    /// Whether no rule can bar a call: the service is off, or one of its rules allows every call.
    pub fn is_dormant(&self) -> bool {
        !self.active || self.live_rules().any(|rule| rule.action == Allow(true) && rule.conditions.is_empty())
    }
}

// TS 24.611 4.9.2
fn barring(node: Node, active: bool) -> Result<Barring, Conflict> {
    schema::flag(node, super::password::REQUIRED_ATTRIBUTE, false)?;
    let mut children = Sequence::of(node)?;
    let rules = rule::read_set(children.optional(CP, "ruleset"))?;
    children.end()?;
    Ok(Barring { active, rules })
}

fn extensions(node: Node) -> Result<(), Conflict> {
    let mut children = Sequence::with_attributes(node, &[])?;
    let ours = children.find(|child| ["", SS, CP, OCP].contains(&xml::namespace(*child)));
    ours.map_or(Ok(()), |child| Err(schema::unexpected(child)))
}

const MOST_LIST_CONDITIONS: usize = 32;
