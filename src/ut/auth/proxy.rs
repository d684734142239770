//! Identities that an authentication proxy (TS 24.109 7.3) or a packet gateway puts in a request.

use std::net::IpAddr;

use axum::http::HeaderMap;

use super::{Authenticator, Principal};
use crate::identity::{E164, Party, Plmn};
use crate::message::split_list;
use crate::ut::reply::Refusal;

/// What a header holds.
#[derive(Clone, Copy)]
enum Form {
    /// URIs, separated by commas, with or without quotes.
    Identities,
    Msisdn,
    Imsi,
}

impl Authenticator {
    /// `None` unless the peer is trusted and names somebody.
    pub(super) async fn vouched_for(
        &self,
        headers: &HeaderMap,
        peer: IpAddr,
    ) -> Result<Option<Principal>, Refusal> {
        if !self.settings.trusted_proxies.include(peer) {
            return Ok(None);
        }
        let mut agreed: Option<Principal> = None;
        for (name, form) in self.proxy_headers() {
            let mut rows = headers.get_all(name).into_iter();
            let Some(row) = rows.next() else { continue };
            // The second may be the proxy's, and the first the client's own.
            if rows.next().is_some() {
                return Err(Refusal::bad_request(format!("the header {name} is repeated")));
            }
            let identities = str::from_utf8(row.as_bytes()).ok().and_then(|row| self.read(row.trim(), form));
            let identities = identities
                .ok_or_else(|| Refusal::bad_request(format!("the header {name} holds no valid identity")))?;
            let principal = self.principal(identities).await?;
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
        // Where they are not believed, they must still not name somebody else.
        let unbelieved =
            ASSERTED.iter().filter(|_| !self.believes_asserted()).flat_map(|name| headers.get_all(*name));
        let named = unbelieved
            .filter_map(|row| self.read(str::from_utf8(row.as_bytes()).ok()?.trim(), Form::Identities));
        match agreed {
            Some(principal) if named.flatten().any(|party| !principal.is(&party)) => {
                Err(Refusal::bad_request("an asserted identity conflicts with the gateway's header"))
            }
            agreed => Ok(agreed),
        }
    }

    /// A packet gateway adds its own header, and lets through whatever the handset has written.
    fn believes_asserted(&self) -> bool {
        let settings = &self.settings;
        settings
            .asserted_identity
            .unwrap_or(settings.msisdn_header.is_none() && settings.imsi_header.is_none())
    }

    pub(super) fn has_proxy_header(&self, headers: &HeaderMap) -> bool {
        self.proxy_headers().any(|(name, _)| headers.contains_key(name))
    }

    fn proxy_headers(&self) -> impl Iterator<Item = (&str, Form)> + Send {
        let settings = &self.settings;
        let [asserted, oma] =
            ASSERTED.map(|name| self.believes_asserted().then_some((name, Form::Identities)));
        let headers = [
            asserted,
            oma,
            settings.msisdn_header.as_ref().map(|header| (header.0.as_str(), Form::Msisdn)),
            settings.imsi_header.as_ref().map(|header| (header.0.as_str(), Form::Imsi)),
        ];
        headers.into_iter().flatten()
    }

    fn read(&self, row: &str, form: Form) -> Option<Vec<Party>> {
        let digits = |prefix| {
            let text = row.trim_matches('"').trim_start_matches("tel:").trim_start_matches(prefix);
            Some(text)
                .filter(|text| (6..=15).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_digit()))
        };
        let texts: Vec<String> = match form {
            Form::Identities => split_list(row, ',').map(|item| item.trim_matches('"').to_owned()).collect(),
            // An MSISDN is international by definition, but a lab's may be a private or national number.
            Form::Msisdn => {
                let global = self.party(&format!("tel:+{}", digits("+")?))?;
                let is_international =
                    row.contains('+') || global.identity().e164().is_some_and(E164::is_possible);
                let as_dialled =
                    if is_international { None } else { self.party(&format!("tel:{}", digits("")?)) };
                return Some([global].into_iter().chain(as_dialled).collect());
            }
            // TS 23.003 13.4B. An IMSI does not say how long its MNC is.
            Form::Imsi => {
                let imsi = digits("imsi-").filter(|imsi| imsi.len() >= 14)?;
                let plan = &self.subscribers.policy().plan;
                let networks = [5, 6].into_iter().filter_map(|end| Plmn::new(&imsi[..3], &imsi[3..end]));
                let domains =
                    networks.map(Plmn::ims_domain).chain(plan.home_domains.iter().map(ToString::to_string));
                let parties = domains.filter_map(|domain| self.party(&format!("sip:{imsi}@{domain}")));
                // A foreign IMSI at a home domain would be read as somebody's telephone number.
                return Some(parties.filter(|party| party.identity().e164().is_none()).collect());
            }
        };
        let sized = (1..=self.subscribers.quotas().identities).contains(&texts.len());
        sized.then(|| texts.iter().map(|text| self.party(text)).collect())?
    }
}

const ASSERTED: [&str; 2] = ["x-3gpp-asserted-identity", "x-xcap-asserted-identity"];
