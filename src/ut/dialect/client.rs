//! What a request's headers tell about the client.

use axum::http::{HeaderMap, header};

use crate::simservs::view::Handset;

/// `None` for an app or a script, and for the handsets that do not say what they are. A few Samsung
/// profiles cannot be told from AOSP.
pub fn handset(headers: &HeaderMap) -> Option<Handset> {
    let user_agent = headers.get(header::USER_AGENT)?;
    let has_gba = memchr::memmem::find(user_agent.as_bytes(), b"3gpp-gba").is_some();
    match headers.get(header::ACCEPT_ENCODING) {
        _ if !has_gba => None,
        Some(codings) if codings.is_empty() => Some(Handset::Aosp),
        _ => Some(Handset::Other),
    }
}
