//! `/profiles` and `/rulesets`.

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::{Named, Query, Upload};
use super::page::{self, Page};
use super::response::{Answer, representation, simservs_body, stored};
use super::route::{Content, Route};
use crate::http::preconditions;
use crate::secret::Scope;
use crate::subscribers::{CatalogKind, Name, operator};
use crate::xcap::ETag;

pub fn routes(kind: CatalogKind) -> Vec<Route> {
    let (path, noun, one) = match kind {
        CatalogKind::Profiles => ("/profiles", "Profile", "profile, which new subscribers start from"),
        CatalogKind::Rulesets => ("/rulesets", "Ruleset", "set of the operator's barring rules"),
    };
    let routes = [
        Route::new(&format!("GET {path}"), Scope::Read, list)
            .named(&format!("list{noun}s"), "The names")
            .paged()
            .gives(200, "A page", Content::list::<Listed>()),
        Route::new(&format!("GET {path}/{{name}}"), Scope::Read, show)
            .named(&format!("get{noun}"), &format!("A {one}"))
            .conditional()
            .gives_tagged(200, "The document", Content::simservs()),
        Route::new(&format!("PUT {path}/{{name}}"), Scope::Provision, put)
            .named(&format!("put{noun}"), &format!("Make or replace a {one}"))
            .conditional()
            .takes(Content::simservs())
            .gives_tagged(200, "It is replaced", Content::default())
            .gives_tagged(201, "It is made", Content::default()),
        Route::new(&format!("DELETE {path}/{{name}}"), Scope::Provision, delete)
            .named(&format!("delete{noun}"), &format!("Delete a {one}"))
            .deletes()
            .fails([409]),
    ];
    routes.map(|route| Route { handler: route.handler.route_layer(Extension(kind)), ..route }).into()
}

#[derive(Serialize, ToSchema)]
#[schema(as = NamedDocument)]
struct Listed {
    name: Name,
}

async fn list(
    State(admin): State<Admin>,
    Extension(kind): Extension<CatalogKind>,
    mut query: Query,
) -> Answer {
    let page = Page::from_query(&mut query)?;
    query.finish()?;
    let mut names = admin.subscribers.catalog().names(kind, &page.after, page.fetch()).await?;
    let next = page.cut(&mut names);
    page::list(&names.into_iter().map(|name| Listed { name }).collect::<Vec<_>>(), next)
}

async fn show(
    State(admin): State<Admin>,
    Extension(kind): Extension<CatalogKind>,
    Named(name): Named,
    headers: HeaderMap,
) -> Answer {
    let text = admin.subscribers.catalog().get(kind, &name).await?;
    representation(&headers, ETag::of(text.as_bytes()), simservs_body(text))
}

async fn put(
    State(admin): State<Admin>,
    Extension(kind): Extension<CatalogKind>,
    Named(name): Named,
    headers: HeaderMap,
    Upload(draft): Upload,
) -> Answer {
    let (outcome, etag) =
        operator::put_in_catalog(&admin.subscribers, kind, &name, draft, &preconditions(&headers)).await?;
    stored(outcome, etag, ())
}

async fn delete(
    State(admin): State<Admin>,
    Extension(kind): Extension<CatalogKind>,
    Named(name): Named,
    headers: HeaderMap,
) -> Answer {
    admin.subscribers.catalog().delete(kind, &name, &preconditions(&headers)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
