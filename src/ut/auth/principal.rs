//! An authenticated client, and whose documents it may use.

use std::sync::Arc;

use axum::http::StatusCode;

use crate::identity::{Party, Uri, split_password};
use crate::subscribers::{Subscriber, Subscribers};
use crate::ut::reply::Refusal;

#[derive(Clone)]
pub enum Principal {
    Subscriber(Arc<Subscriber>),
    /// Somebody who is vouched for, but is no subscriber here.
    Unknown(Vec<Party>),
}

impl Principal {
    /// The subscriber who has any of `identities`. They must not be two subscribers'.
    pub(super) async fn find(subscribers: &Subscribers, identities: Vec<Party>) -> Result<Self, Refusal> {
        let mut found: Option<Arc<Subscriber>> = None;
        for identity in &identities {
            if found.as_ref().is_some_and(|subscriber| subscriber.owns(identity)) {
                continue;
            }
            let Some(holder) = subscribers.find(identity).await.map_err(Refusal::unavailable)? else {
                continue;
            };
            if found.is_some() {
                return Err(Refusal::bad_request("the asserted identities are not one subscriber's"));
            }
            found = Some(holder);
        }
        Ok(found.map_or(Self::Unknown(identities), Self::Subscriber))
    }

    /// The subscriber whose documents are under `xui`, if that is who is asking. The answer is the
    /// same whether or not anybody else has that identity.
    pub fn acting_for(&self, xui: &Party) -> Result<&Subscriber, Refusal> {
        match self {
            _ if !self.is(xui) => {
                Err(Refusal::new(StatusCode::FORBIDDEN, "these documents are not the authenticated user's"))
            }
            Self::Subscriber(subscriber) => Ok(subscriber),
            Self::Unknown(_) => Err(Refusal::not_found("this user is not a subscriber here")),
        }
    }

    pub(super) fn is(&self, party: &Party) -> bool {
        match self {
            Self::Subscriber(subscriber) => subscriber.owns(party),
            Self::Unknown(identities) => identities.iter().any(|identity| identity.is(party)),
        }
    }
}

/// An identity with or without its scheme, brackets and barring password.
pub fn party(subscribers: &Subscribers, text: &str) -> Option<Party> {
    let uri = Uri::guess(&split_password(text.trim().trim_matches(['<', '>'])).0).ok()?;
    Some(subscribers.policy().plan.resolve(&uri))
}
