//! What becomes known about a request while it is served, and its one line in the log.

use std::borrow::Cow;

use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use percent_encoding::percent_decode_str;

use super::auth::Proof;
use super::dialect::Dialect;
use crate::http::Peer;
use crate::identity::split_password;
use crate::subscribers::Name;

pub struct Exchange {
    pub peer: Peer,
    /// How the client authenticated, or tried to.
    pub mechanism: Option<&'static str>,
    pub subscriber: Option<Name>,
    /// Whom a proxy or a token has vouched for, if that is no subscriber.
    pub unknown_user: Option<String>,
    pub proof: Option<Proof>,
    /// Why the request was refused.
    pub reason: Option<String>,
}

impl Exchange {
    pub fn new(peer: Peer) -> Self {
        Self { peer, mechanism: None, subscriber: None, unknown_user: None, proof: None, reason: None }
    }

    /// Texts are logged as strings, so that they are quoted and escaped.
    pub fn log(&self, head: &Parts, status: StatusCode, dialect: &Dialect) {
        let path = &without_passwords(head.uri.path());
        let (document, selector) =
            path.split_once("/~~/").map_or((path.as_str(), None), |(d, s)| (d, Some(s)));
        let (user_agent, repairs) = (user_agent(head), dialect.applied().collect::<Vec<_>>().join(","));
        tracing::info!(
            peer = %self.peer.address,
            auth = self.mechanism,
            subscriber = self.subscriber.as_ref().map(Name::as_str),
            unknown_user = self.unknown_user.as_deref().map(shortened),
            user_agent = user_agent.as_deref().map(shortened),
            method = shortened(head.method.as_str()),
            document = shortened(document),
            selector = selector.map(shortened),
            status = status.as_u16(),
            repairs = Some(repairs.as_str()).filter(|repairs| !repairs.is_empty()),
            reason = self.reason.as_deref().map(shortened),
            "ut request"
        );
    }
}

pub fn user_agent(head: &Parts) -> Option<Cow<'_, str>> {
    head.headers.get(header::USER_AGENT).map(|value| String::from_utf8_lossy(value.as_bytes()))
}

/// A path in its decoded form, without the barring password, however badly the path is formed.
pub fn without_passwords(path: &str) -> String {
    // The usual path has only the colon of its identity's scheme.
    let schemes = ["/sip:", "/tel:"].iter().map(|scheme| path.matches(scheme).count()).sum::<usize>();
    if !path.contains('%') && path.bytes().filter(|byte| *byte == b':').count() == schemes {
        return path.to_owned();
    }
    let mut in_selector = false;
    let clean = |segment: &str| {
        let once = percent_decode_str(segment).decode_utf8_lossy();
        let segment = percent_decode_str(&once).decode_utf8_lossy();
        in_selector |= segment == "~~";
        if in_selector && !segment.starts_with("sip") && (segment.contains("[@") || !segment.contains('@')) {
            return segment.into_owned();
        }
        // Without a host, nothing marks the password but its place after the user.
        let segment = split_password(&segment).0;
        let has_scheme = segment
            .split_once(':')
            .is_some_and(|(scheme, _)| ["sip", "sips", "tel"].contains(&&*scheme.to_ascii_lowercase()));
        let end = segment.match_indices(':').nth(has_scheme.into()).filter(|_| !segment.contains('@'));
        segment[..end.map_or(segment.len(), |(at, _)| at)].to_owned()
    };
    path.split('/').map(clean).collect::<Vec<_>>().join("/")
}

fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(512)]
}
