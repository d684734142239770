//! History-Info and Diversion: who has diverted a call, and why (RFC 7044, RFC 4458, RFC 5806).

use std::collections::HashMap;
use std::fmt;

use percent_encoding::percent_decode_str;

use crate::identity::Uri;
use crate::message::{Address, Fields, Request, Response, parameter, split_list};
use crate::services::concealment::ANONYMOUS;
use crate::services::privacy::Values;

#[derive(Debug, PartialEq, Eq)]
pub struct Diversion {
    pub by: Option<String>,
    pub cause: Option<u16>,
}

/// One entry of History-Info.
#[derive(Debug, Clone)]
pub(super) struct Entry {
    /// With its headers.
    uri: String,
    index: String,
    /// Those after the URI, `index` among them.
    parameters: String,
}

/// An entry before the served user's own. It may name them too, under any of their identities.
#[derive(Debug, Clone)]
pub(super) struct Earlier {
    text: String,
    names_served_user: bool,
}

impl Earlier {
    pub fn new(text: String, is_served: impl Fn(&Uri) -> bool) -> Self {
        let uri = Address::parse(&text).and_then(|address| user(&address).parse().ok());
        Self { names_served_user: uri.is_some_and(|uri| is_served(&uri)), text }
    }

    /// `None` if it is to be hidden and cannot be read.
    pub fn shown(&self, reveals_served_user: bool) -> Option<String> {
        if reveals_served_user || !self.names_served_user {
            return Some(self.text.clone());
        }
        Some(Entry::parse(&self.text)?.anonymous().marked_private().to_string())
    }
}

impl Entry {
    /// The received entries before the served user's, and theirs, which is added if it is not the last
    /// (RFC 7044 9.1).
    pub fn of_served_user(
        request: &Request,
        called: &str,
        is_served: impl Fn(&Uri) -> bool,
    ) -> (Vec<String>, Self) {
        let mut entries = request.values("History-Info");
        let last = entries.last().and_then(|entry| Self::parse(entry));
        if let Some(last) = &last
            && last.uri.starts_with("sip")
            && last.address().parse().is_ok_and(|uri| is_served(&uri))
        {
            entries.pop();
            return (entries, last.clone());
        }
        let index = last.map_or("1".to_owned(), |last| format!("{}.1", last.index));
        (entries, Self { uri: bare(called), parameters: format!(";index={index}"), index })
    }

    /// The entry of the target to which this one's user has diverted the call (10.3, 10.4).
    pub fn diverted_to(&self, target: &Uri) -> Self {
        let index = format!("{}.1", self.index);
        Self { uri: target.to_string(), parameters: format!(";index={index};mp={}", self.index), index }
    }

    pub fn address(&self) -> String {
        bare(&self.uri)
    }

    pub fn add_header(&mut self, header: &str) {
        self.uri = format!("{}{}{header}", self.uri, if self.uri.contains('?') { '&' } else { '?' });
    }

    /// 10.1.1
    pub fn marked_private(&self) -> Self {
        let mut entry = self.clone();
        if !entry.is_private() {
            entry.add_header("Privacy=history");
        }
        entry
    }

    /// Without its user, but with what tells that there was a diversion, and why (10.1.2).
    pub fn anonymous(&self) -> Self {
        let (address, headers) = self.uri.split_once('?').unwrap_or((&self.uri, ""));
        let cause = address.split(';').find(|piece| piece.starts_with("cause="));
        let uri = format!("{ANONYMOUS}{}", cause.map(|cause| format!(";{cause}")).unwrap_or_default());
        let mut entry = Self { uri, ..self.clone() };
        for header in headers.split('&').filter(|header| header.to_ascii_lowercase().starts_with("reason=")) {
            entry.add_header(header);
        }
        entry
    }

    fn parse(value: &str) -> Option<Self> {
        let address = Address::parse(value)?;
        let is_index =
            |index: &&str| index.len() < 128 && index.split('.').all(|number| number.parse::<u32>().is_ok());
        let index = address.parameter("index").filter(is_index)?.to_owned();
        Some(Self { uri: address.uri.to_string(), index, parameters: address.parameters.into() })
    }

    fn is_private(&self) -> bool {
        asks_for_privacy(&self.uri)
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "<{}>{}", self.uri, self.parameters)
    }
}

/// Makes the users anonymous who have asked for that, in a message that leaves the trust domain for a
/// phone (RFC 7044 10.1.2, RFC 7544 6). Returns whether there were any.
pub fn hide_private_entries(message: &mut impl Fields) -> bool {
    if !message.has("History-Info") && !message.has("Diversion") {
        return false;
    }
    let (privacy, has_hidden) = (Values::of(message), std::cell::Cell::new(false));
    let hides_all = privacy.has("history") || privacy.has("header");
    let rewrite = |row: &str, hide: &dyn Fn(&str) -> Option<String>| {
        let shown: Vec<_> = split_list(row, ',').filter_map(hide).collect();
        let is_changed = !shown.iter().eq(split_list(row, ','));
        has_hidden.set(has_hidden.get() || is_changed);
        is_changed.then(|| shown.join(", "))
    };
    let entry = |value: &str| match hides_all {
        true => Some(Entry::parse(value)?.anonymous().to_string()),
        false => without_private(value),
    };
    let diverter = |value: &str| match Address::parse(value) {
        Some(address)
            if hides_all || address.parameter("privacy").is_some_and(|privacy| privacy != "off") =>
        {
            Some(format!("<{ANONYMOUS}>{}", address.parameters))
        }
        _ => Some(value.to_owned()),
    };
    message.rewrite_rows("History-Info", |row| rewrite(row, &entry));
    message.rewrite_rows("Diversion", |row| rewrite(row, &diverter));
    has_hidden.get()
}

/// An entry as a phone may get it. One that asks for privacy and cannot be read is left out.
pub(super) fn without_private(value: &str) -> Option<String> {
    if asks_for_privacy(value) {
        Some(Entry::parse(value)?.anonymous().to_string())
    } else {
        Some(value.to_owned())
    }
}

fn asks_for_privacy(entry: &str) -> bool {
    let entry = percent_decode_str(entry).decode_utf8_lossy().to_ascii_lowercase();
    entry.split(['?', '&']).skip(1).any(|header| header.starts_with("privacy=") && header.contains("history"))
}

/// How often a call has been diverted, by whichever header says more.
pub(super) fn count(request: &Request) -> usize {
    let counter =
        |entry: &Address| entry.parameter("counter").and_then(|count| count.parse::<u8>().ok()).unwrap_or(1);
    diversions(request).len().max(request.addresses("Diversion").iter().map(counter).map(usize::from).sum())
}

/// The diversions in History-Info, or failing that in Diversion, the first one first.
///
/// Today's peers put a `cause` on the entry of the new target. Those of Release 8 put an escaped
/// Reason on the entry of the user who diverted, and some do both.
pub fn diversions(message: &impl Fields) -> Vec<Diversion> {
    diversions_in(message, true)
}

/// The same for a response, in which a Reason on the last entry only says why that target has failed.
pub fn diversions_before(response: &Response) -> Vec<Diversion> {
    diversions_in(response, false)
}

fn diversions_in(message: &impl Fields, counts_last_reason: bool) -> Vec<Diversion> {
    let entries = message.addresses("History-Info");
    let by_index: HashMap<_, _> = entries.iter().filter_map(|e| Some((e.parameter("index")?, e))).collect();
    let mut found = Vec::new();
    for (position, entry) in entries.iter().enumerate() {
        if let Some(cause) = cause(entry) {
            let mapped_from = entry.parameter("mp").and_then(|index| by_index.get(index).copied());
            let by = mapped_from.or_else(|| entries.get(position.checked_sub(1)?));
            found.push(Diversion { by: by.map(user), cause: Some(cause) });
        }
        // RFC 7044 10.4: with `rc`, the next target is only another contact of the same user.
        let leads_elsewhere = |next: &Address| cause(next).is_none() && next.parameter("rc").is_none();
        if let Some(reason) = reason(entry)
            && entries.get(position + 1).map_or(counts_last_reason, leads_elsewhere)
        {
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

fn user(entry: &Address) -> String {
    bare(entry.uri.as_str())
}

/// A URI without its headers, and without what tells of a diversion or of one device.
pub(super) fn bare(uri: &str) -> String {
    let is_kept = |piece: &&str| {
        let name = piece.split('=').next().unwrap_or_default();
        !["cause", "target", "gr"].iter().any(|mark| mark.eq_ignore_ascii_case(name))
    };
    uri.split('?').next().unwrap_or_default().split(';').filter(is_kept).collect::<Vec<_>>().join(";")
}
