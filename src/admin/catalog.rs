//! `/profiles` and `/rulesets`.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Router};
use serde_json::json;

use super::extract::{Named, Query, Upload};
use super::page::{self, Page};
use super::{Admin, Answer, representation, simservs_body, stored};
use crate::http::preconditions;
use crate::subscribers::Shelf;
use crate::xcap::ETag;

pub fn routes(path: &str, shelf: Shelf) -> Router<Admin> {
    Router::new()
        .route(path, get(list))
        .route(&format!("{path}/{{name}}"), get(show).put(put).delete(delete))
        .route_layer(Extension(shelf))
}

async fn list(State(admin): State<Admin>, Extension(shelf): Extension<Shelf>, mut query: Query) -> Answer {
    let page = Page::from_query(&mut query)?;
    query.finish()?;
    let mut names = admin.subscribers.shelf_names(shelf, &page.after, page.fetch()).await?;
    let next = page.cut(&mut names);
    page::list(&names.iter().map(|name| json!({ "name": name })).collect::<Vec<_>>(), next)
}

async fn show(
    State(admin): State<Admin>,
    Extension(shelf): Extension<Shelf>,
    Named(name): Named,
    headers: HeaderMap,
) -> Answer {
    let text = admin.subscribers.shelf_get(shelf, &name).await?;
    representation(&headers, ETag::of(text.as_bytes()), simservs_body(text))
}

async fn put(
    State(admin): State<Admin>,
    Extension(shelf): Extension<Shelf>,
    Named(name): Named,
    headers: HeaderMap,
    Upload(draft): Upload,
) -> Answer {
    let (outcome, etag) = admin.subscribers.shelf_put(shelf, &name, draft, &preconditions(&headers)).await?;
    stored(outcome, etag, ())
}

async fn delete(
    State(admin): State<Admin>,
    Extension(shelf): Extension<Shelf>,
    Named(name): Named,
    headers: HeaderMap,
) -> Answer {
    admin.subscribers.shelf_delete(shelf, &name, &preconditions(&headers)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
