//! Identities that an authentication proxy (TS 24.109 7.3) or a packet gateway puts in a request.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::{HeaderMap, HeaderName, HeaderValue};

use super::principal::{Principal, party};
use crate::config::{self, Networks};
use crate::identity::{E164, Party, Plmn};
use crate::message::split_list;
use crate::subscribers::Subscribers;
use crate::ut::reply::Refusal;

pub struct Proxies {
    trusted: Networks,
    /// The headers that count when they come from a trusted peer.
    believed: Vec<(HeaderName, Form)>,
    believes_asserted: bool,
    subscribers: Arc<Subscribers>,
}

/// What a header holds.
#[derive(Clone, Copy)]
enum Form {
    /// URIs, separated by commas, with or without quotes.
    Identities,
    Msisdn,
    Imsi,
}

impl Proxies {
    pub fn new(settings: &config::Ut, subscribers: Arc<Subscribers>) -> Self {
        // A packet gateway adds its own header, and lets through whatever the handset has written.
        let has_gateway = settings.msisdn_header.is_some() || settings.imsi_header.is_some();
        let believes_asserted = settings.asserted_identity.unwrap_or(!has_gateway);
        let mut believed = Vec::new();
        if believes_asserted {
            believed.extend(ASSERTED.clone().map(|name| (name, Form::Identities)));
        }
        if let Some(header) = &settings.msisdn_header {
            believed.push((header.0.clone(), Form::Msisdn));
        }
        if let Some(header) = &settings.imsi_header {
            believed.push((header.0.clone(), Form::Imsi));
        }
        Self { trusted: settings.trusted_proxies.clone(), believed, believes_asserted, subscribers }
    }

    /// `None` unless the peer is trusted and names somebody.
    pub async fn vouched_for(&self, headers: &HeaderMap, peer: IpAddr) -> Result<Option<Principal>, Refusal> {
        if !self.trusted.include(peer) {
            return Ok(None);
        }
        let mut agreed: Option<Principal> = None;
        for (name, form) in &self.believed {
            let mut rows = headers.get_all(name).into_iter();
            let Some(row) = rows.next() else { continue };
            // The second may be the proxy's, and the first the client's own.
            if rows.next().is_some() {
                return Err(Refusal::bad_request(format!("the header {name} is repeated")));
            }
            let identities = self
                .read(row, *form)
                .ok_or_else(|| Refusal::bad_request(format!("the header {name} holds no valid identity")))?;
            let principal = Principal::find(&self.subscribers, identities).await?;
            agreed = Some(match (agreed, principal) {
                (None, first) => first,
                (Some(Principal::Subscriber(a)), Principal::Subscriber(b)) if a.id == b.id => {
                    Principal::Subscriber(a)
                }
                (Some(Principal::Unknown(a)), Principal::Unknown(b)) => Principal::Unknown([a, b].concat()),
                _ => {
                    return Err(Refusal::bad_request(format!(
                        "the header {name} conflicts with another identity header"
                    )));
                }
            });
        }
        if !self.believes_asserted
            && let Some(principal) = &agreed
        {
            self.check_asserted(headers, principal)?;
        }
        Ok(agreed)
    }

    /// Where asserted identities are not believed, they must still not name somebody else.
    fn check_asserted(&self, headers: &HeaderMap, principal: &Principal) -> Result<(), Refusal> {
        for row in ASSERTED.iter().flat_map(|name| headers.get_all(name)) {
            if let Some(parties) = self.read(row, Form::Identities)
                && parties.iter().any(|party| !principal.is(party))
            {
                return Err(Refusal::bad_request("an asserted identity conflicts with the gateway's header"));
            }
        }
        Ok(())
    }

    pub fn has_identity_header(&self, headers: &HeaderMap) -> bool {
        self.believed.iter().any(|(name, _)| headers.contains_key(name))
    }

    /// `None` if the row holds no valid identity.
    fn read(&self, row: &HeaderValue, form: Form) -> Option<Vec<Party>> {
        let row = str::from_utf8(row.as_bytes()).ok()?.trim();
        match form {
            Form::Identities => self.read_identities(row),
            Form::Msisdn => self.read_msisdn(row),
            Form::Imsi => self.read_imsi(row),
        }
    }

    fn read_identities(&self, row: &str) -> Option<Vec<Party>> {
        let items: Vec<_> = split_list(row, ',').collect();
        if !(1..=self.subscribers.quotas().identities).contains(&items.len()) {
            return None;
        }
        items.iter().map(|item| party(&self.subscribers, item.trim_matches('"'))).collect()
    }

    /// An MSISDN is international by definition, but a lab's may be a private or national number.
    fn read_msisdn(&self, row: &str) -> Option<Vec<Party>> {
        let global = party(&self.subscribers, &format!("tel:+{}", digits(row, "+")?))?;
        let is_international = row.contains('+') || global.identity().e164().is_some_and(E164::is_possible);
        let mut parties = vec![global];
        if !is_international {
            parties.extend(party(&self.subscribers, &format!("tel:{}", digits(row, "")?)));
        }
        Some(parties)
    }

    /// TS 23.003 13.4B. An IMSI does not say how long its MNC is.
    fn read_imsi(&self, row: &str) -> Option<Vec<Party>> {
        let imsi = digits(row, "imsi-").filter(|imsi| imsi.len() >= 14)?;
        let plan = &self.subscribers.policy().plan;
        let networks = [5, 6].into_iter().filter_map(|end| Plmn::new(&imsi[..3], &imsi[3..end]));
        let domains = networks.map(Plmn::ims_domain).chain(plan.home_domains.iter().map(ToString::to_string));
        let parties = domains.filter_map(|domain| party(&self.subscribers, &format!("sip:{imsi}@{domain}")));
        // A foreign IMSI at a home domain would be read as somebody's telephone number.
        Some(parties.filter(|party| party.identity().e164().is_none()).collect())
    }
}

/// The 6 to 15 digits that follow `prefix`, or stand alone.
fn digits<'r>(row: &'r str, prefix: &str) -> Option<&'r str> {
    let text = row.trim_matches('"').trim_start_matches("tel:").trim_start_matches(prefix);
    let is_number = (6..=15).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_digit());
    is_number.then_some(text)
}

static ASSERTED: [HeaderName; 2] = [
    HeaderName::from_static("x-3gpp-asserted-identity"),
    HeaderName::from_static("x-xcap-asserted-identity"),
];
