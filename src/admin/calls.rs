//! What SIP leaves behind: `/registrations`, `/blocklist`, and the proxy's own state.

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{delete, get};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Json, Named};
use super::{Admin, Answer, Problem, page, representation};
use crate::http::preconditions;
use crate::identity::Uri;
use crate::services::{Blocked, Caller, Network, Registration};
use crate::subscribers::{Block, Error, Name, blocklist_etag};

pub fn routes() -> Router<Admin> {
    Router::new()
        .route("/sip", get(proxy))
        .route("/subscribers/{id}/registrations", get(registrations))
        .route("/subscribers/{id}/blocklist", get(blocklist).post(block).delete(clear))
        .route("/subscribers/{id}/blocklist/{entry}", delete(unblock))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewEntry {
    identity: Uri,
    start: Option<Timestamp>,
    end: Option<Timestamp>,
    reason: Option<String>,
}

async fn proxy(State(admin): State<Admin>) -> Answer {
    let (transactions, dialogs) = admin.gauges.read();
    Ok(axum::Json(json!({ "transactions": transactions, "dialogs": dialogs })).into_response())
}

async fn registrations(State(admin): State<Admin>, Named(id): Named) -> Answer {
    let subscribers = &admin.subscribers;
    subscribers.existing(&id).await?;
    let plan = &subscribers.policy().plan;
    let item = |Registration { device, token, network, registered, expires }: &Registration| {
        json!({
            "device": device,
            "token": token,
            "network": network.and_then(Network::plmn),
            "country": network.and_then(Network::plmn).and_then(|plmn| plan.country_of(plmn)).map(|c| c.to_string()),
            "roaming": network.is_some_and(|network| network.is_foreign(plan)),
            "registered": registered,
            "expires": expires,
        })
    };
    page::list(
        &subscribers.registrations(&id, Timestamp::now()).await?.iter().map(item).collect::<Vec<_>>(),
        None,
    )
}

async fn blocklist(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    admin.subscribers.existing(&id).await?;
    let list = admin.subscribers.blocklist(&id, Timestamp::now()).await?;
    representation(
        &headers,
        blocklist_etag(&list),
        page::list(&list.iter().map(entry).collect::<Vec<_>>(), None)?,
    )
}

async fn block(State(admin): State<Admin>, Named(id): Named, Json(new): Json<NewEntry>) -> Answer {
    let problem = "it must be a tel or SIP URI of at most 256 bytes that names one person, unlike anonymous";
    let caller = Caller::named(new.identity)
        .ok_or_else(|| Problem::at(StatusCode::UNPROCESSABLE_ENTITY, "identity", problem))?;
    let block = Block { caller, start: new.start, end: new.end, reason: new.reason };
    let blocked = admin.subscribers.block(&id, block, Timestamp::now()).await?;
    Ok((StatusCode::CREATED, axum::Json(entry(&blocked))).into_response())
}

async fn clear(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    remove(&admin, &id, None, &headers).await
}

async fn unblock(
    State(admin): State<Admin>,
    Named(id): Named,
    Path((_, entry)): Path<(String, String)>,
    headers: HeaderMap,
) -> Answer {
    remove(&admin, &id, Some(&entry), &headers).await
}

/// Removes one entry, or all.
async fn remove(admin: &Admin, id: &Name, entry: Option<&str>, headers: &HeaderMap) -> Answer {
    let conditions = preconditions(headers);
    let change = |list: &mut Vec<Blocked>| {
        conditions.check(Some(blocklist_etag(list)))?;
        let removed = list.extract_if(.., |blocked| entry.is_none_or(|id| id == blocked.id)).count();
        if removed == 0 && entry.is_some() {
            Err(Error::NotFound("there is no such entry".into()))
        } else {
            Ok(())
        }
    };
    admin.subscribers.change_blocklist(id, None, Timestamp::now(), change).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

fn entry(Blocked { id, caller, start, end, reason }: &Blocked) -> Value {
    json!({ "id": id, "identities": caller.identities, "withheld": caller.withheld, "start": start, "end": end, "reason": reason })
}
