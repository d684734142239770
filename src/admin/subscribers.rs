//! `/subscribers/{id}`, and what lies below it.

use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa::openapi::{ArrayBuilder, ObjectBuilder, Type};

use super::context::Admin;
use super::extract::{Json, Named, Operator, Upload};
use super::problem::Problem;
use super::response::{Answer, representation, simservs_body, stored};
use super::route::{Content, Route};
use crate::http::preconditions;
use crate::secret::Scope;
use crate::subscribers::operator::{self, Spec};
use crate::subscribers::{Author, Name, Subscriber, View};
use crate::xcap::{ETag, Outcome};

pub fn routes() -> Vec<Route> {
    let subscriber = Content::json::<View>;
    let change = |line, id, summary| {
        let route = Route::new(line, Scope::Provision, provision).named(id, summary).conditional();
        route.takes(Content::json::<Spec>()).gives_tagged(200, "The subscriber", subscriber()).fails([409])
    };
    vec![
        Route::new("GET /subscribers/{id}", Scope::Read, show)
            .named("getSubscriber", "One subscriber")
            .conditional()
            .gives_tagged(200, "The subscriber", subscriber()),
        change(
            "PUT /subscribers/{id}",
            "putSubscriber",
            "Make a subscriber, or change what the body mentions",
        )
        .gives_tagged(201, "The new subscriber", subscriber()),
        change("PATCH /subscribers/{id}", "patchSubscriber", "Change what the body mentions"),
        Route::new("DELETE /subscribers/{id}", Scope::Provision, delete)
            .named("deleteSubscriber", "Delete a subscriber, with their documents and history")
            .deletes(),
        Route::new("POST /subscribers/{id}/unlock", Scope::Provision, unlock)
            .named("unlockSubscriber", "Lift the lock on the barring password, which stays as it is")
            .gives_tagged(200, "The subscriber", subscriber()),
        Route::new("GET /subscribers/{id}/simservs", Scope::Read, document)
            .named("getDocument", "A subscriber's simservs document")
            .conditional()
            .gives_tagged(200, "The document", Content::simservs()),
        Route::new("PUT /subscribers/{id}/simservs", Scope::Provision, upload)
            .named("putDocument", "Replace it, with the operator's rights")
            .conditional()
            .takes(Content::simservs())
            .gives_tagged(200, "It is stored", Content::default()),
        Route::new("GET /subscribers/{id}/presence", Scope::Read, presence)
            .named("getPresence", "What the presence-status condition is told")
            .conditional()
            .gives_tagged(200, "The activities", Content::json::<Presence>()),
        Route::new("PUT /subscribers/{id}/presence", Scope::Provision, set_presence)
            .named("putPresence", "Set the activities")
            .conditional()
            .takes(Content::json::<Presence>())
            .gives_tagged(200, "The activities", Content::json::<Presence>()),
        Route::new("DELETE /subscribers/{id}/presence", Scope::Provision, clear_presence)
            .named("clearPresence", "Clear the activities")
            .deletes(),
    ]
}

/// What the user is doing, in the words of RFC 4480 3.2.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Presence {
    #[schema(schema_with = activities)]
    activities: Vec<String>,
}

fn activities() -> ArrayBuilder {
    let word = ObjectBuilder::new().schema_type(Type::String).min_length(Some(1)).max_length(Some(64));
    ArrayBuilder::new().items(word).max_items(Some(16))
}

async fn show(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    let view = admin.subscribers.existing(&id).await?.view()?;
    representation(&headers, view.etag, axum::Json(view))
}

async fn provision(
    State(admin): State<Admin>,
    Named(id): Named,
    Operator(author): Operator,
    method: Method,
    headers: HeaderMap,
    Json(spec): Json<Spec>,
) -> Answer {
    let is_put = method == Method::PUT;
    if is_put && !spec.has_identities() {
        return Err(Problem::at(StatusCode::UNPROCESSABLE_ENTITY, "identities", "this member is required"));
    }
    let (outcome, subscriber) =
        operator::provision(&admin.subscribers, &id, &spec, &preconditions(&headers), is_put, &author)
            .await?;
    let view = subscriber.view()?;
    stored(outcome, view.etag, axum::Json(view))
}

async fn unlock(State(admin): State<Admin>, Named(id): Named, Operator(author): Operator) -> Answer {
    let view = operator::unlock(&admin.subscribers, &id, &author).await?.view()?;
    stored(Outcome::Replaced, view.etag, axum::Json(view))
}

async fn delete(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    operator::delete(&admin.subscribers, &id, &preconditions(&headers)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn document(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    let subscriber = admin.subscribers.existing(&id).await?;
    representation(&headers, subscriber.etag(), simservs_body(subscriber.document().to_owned()))
}

async fn upload(
    State(admin): State<Admin>,
    Named(id): Named,
    Operator(author): Operator,
    headers: HeaderMap,
    Upload(draft): Upload,
) -> Answer {
    stored(
        Outcome::Replaced,
        operator::replace_document(&admin.subscribers, &id, draft, &preconditions(&headers), &author).await?,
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
    Operator(author): Operator,
    headers: HeaderMap,
    Json(presence): Json<Presence>,
) -> Answer {
    store_presence(&admin, &id, &author, &headers, &presence.activities).await?;
    stored(Outcome::Replaced, presence_tag(&presence.activities), axum::Json(presence))
}

async fn clear_presence(
    State(admin): State<Admin>,
    Named(id): Named,
    Operator(author): Operator,
    headers: HeaderMap,
) -> Answer {
    store_presence(&admin, &id, &author, &headers, &[]).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn store_presence(
    admin: &Admin,
    id: &Name,
    author: &Author,
    headers: &HeaderMap,
    activities: &[String],
) -> Result<Subscriber, Problem> {
    let conditions = preconditions(headers);
    let allowed = |current: &Subscriber| Ok(conditions.check(Some(presence_tag(current.presence())))?);
    Ok(operator::set_presence(&admin.subscribers, id, activities, author, allowed).await?)
}

fn presence_tag(activities: &[String]) -> ETag {
    ETag::of(activities.join("\n").as_bytes())
}
