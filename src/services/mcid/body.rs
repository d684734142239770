//! `application/vnd.etsi.mcid+xml` (TS 24.616 4.4).

use serde::{Deserialize, Serialize};

use crate::message::{Fields, Parts};
use crate::xml::{self, Node, encoding};

pub const MEDIA_TYPE: &str = "application/vnd.etsi.mcid+xml";

/// What the MCID part of a message says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// A request with `McidRequestIndicator` 1.
    Invocation,
    Response(IdentityResponse),
    /// Another request, or a part that cannot be read.
    Other,
}

/// The originating network's answer to a request for the caller's identity.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct IdentityResponse {
    pub mcid_included: bool,
    pub holding_provided: bool,
    pub orig_party_identity: Option<String>,
    pub orig_party_restricted: Option<bool>,
    pub generic_number: Option<String>,
    pub generic_number_restricted: Option<bool>,
}

impl Body {
    /// `None` if the message has no such part.
    pub fn of(message: &impl Fields) -> Option<Self> {
        let parts = message.parts();
        let part = parts.iter().find(|part| part.media_type == MEDIA_TYPE)?;
        Some(Self::parse(message.content(part)).unwrap_or(Self::Other))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let text = encoding::decode_text(bytes, None).ok()?;
        let document = xml::parse(text.trim(), xml::Limits::default()).ok()?;
        let root = Some(document.root_element()).filter(|root| is(*root, "mcid"))?;
        let choice = xml::elements(root).next()?;
        let text = |name| {
            let element = xml::elements(choice).find(|element| is(*element, name))?;
            Some(xml::trim(&xml::text(element)).to_owned())
        };
        let bit = |name| text(name).is_some_and(|bit| bit == "1");
        let uri = |name| text(name).filter(|uri| !uri.is_empty());
        // An empty element has the schema's default, which is true.
        let restricted = |name| text(name).map(|flag| flag != "false" && flag != "0");
        if is(choice, "request") {
            return bit("McidRequestIndicator").then_some(Self::Invocation);
        }
        is(choice, "response").then(|| {
            Self::Response(IdentityResponse {
                mcid_included: bit("McidResponseIndicator"),
                holding_provided: bit("HoldingProvidedIndicator"),
                orig_party_identity: uri("OrigPartyIdentity"),
                orig_party_restricted: restricted("OrigPartyPresentationRestriction"),
                generic_number: uri("GenericNumber"),
                generic_number_restricted: restricted("GenericNumberPresentationRestriction"),
            })
        })
    }
}

/// The body that asks for a caller's identity, and not that the call be held.
pub fn identity_request() -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<mcid xmlns=\"{NAMESPACE}\"><request>\
         <McidRequestIndicator>1</McidRequestIndicator><HoldingIndicator>0</HoldingIndicator>\
         </request></mcid>\r\n"
    )
}

/// Takes every trace of MCID out of a message.
pub fn remove_body(message: &mut impl Fields) {
    message.remove_parts(MEDIA_TYPE);
    let accepted = message.values("Accept");
    let others: Vec<_> =
        accepted.iter().filter(|t| !t.to_ascii_lowercase().starts_with(MEDIA_TYPE)).cloned().collect();
    match others.len() {
        kept if kept == accepted.len() => {}
        0 => message.remove("Accept"),
        _ => message.set("Accept", &others.join(", ")),
    }
}

/// The media type has said what this is, so a peer that forgets the namespace is understood.
fn is(element: Node, name: &str) -> bool {
    xml::is(element, NAMESPACE, name) || xml::is(element, "", name)
}

const NAMESPACE: &str = "http://uri.etsi.org/ngn/params/xml/simservs/mcid";
