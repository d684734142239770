//! Who diverted a call, and why (RFC 7044, RFC 4458, RFC 5806).

use std::collections::HashMap;

use percent_encoding::percent_decode_str;

use crate::message::{Address, Fields, parameter};

#[derive(Debug, PartialEq, Eq)]
pub struct Diversion {
    pub by: Option<String>,
    pub cause: Option<u16>,
}

/// The diversions in History-Info, or failing that in Diversion, the first one first.
///
/// Today's peers put a `cause` on the entry of the new target. Those of Release 8 put an escaped
/// Reason on the entry of the user who diverted, and some do both.
pub fn diversions(message: &impl Fields) -> Vec<Diversion> {
    let entries = message.addresses("History-Info");
    let by_index: HashMap<_, _> = entries.iter().filter_map(|e| Some((e.parameter("index")?, e))).collect();
    let mut found = Vec::new();
    for (position, entry) in entries.iter().enumerate() {
        if let Some(cause) = cause(entry) {
            let mapped_from = entry.parameter("mp").and_then(|index| by_index.get(index).copied());
            let by = mapped_from.or_else(|| entries.get(position.checked_sub(1)?));
            found.push(Diversion { by: by.map(user), cause: Some(cause) });
        }
        if let Some(reason) = reason(entry).filter(|_| entries.get(position + 1).and_then(cause).is_none()) {
            found.push(Diversion { by: Some(user(entry)), cause: Some(reason) });
        }
    }
    // 380 only says that a number was translated.
    found.retain(|diversion| diversion.cause != Some(380));
    if found.is_empty() {
        let latest_first = message.addresses("Diversion");
        found.extend(latest_first.iter().rev().map(|entry| Diversion { by: Some(user(entry)), cause: None }));
    }
    found
}

fn cause(entry: &Address) -> Option<u16> {
    entry.uri.parameter("cause").as_deref().or(entry.parameter("cause"))?.parse().ok()
}

fn reason(entry: &Address) -> Option<u16> {
    let (_, headers) = entry.uri.as_str().split_once('?')?;
    headers.split('&').find_map(|header| {
        let header = percent_decode_str(header).decode_utf8_lossy().to_ascii_lowercase();
        parameter(header.strip_prefix("reason=sip")?, "cause")?.parse().ok()
    })
}

/// The entry's URI without what tells of the diversion.
fn user(entry: &Address) -> String {
    let uri = entry.uri.as_str().split('?').next().unwrap_or_default();
    let is_kept = |piece: &&str| !piece.starts_with("cause=") && !piece.starts_with("target=");
    uri.split(';').filter(is_kept).collect::<Vec<_>>().join(";")
}
