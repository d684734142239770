//! Who is calling: the check of every token, `/session` and `/tokens`.

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Admin;
use super::problem::Problem;
use super::response::Answer;
use super::route::{Access, Content, Route};
use crate::http;
use crate::secret::{Claims, Scope};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /session", Access::Operator, session)
            .named("getSession", "What the token allows, and which server this is")
            .gives(200, "The session", Content::json::<Session>()),
        Route::new("POST /tokens/revoke", Scope::Provision, revoke)
            .named(
                "revokeTokens",
                "Revoke every token that has been made from the server's secret, this one too",
            )
            .gives(204, "They are revoked", Content::default()),
    ]
}

#[derive(Serialize, ToSchema)]
struct Session {
    subject: String,
    /// With those that others include.
    scopes: Vec<String>,
    #[schema(value_type = String, format = DateTime)]
    expires: Timestamp,
    version: &'static str,
    /// The largest file that can be imported.
    import_bytes: u64,
}

pub async fn authorize(
    State((admin, access)): State<(Admin, Access)>,
    mut request: Request,
    next: Next,
) -> Response {
    let (method, path) = (request.method().clone(), request.uri().path().to_owned());
    let claims = claims(&admin, http::credentials(request.headers(), "Bearer")).await;
    let subject = claims.as_ref().ok().map(|claims| claims.subject.clone());
    let forbidden =
        |claims: Claims, what: &str| Problem::new(StatusCode::FORBIDDEN, claims.lack(what)).into_response();
    let mut response = match (claims, access) {
        (Err(problem), _) => problem.into_response(),
        (Ok(claims), Access::Scope(needed)) if !claims.allow(needed) => {
            forbidden(claims, &format!("the scope {needed}"))
        }
        (Ok(claims), _) if claims.scopes.iter().all(|scope| *scope == Scope::Ut) => {
            forbidden(claims, "an operator's scope")
        }
        (Ok(claims), _) => {
            request.extensions_mut().insert(claims);
            next.run(request).await
        }
    };
    // Users' text in an answer must never become a page of ours, nor stay in a browser's cache.
    for (name, value) in [
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; sandbox"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, header::HeaderValue::from_static(value));
    }
    let reason = response.extensions().get::<Problem>().map(Problem::detail);
    tracing::info!(subject, %method, path, status = response.status().as_u16(), reason, "operator request");
    response
}

async fn claims(admin: &Admin, token: Option<&str>) -> Result<Claims, Problem> {
    let refuse = |problem: &str| Problem::new(StatusCode::UNAUTHORIZED, problem);
    let token = token.ok_or_else(|| refuse("a bearer token is needed; `simservd token` makes one"))?;
    let claims = admin.tokens.verify(token).map_err(|error| refuse(&error.to_string()))?;
    match admin.auth.is_revoked(&claims).await? {
        true => Err(refuse("the token has been revoked; `simservd token` makes a new one")),
        false => Ok(claims),
    }
}

async fn session(State(admin): State<Admin>, Extension(claims): Extension<Claims>) -> Answer {
    let scopes = <Scope as clap::ValueEnum>::value_variants().iter().filter(|scope| claims.allow(**scope));
    let session = Session {
        scopes: scopes.map(Scope::to_string).collect(),
        subject: claims.subject,
        expires: claims.expires,
        version: env!("CARGO_PKG_VERSION"),
        import_bytes: admin.import_bytes,
    };
    Ok(axum::Json(session).into_response())
}

async fn revoke(State(admin): State<Admin>, Extension(claims): Extension<Claims>) -> Answer {
    // The caller's own token may be from a machine whose clock is a little ahead of ours.
    let now = Timestamp::now();
    let ahead = claims.minted.filter(|minted| minted.duration_since(now).as_secs() < 60);
    admin.auth.revoke_tokens(ahead.map_or(now, |minted| minted.max(now))).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
