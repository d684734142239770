//! Bearer tokens (RFC 6750), for self-care apps.

use std::sync::Arc;

use axum::http::{StatusCode, header};

use super::principal::{Principal, party};
use crate::auth::AuthState;
use crate::secret::{Scope, Tokens};
use crate::subscribers::Subscribers;
use crate::ut::reply::Refusal;

pub struct Bearer {
    pub tokens: Arc<Tokens>,
    pub state: AuthState,
    pub subscribers: Arc<Subscribers>,
}

impl Bearer {
    pub async fn verify(&self, token: &str) -> Result<Principal, Refusal> {
        let refuse = |reason: &str| {
            Refusal::new(StatusCode::UNAUTHORIZED, reason)
                .with(header::WWW_AUTHENTICATE, "Bearer error=\"invalid_token\"")
        };
        let claims = self.tokens.verify(token).map_err(|error| refuse(&error.to_string()))?;
        if self.state.is_revoked(&claims).await.map_err(|error| Refusal::unavailable(error.into()))? {
            return Err(refuse("the token has been revoked"));
        }
        if !claims.allow(Scope::Ut) {
            return Err(refuse(&claims.lack("the scope ut")));
        }
        let identity = party(&self.subscribers, &claims.subject)
            .ok_or_else(|| refuse("the subject of the token is no identity"))?;
        Principal::find(&self.subscribers, vec![identity]).await
    }
}
