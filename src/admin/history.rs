//! `/history`: who changed a subscriber, and the way back.

use axum::extract::{FromRequestParts, Path, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};

use super::context::Admin;
use super::extract::{Named, Operator};
use super::page;
use super::problem::Problem;
use super::response::{Answer, representation, simservs_body, stored};
use super::route::{Content, Route};
use crate::http::preconditions;
use crate::secret::Scope;
use crate::subscribers::history::{self, Revision};
use crate::subscribers::operator;
use crate::xcap::Outcome;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /subscribers/{id}/history", Scope::Read, list)
            .named("getHistory", "The latest changes to a subscriber and their documents, the newest first")
            .gives(200, "The changes", Content::list::<Revision>()),
        Route::new("GET /subscribers/{id}/history/{version}/simservs", Scope::Read, document)
            .named("getEarlierDocument", "The simservs document as a change left it")
            .conditional()
            .gives_tagged(200, "The document", Content::simservs()),
        Route::new("POST /subscribers/{id}/history/{version}/restore", Scope::Provision, restore)
            .named(
                "restoreDocument",
                "Make that document the current one. The conditions are on the current one's ETag",
            )
            .conditional()
            .gives_tagged(200, "It is restored", Content::default())
            .fails([413, 422]),
    ]
}

struct Version(u64);

impl FromRequestParts<Admin> for Version {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, admin: &Admin) -> Result<Self, Problem> {
        let path = Path::<(String, u64)>::from_request_parts(parts, admin).await;
        path.map(|Path((_, version))| Self(version))
            .map_err(|_| Problem::at(StatusCode::BAD_REQUEST, "version", "it must be a number"))
    }
}

async fn list(State(admin): State<Admin>, Named(id): Named) -> Answer {
    page::list(&history::latest_changes(&admin.subscribers, &id).await?, None)
}

async fn document(
    State(admin): State<Admin>,
    Named(id): Named,
    Version(version): Version,
    headers: HeaderMap,
) -> Answer {
    let subscriber = history::as_of(&admin.subscribers, &id, version).await?;
    representation(&headers, subscriber.etag(), simservs_body(subscriber.document().to_owned()))
}

async fn restore(
    State(admin): State<Admin>,
    Named(id): Named,
    Version(version): Version,
    Operator(author): Operator,
    headers: HeaderMap,
) -> Answer {
    let etag =
        operator::restore_document(&admin.subscribers, &id, version, &preconditions(&headers), &author)
            .await?;
    stored(Outcome::Replaced, etag, ())
}
