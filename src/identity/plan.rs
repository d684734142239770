//! The operator's numbering plan, which turns any spelling of a URI into an identity.

use std::fmt;

use smol_str::{SmolStr, StrExt};

use super::number::{Context, dialled, split_code};
use super::uri::parameter;
use super::{Country, Domain, Identity, Number, Plmn, Uri};

/// What the home network is called, and where it is.
#[derive(Debug, Clone)]
pub struct Plan {
    pub home_domains: Vec<Domain>,
    pub home_country: Country,
    pub home_networks: Vec<Plmn>,
    /// Beside those of the home country.
    pub emergency_numbers: Vec<String>,
}

/// A URI together with what it stands for.
#[derive(Debug, Clone)]
pub struct Party {
    uri: Uri,
    identity: Identity,
    /// `sip:N@host`, when `identity` is the number N. Without it, adding `;user=phone` to a
    /// foreign URI would get around a rule that names that URI.
    literal: Option<Identity>,
}

impl Plan {
    /// Finds out what `uri` stands for.
    pub fn resolve(&self, uri: &Uri) -> Party {
        let user = uri.user();
        let literal = uri.host().map(|domain| {
            let global = dialled(&user).filter(|digits| digits.starts_with('+'));
            Identity::Sip { user: global.unwrap_or_else(|| SmolStr::new(&user)), domain: domain.clone() }
        });
        let context = phone_context(uri);
        let number = self
            .digits(uri)
            .map(|digits| Identity::Number(Number::resolve(&digits, self.context(context.as_deref()))));
        let (identity, literal) = match (number, literal) {
            // Under a context the same digits are another number.
            (Some(number), literal) => {
                (number, literal.filter(|_| context.is_none() || user.starts_with('+')))
            }
            (None, Some(literal)) => (literal, None),
            (None, None) => (Identity::Other(uri.as_str().to_ascii_lowercase_smolstr()), None),
        };
        Party { uri: uri.clone(), identity, literal }
    }

    /// Whether `uri` calls the emergency services.
    pub fn is_emergency(&self, uri: &Uri) -> bool {
        // RFC 5031 4.2
        if let Some((start, service)) = uri.as_str().split_at_checked(SOS.len())
            && start.eq_ignore_ascii_case(SOS)
        {
            return service.is_empty() || service.starts_with('.');
        }
        let Some(digits) = self.digits(uri) else { return false };
        // Under a context such as +1900555, these digits would be the end of another number.
        if !digits.starts_with('+') && !self.context(phone_context(uri).as_deref()).area.is_empty() {
            return false;
        }
        let global = digits.strip_prefix('+');
        let national = global.and_then(split_code).filter(|(code, ..)| *code == self.home_country.code());
        [Some(&*digits), global, national.map(|(.., rest)| rest)].into_iter().flatten().any(|spelling| {
            self.emergency_numbers.iter().any(|number| number == spelling)
                || self.home_country.has_emergency_number(spelling)
        })
    }

    pub fn is_home_domain(&self, domain: &Domain) -> bool {
        self.home_domains.contains(domain)
    }

    /// The country of a network; `None` for one that is in no country.
    pub fn country_of(&self, network: Plmn) -> Option<Country> {
        let at_home = self.home_networks.iter().any(|home| home.has_same_country_code(network));
        if at_home { Some(self.home_country) } else { network.country() }
    }

    /// What was dialled, if `uri` is a telephone number.
    pub fn digits(&self, uri: &Uri) -> Option<SmolStr> {
        let digits = dialled(&uri.user())?;
        if uri.is_marked_as_number() {
            return Some(digits);
        }
        // An IMSI-derived identity (TS 23.003 13.4B) can start with 00, and "abe" is a name.
        let host = uri.host()?;
        let is_ims_domain = || self.home_networks.iter().any(|network| network.ims_domain() == host.as_str());
        let is_number = (self.is_home_domain(host) || (digits.starts_with('+') && is_ims_domain()))
            && (digits.starts_with('+')
                || !uri.user().split(';').next()?.contains(|c: char| c.is_ascii_alphabetic()))
            && !self.home_networks.iter().any(|network| network.issues(&digits));
        is_number.then_some(digits)
    }

    /// Reads a `phone-context` (RFC 3966 5.1.5).
    fn context<'a>(&self, context: Option<&'a str>) -> Context<'a> {
        let context = context.unwrap_or_default();
        if let Some((code, main, area)) = context.strip_prefix('+').and_then(split_code) {
            let country = if code == self.home_country.code() { self.home_country } else { main };
            return Context { country, area };
        }
        // TS 24.229 7.2A.10.3: a roaming user's local number has the context MCC.MNC.access.home.
        let mut labels = context.split('.');
        let geo_local = labels.next().zip(labels.next()).and_then(|(mcc, mnc)| Plmn::new(mcc, mnc));
        let network = geo_local.or_else(|| Plmn::in_name(context));
        let country = network.and_then(|network| self.country_of(network));
        Context { country: country.unwrap_or(self.home_country), area: "" }
    }
}

impl Party {
    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Every identity that this party answers to, the main one first.
    pub fn identities(&self) -> impl Iterator<Item = &Identity> {
        std::iter::once(&self.identity).chain(&self.literal)
    }

    pub fn is(&self, other: &Party) -> bool {
        self.identities().any(|ours| other.identities().any(|theirs| ours == theirs))
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.identity.fmt(f)
    }
}

fn phone_context(uri: &Uri) -> Option<SmolStr> {
    let user = uri.user();
    let context = parameter(&user, "phone-context").or_else(|| uri.parameter("phone-context"))?;
    Some(dialled(&context).filter(|digits| digits.starts_with('+')).unwrap_or(context.into()))
}

const SOS: &str = "urn:service:sos";
