//! Keeps a borrowed identity up for the length of a call (TS 24.174 4.5.3.3, 4.6.3.2).

use super::{Conceal, Side};
use crate::identity::{Identity, Party, Uri};
use crate::message::{Address, Fields, Parts, Request, Response};
use crate::services::{ADDITIONAL_IDENTITY, add_privacy};

/// The things that the two sides of a dialog know under different names.
#[derive(Debug, Default)]
pub(super) struct Aliases {
    /// The caller's and the callee's URI, each as the caller knows it and as the callee does.
    parties: [Option<(Uri, Uri)>; 2],
    /// A delegate's contacts, as the caller sees them and as they are.
    contacts: Vec<(Uri, Uri)>,
}

impl Aliases {
    /// With `pinned`, neither party can give itself another name later on (RFC 4916).
    pub fn between(received: &Request, sent: &Request, pinned: bool) -> Self {
        let pair = |name| {
            Some((received.address(name)?.uri, sent.address(name)?.uri)).filter(|(a, b)| pinned || a != b)
        };
        Self { parties: ["From", "To"].map(pair), contacts: Vec::new() }
    }

    pub fn are_any(&self) -> bool {
        self.parties.iter().any(Option::is_some)
    }

    /// Rewrites a request that `sender` sends in the dialog.
    pub fn translate(&self, request: &mut Request, sender: Side) {
        let headers = if sender == Side::Caller { ["From", "To"] } else { ["To", "From"] };
        for (name, party) in headers.into_iter().zip(&self.parties) {
            if let Some((for_caller, for_callee)) = party {
                set_party(request, name, if sender == Side::Caller { for_callee } else { for_caller });
            }
        }
        let contact =
            self.contacts.iter().rfind(|(shown, _)| sender == Side::Caller && shown == request.uri());
        if let Some((_, real)) = contact {
            // It was a URI in a message that we parsed, and if it is none the request goes as it is.
            let _ = request.set_uri(real);
        }
    }
}

/// Gives a response the From and To of the request that it answers (RFC 3261 8.2.6.2). From a
/// concealed party not even a display name may differ.
pub(super) fn mirror_parties(request: &Request, response: &mut Response, is_concealed: bool) {
    for name in ["From", "To"] {
        let (Some(row), Some(asked)) = (request.header(name), request.address(name)) else { continue };
        if is_concealed || response.address(name).is_none_or(|answered| answered.uri != asked.uri) {
            let tag = response.tag(name).filter(|_| request.tag(name).is_none());
            response.set(name, &format!("{row}{}", tag.map(|tag| format!(";tag={tag}")).unwrap_or_default()));
        }
    }
}

impl Conceal {
    /// Rewrites a message from the concealed party.
    pub(super) fn apply(&self, message: &mut impl Fields, must_assert: bool, aliases: Option<&mut Aliases>) {
        let (Self::Caller { shown, .. } | Self::Delegate { shown, .. }) = self;
        match self {
            Self::Caller { keep_asserted: true, .. } if message.has("P-Asserted-Identity") => {
                add_privacy(message)
            }
            _ if must_assert || message.has("P-Asserted-Identity") => {
                message.set("P-Asserted-Identity", &shown.asserted)
            }
            _ => {}
        }
        if message.has("Referred-By") && message.cseq().is_some_and(|(_, method)| method == "REFER") {
            message.set("Referred-By", &format!("<{}>", shown.uri));
        }
        for name in [ADDITIONAL_IDENTITY, "P-Preferred-Identity", "Remote-Party-ID", "Identity"] {
            message.remove(name);
        }
        if let Self::Delegate { delegate, .. } = self {
            for name in ["History-Info", "Diversion", "P-Called-Party-ID", "P-Served-User"] {
                message.remove(name);
            }
            hide_contact(message, aliases);
            let needle = telltale(delegate);
            hide_origin(message, needle);
            for name in TALKATIVE {
                if message
                    .rows(name)
                    .any(|row| row.replace(['-', '.', ' '], "").contains(needle) || row.contains(needle))
                {
                    message.remove(name);
                }
            }
        }
    }
}

/// Handsets put their number or IMSI in the user part of Contact. We are on the route of whatever
/// is sent there, so we can take it out and put it back.
fn hide_contact(message: &mut impl Fields, aliases: Option<&mut Aliases>) {
    let contacts = message.values("Contact");
    let only = contacts.first().filter(|_| contacts.len() == 1).and_then(|contact| Address::parse(contact));
    let Some(Address { uri, parameters }) = only.filter(|contact| contact.uri.host().is_some()) else {
        return message.remove("Contact");
    };
    let hidden = match uri.as_str().split_once('@') {
        Some((user, host)) => format!("{}:{HIDDEN_USER}@{host}", user.split(':').next().unwrap_or("sip")),
        None => uri.to_string(),
    };
    let Ok(hidden) = hidden.parse::<Uri>() else { return message.remove("Contact") };
    let bracketed = message.header("Contact").is_some_and(|row| row.contains('<'));
    let has_name =
        message.header("Contact").is_some_and(|row| bracketed && !row.trim_start().starts_with('<'));
    if hidden != uri || has_name {
        message
            .set("Contact", &if bracketed { format!("<{hidden}>{parameters}") } else { hidden.to_string() });
    }
    if let Some(Aliases { contacts, .. }) = aliases.filter(|_| hidden != uri) {
        contacts.retain(|(shown, _)| *shown != hidden);
        contacts.drain(..contacts.len().saturating_sub(MOST_CONTACTS));
        contacts.push((hidden, uri));
    }
}

/// Some handsets put their number in the `o=` line of a session description too.
fn hide_origin(message: &mut impl Fields, needle: &str) {
    for part in message.parts().iter().rev().filter(|part| part.media_type == "application/sdp") {
        let Ok(sdp) = str::from_utf8(message.content(part)) else { continue };
        let origin = sdp.lines().find_map(|line| line.strip_prefix("o=")?.split(' ').next());
        if let Some(origin) = origin.filter(|origin| origin.contains(needle)) {
            let hidden = sdp.replacen(&format!("o={origin}"), "o=-", 1);
            message.replace_content(part, hidden.as_bytes());
        }
    }
}

/// What any spelling of an identity contains.
fn telltale(party: &Party) -> &str {
    match party.identity() {
        Identity::Number(number) => &number.as_str()[number.as_str().len().saturating_sub(7)..],
        Identity::Sip { user, .. } | Identity::Other(user) => user,
    }
}

/// A BYE with nothing but what routes it and names its dialog.
pub(super) fn bare_bye(received: &Request) -> Option<Request> {
    let mut bye = Request::empty("BYE", received.uri()).ok()?;
    for name in ["Route", "Call-ID", "CSeq"] {
        received.rows(name).for_each(|row| bye.append(name, &row));
    }
    for name in ["From", "To"] {
        bye.append(name, &format!("<sip:anonymous@anonymous.invalid>;tag={}", received.tag(name)?));
    }
    bye.set_body(Vec::new());
    Some(bye)
}

fn set_party(request: &mut Request, name: &'static str, uri: &Uri) {
    let tag = request.tag(name).map(|tag| format!(";tag={tag}")).unwrap_or_default();
    request.set(name, &format!("<{uri}>{tag}"));
}

/// Headers that a call can do without, and that may name their sender.
const TALKATIVE: [&str; 12] = [
    "Alert-Info",
    "Call-Info",
    "Error-Info",
    "Organization",
    "P-Associated-URI",
    "Reason",
    "Referred-By",
    "Reply-To",
    "Server",
    "Subject",
    "User-Agent",
    "Warning",
];
const HIDDEN_USER: &str = "shared";
const MOST_CONTACTS: usize = 8;
