//! The operator's numbering plan, which turns any spelling of a URI into an identity.

use std::fmt;

use smol_str::{SmolStr, StrExt};

use super::country::{CallingCode, Fit};
use super::number::dialled;
use super::reading::Context;
use super::uri::parameter;
use super::{Country, DialPrefix, Domain, Identity, Number, Plmn, Uri};

/// What the home network is called, and where it is.
#[derive(Debug, Clone)]
pub struct Plan {
    pub home_domains: Vec<Domain>,
    pub home_country: Country,
    /// False while it is only the default, which the operator may have overlooked.
    pub is_home_country_set: bool,
    pub home_networks: Vec<Plmn>,
    /// Beside those of the home country.
    pub emergency_numbers: Vec<String>,
    /// Likewise.
    pub dial_prefixes: Vec<DialPrefix>,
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
        let context = Self::phone_context(uri);
        let number =
            self.digits(uri).map(|digits| Identity::Number(self.context(context.as_deref()).read(&digits)));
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

    /// What release 0.1.0 may have meant by an identity that it indexed as `key`. It put the home
    /// country's code before any digits that it could not place.
    pub fn reread(&self, key: &str) -> Option<Identity> {
        let identity = self.resolve(&key.parse().ok()?).identity;
        let Some(number) = identity.e164().filter(|number| !number.is_possible()) else {
            return Some(identity);
        };
        match number.split() {
            Some((code, digits)) if code.number() == self.home_country.code().number() => {
                Some(Identity::Number(self.context(None).read(digits)))
            }
            _ => Some(identity),
        }
    }

    /// The digits of `number` in the style of `model`: with a plus, with only the country code, or
    /// in national form. `None` if the model is no public number, or its style cannot express this one.
    pub fn spell_like(&self, model: &Party, number: &Number) -> Option<String> {
        let (written, (_, national)) = (self.digits(&model.uri)?, model.identity.e164()?.split()?);
        let Number::Global(global) = number else { return None };
        let spelt = match written.strip_suffix(national)? {
            start if start.starts_with('+') => global.as_str().to_owned(),
            _ if model.identity.e164()?.as_str()[1..] == written => global.as_str()[1..].to_owned(),
            trunk_prefix => [trunk_prefix, global.split()?.1].concat(),
        };
        (self.context(None).read(&spelt) == *number).then_some(spelt)
    }

    pub fn is_home_domain(&self, domain: &Domain) -> bool {
        self.home_domains.contains(domain)
    }

    /// Whether it is a home domain, or a name below one.
    pub fn is_within_home(&self, domain: &Domain) -> bool {
        self.home_domains.iter().any(|home| domain.is_within(home))
    }

    /// Whether digits at this domain are a telephone number.
    pub fn is_number_domain(&self, domain: &Domain) -> bool {
        self.is_home_domain(domain)
            || (domain.as_str().ends_with(".3gppnetwork.org")
                && self.home_networks.iter().any(|network| network.ims_domain() == domain.as_str()))
    }

    /// The country of a network; `None` for one that is in no country.
    pub fn country_of(&self, network: Plmn) -> Option<Country> {
        if self.shares_country_code(network) { Some(self.home_country) } else { network.country() }
    }

    /// Whether a cell of this network could exist. Some clients send a constant in place of their cell.
    pub fn could_serve(&self, network: Plmn) -> bool {
        self.shares_country_code(network) || network.is_assigned()
    }

    /// What was dialled, if `uri` is a telephone number.
    pub fn digits(&self, uri: &Uri) -> Option<SmolStr> {
        let digits = dialled(&uri.user())?;
        if uri.is_marked_as_number() {
            return Some(digits);
        }
        // An IMSI-derived identity (TS 23.003 13.4B) can start with 00, and "abe" is a name.
        let is_number = self.is_number_domain(uri.host()?)
            && (digits.starts_with('+')
                || !uri.user().split(';').next()?.contains(|c: char| c.is_ascii_alphabetic()))
            && !self.is_imsi(&digits);
        is_number.then_some(digits)
    }

    /// Reads a `phone-context` (RFC 3966 5.1.5).
    pub(super) fn context<'a>(&'a self, context: Option<&'a str>) -> Context<'a> {
        let Some(context) = context else { return self.context_in(self.home_country) };
        if let Some((code, area)) = context.strip_prefix('+').and_then(CallingCode::split) {
            let is_home = code.number() == self.home_country.code().number();
            return Context {
                area,
                ..self.context_in(if is_home { self.home_country } else { code.main() })
            };
        }
        let country = Self::network_of_context(context).and_then(|network| self.country_of(network));
        self.context_in(country.unwrap_or(self.home_country))
    }

    pub(super) fn context_in(&self, country: Country) -> Context<'_> {
        Context { country, area: "", prefixes: &self.dial_prefixes, is_home: country == self.home_country }
    }

    /// TS 24.229 7.2A.10.3: a roaming user's local number has the context MCC.MNC.access.home.
    pub(super) fn network_of_context(context: &str) -> Option<Plmn> {
        let mut labels = context.split('.');
        Plmn::new(labels.next()?, labels.next()?).or_else(|| Plmn::in_name(context))
    }

    pub(super) fn phone_context(uri: &Uri) -> Option<SmolStr> {
        let user = uri.user();
        let context = parameter(&user, "phone-context").or_else(|| uri.parameter("phone-context"))?;
        Some(dialled(&context).filter(|digits| digits.starts_with('+')).unwrap_or(context.into()))
    }

    pub(super) fn is_imsi(&self, digits: &str) -> bool {
        self.home_networks.iter().any(|network| network.issues(digits))
    }

    fn shares_country_code(&self, network: Plmn) -> bool {
        self.home_networks.iter().any(|home| home.has_same_country_code(network))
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

    /// The same URI, if it is read as `number`.
    pub(super) fn taken_for(&self, number: Number) -> Self {
        Self { uri: self.uri.clone(), identity: Identity::Number(number), literal: None }
    }

    /// Whether it has the form of an identity that is derived from an IMSI (TS 23.003 13.4B), of any network.
    pub fn could_be_imsi(&self) -> bool {
        let user = self.uri.user();
        self.uri.host().is_some()
            && (14..=15).contains(&user.len())
            && user.bytes().all(|b| b.is_ascii_digit())
            && self.identity.e164().is_none_or(|number| number.fit() != Fit::Assigned)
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
