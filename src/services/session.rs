//! For whom a request is handled, and on which side (TS 24.229 5.7.1.3A, RFC 8498).

use serde::Serialize;

use super::{ADDITIONAL_IDENTITY, kamailio};
use crate::identity::{Party, Plan};
use crate::message::{Address, Fields, Request, split_list};

#[derive(Debug, Clone)]
pub struct Session {
    pub case: Case,
    /// The served user's identities as the request gives them; none if it does not say.
    pub served: Vec<Party>,
    /// Every P-Asserted-Identity.
    pub asserted: Vec<Party>,
    /// The core says that the served user is not registered.
    pub is_unregistered: bool,
    /// In a dialog, the shared identity whose services run in the same pass as the served user's.
    pub lender: Option<Box<Party>>,
}

/// The side of a call on which a request reaches us.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
pub enum Case {
    #[serde(rename = "orig")]
    Originating,
    #[serde(rename = "term")]
    Terminating,
    /// The new leg of a call that the served user diverted.
    #[serde(rename = "orig-cdiv")]
    Diverted,
}

/// A request whose served user cannot be told.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum BadRequest {
    #[error("P-Served-User must hold exactly one address")]
    ServedUser,
    #[error("the sescase of P-Served-User must be orig or term")]
    SessionCase,
    #[error("P-Asserted-Identity must be readable where it alone names the served user")]
    AssertedIdentity,
}

impl Case {
    pub fn name(self) -> &'static str {
        match self {
            Self::Originating => "orig",
            Self::Terminating => "term",
            Self::Diverted => "orig-cdiv",
        }
    }
}

impl Session {
    pub fn new(case: Case, served: Vec<Party>, asserted: Vec<Party>) -> Self {
        Self { case, served, asserted, is_unregistered: false, lender: None }
    }

    pub fn of(request: &Request, plan: &Plan) -> Result<Self, BadRequest> {
        let resolve = |address: &Address| plan.resolve(&address.uri);
        let asserted: Vec<_> = request.addresses("P-Asserted-Identity").iter().map(resolve).collect();
        let routes = request.addresses("Route");
        if let Some((case, served)) = kamailio::served_user(request, &routes, &asserted, plan) {
            return Ok(Self {
                is_unregistered: kamailio::is_unregistered(&routes),
                ..Self::new(case, vec![served], asserted)
            });
        }
        let routed_orig = routes
            .first()
            .is_some_and(|route| route.uri.parameter("orig").is_some() || route.parameter("orig").is_some());
        // A core may add a header for each pass, and remove none.
        let topmost = request.header("P-Served-User").unwrap_or_default();
        let header = match split_list(&topmost, ',').collect::<Vec<_>>()[..] {
            [] if routed_orig && request.has_unreadable_address("P-Asserted-Identity") => {
                return Err(BadRequest::AssertedIdentity);
            }
            [] if request.rows("P-Served-User").count() > 1 => return Err(BadRequest::ServedUser),
            [] if routed_orig => return Ok(Self::new(Case::Originating, asserted.clone(), asserted)),
            [] => return Ok(Self::new(Case::Terminating, vec![plan.resolve(request.uri())], asserted)),
            [value] => Address::parse(value).ok_or(BadRequest::ServedUser)?,
            _ => return Err(BadRequest::ServedUser),
        };
        let served = resolve(&header);
        // TS 24.174 A.2.2 sends no sescase, so the served user's place in the request must tell.
        let is_calling = || {
            let additional = request.address(ADDITIONAL_IDENTITY).as_ref().map(resolve);
            // A delegate who is called has the shared identity there, and never their own.
            additional.is_some_and(|additional| additional.is(&served))
                || (asserted.iter().any(|caller| caller.is(&served))
                    && !served.is(&plan.resolve(request.uri())))
        };
        let case = match header.parameter("sescase").map(str::to_ascii_lowercase).as_deref() {
            _ if header.parameter("orig-cdiv").is_some() => Case::Diverted,
            Some("orig-cdiv") => Case::Diverted,
            Some("orig") => Case::Originating,
            Some("term") => Case::Terminating,
            Some(_) => return Err(BadRequest::SessionCase),
            None if routed_orig || is_calling() => Case::Originating,
            None => Case::Terminating,
        };
        let is_unregistered =
            header.parameter("regstate").is_some_and(|state| state.eq_ignore_ascii_case("unreg"));
        Ok(Self { is_unregistered, ..Self::new(case, vec![served], asserted) })
    }
}
