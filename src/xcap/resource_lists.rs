//! The `resource-lists` application usage (RFC 4826 3).

use super::schema::{self, Others, Sequence};
use super::{Conflict, Usage};
use crate::xml::{self, Document, Node};

pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";

pub static USAGE: Usage = Usage {
    auid: "resource-lists",
    media_type: "application/resource-lists+xml",
    default_namespace: NAMESPACE,
    other_namespaces: &[],
};

/// One member of a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Member<'a> {
    /// A URI.
    Entry(&'a str),
    /// The path of an entry, relative to the XCAP root.
    EntryRef(&'a str),
    /// The HTTP URI of a list.
    External(&'a str),
}

/// Checks the schema, then uniqueness, then the forms of references.
pub fn validate(document: &Document) -> Result<(), Conflict> {
    let root = schema::root(document.root_element(), NAMESPACE, "resource-lists")?;
    let mut children = Sequence::with_attributes(root, &[])?;
    while let Some(list) = children.optional(NAMESPACE, "list") {
        validate_list(list)?;
    }
    children.end()?;
    // RFC 4826 3.4.5
    let lists = root.descendants().filter(|node| xml::is(*node, NAMESPACE, "list"));
    for parent in [root].into_iter().chain(lists) {
        for (name, key) in KEYS {
            let siblings = parent.children().filter(|node| xml::is(*node, NAMESPACE, name));
            schema::unique(siblings, key, NAMESPACE)?;
        }
    }
    members(root).try_for_each(|(_, member)| check_reference(member))
}

/// The members at or below `node`, through nested lists, each with its element.
pub fn members<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = (Node<'a, 'i>, Member<'a>)> {
    node.descendants().filter_map(|node| {
        let value = |key| xml::attribute(node, key).map(xml::trim);
        let member = match xml::local(node) {
            "entry" => Member::Entry(value("uri")?),
            "entry-ref" => Member::EntryRef(value("ref")?),
            "external" => Member::External(value("anchor")?),
            _ => return None,
        };
        // What a foreign element holds is its own affair.
        let mut lineage = node.ancestors().filter(Node::is_element);
        lineage.all(|node| xml::namespace(node) == NAMESPACE).then_some((node, member))
    })
}

fn validate_list(list: Node) -> Result<(), Conflict> {
    schema::attributes(list, &["name"], Others::Foreign)?;
    let mut children = Sequence::of(list)?;
    display_name(&mut children)?;
    while let Some((node, key)) =
        KEYS.iter().find_map(|(name, key)| Some((children.optional(NAMESPACE, name)?, *key)))
    {
        if key == "name" { validate_list(node)? } else { validate_member(node, key)? }
    }
    extensions(children)
}

fn validate_member(member: Node, key: &str) -> Result<(), Conflict> {
    schema::attributes(member, &[key], Others::Foreign)?;
    if key != "anchor" || xml::attribute(member, key).is_some() {
        schema::any_uri(member, schema::required(member, key)?)?;
    }
    let mut children = Sequence::of(member)?;
    display_name(&mut children)?;
    extensions(children)
}

fn display_name(children: &mut Sequence) -> Result<(), Conflict> {
    let Some(name) = children.optional(NAMESPACE, "display-name") else { return Ok(()) };
    schema::attributes(name, &[], Others::Language)?;
    schema::text(name).map(drop)
}

fn extensions(mut children: Sequence) -> Result<(), Conflict> {
    while children.foreign().is_some() {}
    children.end()
}

fn check_reference(member: Member) -> Result<(), Conflict> {
    let phrase = match member {
        Member::EntryRef(path) if !is_relative_path(path) => {
            "The ref of an entry-ref must be a path relative to the XCAP root."
        }
        Member::External(uri) if split_http_uri(uri).is_none() => {
            "The anchor of an external list must be an absolute HTTP URI."
        }
        _ => return Ok(()),
    };
    Err(Conflict::Constraint(phrase.into()))
}

/// The authority of an absolute HTTP URI, and all that follows it.
pub fn split_http_uri(uri: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = uri.split_once("://")?;
    let is_http = scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https");
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    (is_http && !authority.is_empty()).then_some((authority, path))
}

fn is_relative_path(path: &str) -> bool {
    path.split('/').next().is_some_and(|first| !first.is_empty() && !first.contains(':'))
}

/// Each kind of member, and the attribute that is unique among its siblings.
const KEYS: [(&str, &str); 4] =
    [("list", "name"), ("entry", "uri"), ("entry-ref", "ref"), ("external", "anchor")];
