//! `/subscribers/{id}/delegates/{other}`: one subscriber's number, shared with another.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;

use super::context::Admin;
use super::extract::{Named, Operator};
use super::problem::Problem;
use super::response::{Answer, stored};
use super::route::{Content, Route};
use crate::secret::Scope;
use crate::subscribers::{Name, View, operator};
use crate::xcap::Outcome;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("PUT /subscribers/{id}/delegates/{other}", Scope::Provision, share)
            .named(
                "shareNumber",
                "Share the number with the subscriber who has this id or number, on both sides",
            )
            .gives_tagged(200, "The owner of the number", Content::json::<View>())
            .fails([413, 422]),
        Route::new("DELETE /subscribers/{id}/delegates/{other}", Scope::Provision, stop_sharing)
            .named("stopSharingNumber", "End that, on both sides")
            .gives(204, "It is no longer shared", Content::default())
            .fails([422]),
    ]
}

async fn share(
    State(admin): State<Admin>,
    Named(id): Named,
    Path((_, other)): Path<(String, String)>,
    Operator(author): Operator,
) -> Answer {
    let view = operator::share(&admin.subscribers, &id, &delegate(&other)?, &author).await?.view()?;
    stored(Outcome::Replaced, view.etag, axum::Json(view))
}

async fn stop_sharing(
    State(admin): State<Admin>,
    Named(id): Named,
    Path((_, other)): Path<(String, String)>,
    Operator(author): Operator,
) -> Answer {
    operator::stop_sharing(&admin.subscribers, &id, &delegate(&other)?, &author).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

fn delegate(text: &str) -> Result<Name, Problem> {
    text.parse().map_err(|error| Problem::at(StatusCode::BAD_REQUEST, "other", error))
}
