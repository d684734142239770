//! The conditions of a rule (TS 24.611 4.9.1.4, RFC 4745 7).

use std::ops::Range;

use jiff::Timestamp;

use super::rule::foreign;
use super::weekly::{TimeOfDay, Weekly};
use super::{CP, OCP, OPERATOR, SS};
use crate::identity::{Domain, NumberPrefix, Uri};
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::{self, Node, datatypes};

#[derive(Debug, Clone, PartialEq)]
pub enum Condition {
    Flag(Flag),
    Identity(Vec<IdentityPattern>),
    Validity(Vec<Range<Timestamp>>),
    Media(String),
    PresenceStatus(String),
    RequestName(String),
    /// The URIs of resource lists.
    ExternalList(Vec<String>),
    /// All those of one rule, of which any may fit.
    NumberPrefix(Vec<NumberPrefix>),
    /// Likewise.
    Weekly(Vec<Weekly>),
    /// Kept, with its name, because it is false: dropping it would widen the rule.
    Unknown(String),
}

/// The conditions that are empty elements.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flag {
    Anonymous,
    Busy,
    Deactivated,
    Diverted,
    International,
    InternationalExHc,
    NoAnswer,
    NotReachable,
    NotRegistered,
    OtherIdentity,
    Roaming,
}

/// One child of `identity`.
#[derive(Debug, Clone, PartialEq)]
pub enum IdentityPattern {
    One(Uri),
    Many {
        domain: Option<Domain>,
        except: Vec<Except>,
    },
    /// An extension, or a value that cannot be anybody's (RFC 4745 7.1.1, 7.1.3).
    Nobody,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Except {
    One(Uri),
    Domain(Domain),
}

impl Condition {
    pub fn is(&self, flag: Flag) -> bool {
        matches!(self, Self::Flag(own) if *own == flag)
    }

    pub fn names_callers(&self) -> bool {
        matches!(self, Self::Identity(_) | Self::ExternalList(_))
    }

    pub fn depends_on_location(&self) -> bool {
        matches!(self, Self::Flag(Flag::Roaming | Flag::International | Flag::InternationalExHc))
    }

    /// The name of the element, which is also that of its capability.
    pub fn name(&self) -> &str {
        match self {
            Self::Flag(flag) => flag.name(),
            Self::Identity(_) => "identity",
            Self::Validity(_) => "validity",
            Self::Media(_) => "media",
            Self::PresenceStatus(_) => "presence-status",
            Self::RequestName(_) => "request-name",
            Self::ExternalList(_) => "external-list",
            Self::NumberPrefix(_) => "number-prefix",
            Self::Weekly(_) => "weekly",
            Self::Unknown(name) => name,
        }
    }

    /// The resource lists that this condition refers to.
    pub fn anchors(&self) -> &[String] {
        match self {
            Self::ExternalList(anchors) => anchors,
            _ => &[],
        }
    }

    /// Reads the conditions of one rule. Its prefixes become one condition, and so do its weekly periods.
    pub(super) fn read_all<'a, 'i: 'a>(
        nodes: impl Iterator<Item = Node<'a, 'i>>,
    ) -> Result<Vec<Self>, Conflict> {
        let (mut conditions, mut prefixes, mut periods) = (Vec::new(), Vec::new(), Vec::new());
        for node in nodes {
            match Self::read(node)? {
                Self::NumberPrefix(one) => prefixes.extend(one),
                Self::Weekly(one) => periods.extend(one),
                other => conditions.push(other),
            }
        }
        if !prefixes.is_empty() {
            conditions.push(Self::NumberPrefix(prefixes));
        }
        if !periods.is_empty() {
            conditions.push(Self::Weekly(periods));
        }
        Ok(conditions)
    }

    fn read(node: Node) -> Result<Self, Conflict> {
        let (namespace, name) = (xml::namespace(node), xml::local(node));
        if let Some((flag, ..)) = FLAGS.iter().find(|(_, ns, flag)| (*ns, *flag) == (namespace, name)) {
            return schema::empty(node).map(|()| Self::Flag(*flag));
        }
        let string = || schema::simple(node, "text", |text| Some(xml::trim(text).to_owned()));
        let unknown = || Self::Unknown(xml::qualified_name(node).to_owned());
        match (namespace, name) {
            (SS, "media") => string().map(Self::Media),
            (SS, "presence-status") => string().map(Self::PresenceStatus),
            (SS, "request-name") => string().map(Self::RequestName),
            (CP, "identity") => identity(node).map(Self::Identity),
            (CP, "validity") => validity(node).map(Self::Validity),
            (CP, "sphere") => sphere(node).map(|()| unknown()),
            (OCP, "external-list") => external_list(node).map(Self::ExternalList),
            (OCP, "anonymous-request") => schema::empty(node).map(|()| unknown()),
            (OPERATOR, "number-prefix") => {
                let parse =
                    |text: &str| xml::trim(text).parse().ok().map(|one| Self::NumberPrefix(vec![one]));
                schema::simple(node, "the first digits of a number, such as +1900 or 118", parse)
            }
            (OPERATOR, "weekly") => Weekly::read(node).map(|one| Self::Weekly(vec![one])),
            _ => foreign(node).map(|()| unknown()),
        }
    }
}

impl Flag {
    pub fn name(self) -> &'static str {
        FLAGS.iter().find(|(flag, ..)| *flag == self).map_or("", |(.., name)| name)
    }
}

fn identity(node: Node) -> Result<Vec<IdentityPattern>, Conflict> {
    let read = |child| match (xml::namespace(child), xml::local(child)) {
        (CP, "one") => one(child),
        (CP, "many") => many(child),
        _ => foreign(child).map(|()| IdentityPattern::Nobody),
    };
    let patterns: Vec<_> = Sequence::with_attributes(node, &[])?.map(read).collect::<Result<_, _>>()?;
    match patterns.is_empty() {
        true => Err(schema::invalid(node, "must name at least one identity")),
        false => Ok(patterns),
    }
}

fn one(node: Node) -> Result<IdentityPattern, Conflict> {
    let uri = uri(node, schema::required(node, "id")?)?;
    let mut children = Sequence::with_attributes(node, &["id"])?;
    children.next().map(foreign).transpose()?;
    children.end()?;
    Ok(uri.map_or(IdentityPattern::Nobody, IdentityPattern::One))
}

fn many(node: Node) -> Result<IdentityPattern, Conflict> {
    let mut except = Vec::new();
    let mut understood = true;
    for child in Sequence::with_attributes(node, &["domain"])? {
        if !xml::is(child, CP, "except") {
            foreign(child)?;
            understood = false;
            continue;
        }
        schema::attributes(child, &["id", "domain"], schema::Others::None)?;
        schema::no_content(child)?;
        let id = xml::attribute(child, "id").map(|id| uri(child, id)).transpose()?;
        except.extend(id.flatten().map(Except::One));
        except.extend(domain(child).flatten().map(Except::Domain));
    }
    Ok(match domain(node) {
        Some(None) => IdentityPattern::Nobody,
        _ if !understood => IdentityPattern::Nobody,
        domain => IdentityPattern::Many { domain: domain.flatten(), except },
    })
}

/// The outer `None` is a missing attribute, the inner one a value that is no domain.
fn domain(node: Node) -> Option<Option<Domain>> {
    xml::attribute(node, "domain").map(|name| xml::trim(name).parse().ok())
}

fn uri(node: Node, value: &str) -> Result<Option<Uri>, Conflict> {
    Ok(Uri::guess(&schema::any_uri(node, value)?.replace(' ', "")).ok())
}

fn validity(node: Node) -> Result<Vec<Range<Timestamp>>, Conflict> {
    let time = |node| {
        if xml::text(node).parse::<TimeOfDay>().is_ok() {
            return Err(schema::invalid(node, "needs a date; for times of day, a rule set has <op:weekly>"));
        }
        schema::simple(node, "a time such as 2030-01-31T08:00:00Z", datatypes::date_time)
    };
    let mut children = Sequence::with_attributes(node, &[])?;
    let mut periods = Vec::new();
    let mut from = Some(children.required(CP, "from")?);
    while let Some(start) = from {
        periods.push(time(start)?..time(children.required(CP, "until")?)?);
        from = children.optional(CP, "from");
    }
    children.end().map(|()| periods)
}

fn sphere(node: Node) -> Result<(), Conflict> {
    schema::required(node, "value")?;
    schema::attributes(node, &["value"], schema::Others::None)?;
    schema::no_content(node)
}

fn external_list(node: Node) -> Result<Vec<String>, Conflict> {
    let mut children = Sequence::with_attributes(node, &[])?;
    let mut anchors = Vec::new();
    while let Some(entry) = children.optional(OCP, "entry") {
        schema::no_content(entry)?;
        if let Some(anchor) = xml::attribute(entry, "anc") {
            anchors.push(schema::any_uri(entry, anchor)?.to_owned());
        }
    }
    children.end().map(|()| anchors)
}

const FLAGS: [(Flag, &str, &str); 11] = [
    (Flag::Deactivated, SS, "rule-deactivated"),
    (Flag::Anonymous, SS, "anonymous"),
    (Flag::Busy, SS, "busy"),
    (Flag::Diverted, SS, "communication-diverted"),
    (Flag::International, SS, "international"),
    (Flag::InternationalExHc, SS, "international-exHC"),
    (Flag::NoAnswer, SS, "no-answer"),
    (Flag::NotReachable, SS, "not-reachable"),
    (Flag::NotRegistered, SS, "not-registered"),
    (Flag::OtherIdentity, OCP, "other-identity"),
    (Flag::Roaming, SS, "roaming"),
];
