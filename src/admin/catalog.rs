//! `/profiles` and `/rulesets`.

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::extract::{Named, Query, Upload};
use super::page::{self, Page};
use super::{Admin, Answer, Content, Route, representation, simservs_body, stored};
use crate::http::preconditions;
use crate::secret::Scope;
use crate::subscribers::{Name, Shelf};
use crate::xcap::ETag;

pub fn routes(shelf: Shelf) -> Vec<Route> {
    let (path, kind, one) = match shelf {
        Shelf::Profiles => ("/profiles", "Profile", "profile, which new subscribers start from"),
        Shelf::Rulesets => ("/rulesets", "Ruleset", "set of the operator's barring rules"),
    };
    let routes = [
        Route::new(&format!("GET {path}"), Scope::Read, list)
            .named(&format!("list{kind}s"), "The names")
            .paged()
            .gives(200, "A page", Content::list::<Listed>()),
        Route::new(&format!("GET {path}/{{name}}"), Scope::Read, show)
            .named(&format!("get{kind}"), &format!("A {one}"))
            .conditional()
            .gives_tagged(200, "The document", Content::simservs()),
        Route::new(&format!("PUT {path}/{{name}}"), Scope::Provision, put)
            .named(&format!("put{kind}"), &format!("Make or replace a {one}"))
            .conditional()
            .takes(Content::simservs())
            .gives_tagged(200, "It is replaced", Content::default())
            .gives_tagged(201, "It is made", Content::default()),
        Route::new(&format!("DELETE {path}/{{name}}"), Scope::Provision, delete)
            .named(&format!("delete{kind}"), &format!("Delete a {one}"))
            .deletes()
            .fails([409]),
    ];
    routes.map(|route| Route { handler: route.handler.route_layer(Extension(shelf)), ..route }).into()
}

#[derive(Serialize, ToSchema)]
#[schema(as = NamedDocument)]
struct Listed {
    name: Name,
}

async fn list(State(admin): State<Admin>, Extension(shelf): Extension<Shelf>, mut query: Query) -> Answer {
    let page = Page::from_query(&mut query)?;
    query.finish()?;
    let mut names = admin.subscribers.shelf_names(shelf, &page.after, page.fetch()).await?;
    let next = page.cut(&mut names);
    page::list(&names.into_iter().map(|name| Listed { name }).collect::<Vec<_>>(), next)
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
