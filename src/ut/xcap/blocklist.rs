//! The block list as an XCAP document of our own. Its owner reads it, removes entries, and gives
//! them reasons.

use jiff::Timestamp;
use serde::Serialize;

use crate::calls::{Calls, block_reason, blocklist_etag};
use crate::services::Blocked;
use crate::subscribers::owner::Actor;
use crate::subscribers::{Error, Subscriber};
use crate::xcap::{Conflict, ETag, Edit, NodeSelector, Outcome, Preconditions, Terminal, Usage, WriteError};
use crate::xml;

pub const DOCUMENT: &str = "index";

pub static USAGE: Usage = Usage {
    auid: "org.simservd.blocklist",
    media_type: "application/xml",
    default_namespace: "urn:simservd:blocklist",
    other_namespaces: &[],
};

/// A PUT of `body`, or without one a DELETE.
pub struct Write<'a> {
    pub selector: Option<&'a NodeSelector>,
    pub body: Option<&'a [u8]>,
    pub preconditions: &'a Preconditions,
    pub actor: Actor<'a>,
}

pub async fn read(calls: &Calls, owner: &Subscriber) -> Result<(String, ETag), Error> {
    let list = calls.blocklist(&owner.id, Timestamp::now()).await?;
    Ok((document(&list)?, blocklist_etag(&list)))
}

pub async fn write(calls: &Calls, owner: &Subscriber, write: Write<'_>) -> Result<(Outcome, ETag), Error> {
    let outcome = std::sync::Mutex::new(Outcome::Deleted);
    let change = |list: &mut Vec<Blocked>| {
        write.preconditions.check(Some(blocklist_etag(list)))?;
        let is_reason = |terminal: &Terminal| matches!(terminal, Terminal::Attribute(name) if name.local == "reason" && name.namespace.is_empty());
        let selector = match (write.selector, write.body) {
            (None, None) => {
                list.clear();
                return Ok(());
            }
            (Some(selector), body)
                if selector.parents.len() == 1
                    && (is_reason(&selector.terminal)
                        || (selector.terminal == Terminal::Element && body.is_none())) =>
            {
                selector
            }
            _ => {
                return Err(
                    Conflict::Constraint("You can remove an entry, or change its reason.".into()).into()
                );
            }
        };
        let text = document(list)?;
        let old = xml::parse_stored(&text).map_err(Error::damaged)?;
        let edit = match write.body {
            Some(body) => Edit::put(Some(&old), Some(selector), body)?,
            None => Edit::delete(&old, selector)?,
        };
        let new = edit.verify(xml::Limits { bytes: usize::MAX, ..xml::Limits::default() })?;
        let entries: Vec<_> = xml::elements(new.root_element()).collect();
        list.retain_mut(|entry| {
            let element = entries.iter().find(|element| xml::attribute(**element, "id") == Some(&entry.id));
            entry.reason =
                element.and_then(|element| xml::attribute(*element, "reason")).and_then(block_reason);
            element.is_some()
        });
        *outcome.lock().map_err(|_| WriteError::ReadOnly)? = edit.outcome();
        Ok(())
    };
    let list = calls.change_blocklist(&owner.id, Some(write.actor), Timestamp::now(), change).await?;
    Ok((outcome.into_inner().unwrap_or(Outcome::Replaced), blocklist_etag(&list)))
}

/// Selectors run on this text, so they too cannot find out a withheld identity.
fn document(list: &[Blocked]) -> Result<String, Error> {
    let entry = |Blocked { id, caller, start, end, reason }: &Blocked| Entry {
        id: id.clone(),
        identity: match caller.identities.first() {
            Some(uri) if !caller.withheld => Some(xml::printable(uri.as_str())),
            _ => None,
        },
        withheld: caller.withheld,
        start: format!("{start:.0}"),
        end: format!("{end:.0}"),
        reason: reason.clone(),
    };
    let writer = serde_xml_rs::SerdeXml::new().default_namespace(USAGE.default_namespace);
    let text = writer.to_string(&Blocklist { entry: list.iter().map(entry).collect() });
    text.map_err(|error| Error::damaged(xml::XmlError::Malformed(error.to_string())))
}

#[derive(Serialize)]
#[serde(rename = "blocklist")]
struct Blocklist {
    entry: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    #[serde(rename = "@id")]
    id: String,
    #[serde(rename = "@identity", skip_serializing_if = "Option::is_none")]
    identity: Option<String>,
    #[serde(rename = "@withheld")]
    withheld: bool,
    #[serde(rename = "@start")]
    start: String,
    #[serde(rename = "@end")]
    end: String,
    #[serde(rename = "@reason", skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}
