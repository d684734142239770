//! `/subscribers`, and what lies below each.

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use axum::routing::get;
use serde::{Deserialize, Serialize};

use super::extract::{Json, Named, Query, Upload};
use super::page::{self, Page};
use super::{Admin, Answer, Problem, representation, simservs_body, stored};
use crate::http::preconditions;
use crate::identity::Uri;
use crate::subscribers::{Name, Spec, Subscriber};
use crate::xcap::{ETag, Outcome};

pub fn routes() -> Router<Admin> {
    Router::new()
        .route("/subscribers", get(list))
        .route("/subscribers/{id}", get(show).put(provision).patch(provision).delete(delete))
        .route("/subscribers/{id}/simservs", get(document).put(upload))
        .route("/subscribers/{id}/presence", get(presence).put(set_presence).delete(clear_presence))
}

/// What the user is doing, in the words of RFC 4480 3.2.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Presence {
    activities: Vec<String>,
}

async fn list(State(admin): State<Admin>, mut query: Query) -> Answer {
    let subscribers = &admin.subscribers;
    let (identity, page) = (query.take::<String>("identity")?, Page::from_query(&mut query)?);
    query.finish()?;
    if let Some(identity) = identity {
        let uri =
            Uri::guess(&identity).map_err(|error| Problem::at(StatusCode::BAD_REQUEST, "identity", error))?;
        let found = subscribers.find(&subscribers.policy().plan.resolve(&uri)).await?;
        return page::list(found.as_ref().map(Subscriber::view).transpose()?.as_slice(), None);
    }
    let mut ids = subscribers.ids(&page.after, page.fetch()).await?;
    let next = page.cut(&mut ids);
    let mut items = Vec::new();
    for id in &ids {
        items.extend(subscribers.get(id).await?.as_ref().map(Subscriber::view).transpose()?);
        // Calls are decided on the same threads.
        tokio::task::yield_now().await;
    }
    page::list(&items, next)
}

async fn show(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    let view = admin.subscribers.existing(&id).await?.view()?;
    representation(&headers, view.etag, axum::Json(view))
}

async fn provision(
    State(admin): State<Admin>,
    Named(id): Named,
    method: Method,
    headers: HeaderMap,
    Json(spec): Json<Spec>,
) -> Answer {
    let is_put = method == Method::PUT;
    if is_put && !spec.has_identities() {
        return Err(Problem::at(StatusCode::UNPROCESSABLE_ENTITY, "identities", "this member is required"));
    }
    let (outcome, subscriber) =
        admin.subscribers.provision(&id, &spec, &preconditions(&headers), is_put).await?;
    let view = subscriber.view()?;
    stored(outcome, view.etag, axum::Json(view))
}

async fn delete(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    admin.subscribers.delete(&id, &preconditions(&headers)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn document(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    let subscriber = admin.subscribers.existing(&id).await?;
    representation(&headers, subscriber.etag(), simservs_body(subscriber.document().to_owned()))
}

async fn upload(
    State(admin): State<Admin>,
    Named(id): Named,
    headers: HeaderMap,
    Upload(draft): Upload,
) -> Answer {
    stored(
        Outcome::Replaced,
        admin.subscribers.replace_document(&id, draft, &preconditions(&headers)).await?,
        (),
    )
}

async fn presence(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    let activities = admin.subscribers.existing(&id).await?.presence().to_vec();
    representation(&headers, presence_tag(&activities), axum::Json(Presence { activities }))
}

async fn set_presence(
    State(admin): State<Admin>,
    Named(id): Named,
    headers: HeaderMap,
    Json(presence): Json<Presence>,
) -> Answer {
    store_presence(&admin, &id, &headers, &presence.activities).await?;
    stored(Outcome::Replaced, presence_tag(&presence.activities), axum::Json(presence))
}

async fn clear_presence(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    store_presence(&admin, &id, &headers, &[]).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn store_presence(
    admin: &Admin,
    id: &Name,
    headers: &HeaderMap,
    activities: &[String],
) -> Result<Subscriber, Problem> {
    let conditions = preconditions(headers);
    let allowed = |current: &Subscriber| Ok(conditions.check(Some(presence_tag(current.presence())))?);
    Ok(admin.subscribers.set_presence(id, activities, allowed).await?)
}

fn presence_tag(activities: &[String]) -> ETag {
    ETag::of(activities.join("\n").as_bytes())
}
