//! What SIP leaves behind: `/registrations`, `/blocklist`, and the proxy's own state.

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::{Json, Named};
use super::page;
use super::problem::Problem;
use super::response::{Answer, representation};
use super::route::{Content, Route};
use crate::calls::{Block, blocklist_etag};
use crate::formats::time::Time;
use crate::http::preconditions;
use crate::identity::{Uri, Written};
use crate::secret::Scope;
use crate::services::{Blocked, Caller, Network, Registration};
use crate::subscribers::{Error, Name};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /subscribers/{id}/registrations", Scope::Read, registrations)
            .named("listRegistrations", "A subscriber's live registrations, the latest last")
            .gives(200, "All of them", Content::list::<Device>()),
        Route::new("GET /subscribers/{id}/blocklist", Scope::Read, blocklist)
            .named("listBlockedCallers", "The callers whom a subscriber has blocked")
            .conditional()
            .gives_tagged(200, "All of them", Content::list::<Entry>()),
        Route::new("POST /subscribers/{id}/blocklist", Scope::Provision, block)
            .named("blockCaller", "Block a caller, for a subscriber who has barring.dynamic")
            .takes(Content::json::<NewEntry>())
            .gives(201, "The entry", Content::json::<Entry>())
            .fails([409]),
        Route::new("DELETE /subscribers/{id}/blocklist", Scope::Provision, clear)
            .named("clearBlocklist", "Unblock every caller")
            .deletes(),
        Route::new("DELETE /subscribers/{id}/blocklist/{entry}", Scope::Provision, unblock)
            .named("unblockCaller", "Unblock one caller")
            .deletes(),
        Route::new("GET /sip", Scope::Read, proxy).named("getSipLoad", "What this node's proxy holds").gives(
            200,
            "The counts",
            Content::json::<SipLoad>(),
        ),
    ]
}

#[derive(Serialize, ToSchema)]
struct SipLoad {
    transactions: i64,
    dialogs: i64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Registration)]
struct Device {
    /// Its `+sip.instance`, else its contact.
    device: Option<String>,
    token: Option<String>,
    /// MCC-MNC.
    network: Option<String>,
    country: Option<String>,
    roaming: bool,
    #[schema(value_type = String, format = DateTime)]
    registered: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    expires: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[schema(as = BlockedCaller)]
struct Entry {
    id: String,
    identities: Vec<Uri>,
    /// The subscriber must never be told these identities.
    withheld: bool,
    #[schema(value_type = String, format = DateTime)]
    start: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    end: Timestamp,
    reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewBlockedCaller)]
struct NewEntry {
    identity: Written,
    #[schema(value_type = Option<String>, format = DateTime)]
    start: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    end: Option<Time>,
    reason: Option<String>,
}

async fn proxy(State(admin): State<Admin>) -> Answer {
    let load =
        SipLoad { transactions: admin.metrics.transactions.get(), dialogs: admin.metrics.dialogs.get() };
    Ok(axum::Json(load).into_response())
}

async fn registrations(State(admin): State<Admin>, Named(id): Named) -> Answer {
    let subscribers = &admin.subscribers;
    subscribers.existing(&id).await?;
    let plan = &subscribers.policy().plan;
    let item = |Registration { device, token, network, registered, expires, .. }| {
        let plmn = network.and_then(Network::plmn);
        Device {
            device,
            token,
            network: plmn.map(|plmn| plmn.to_string()),
            country: plmn.and_then(|plmn| plan.country_of(plmn)).map(|country| country.to_string()),
            roaming: network.is_some_and(|network| network.is_foreign(plan)),
            registered,
            expires,
        }
    };
    page::list(
        &admin.calls.registrations(&id, Timestamp::now()).await?.into_iter().map(item).collect::<Vec<_>>(),
        None,
    )
}

async fn blocklist(State(admin): State<Admin>, Named(id): Named, headers: HeaderMap) -> Answer {
    admin.subscribers.existing(&id).await?;
    let list = admin.calls.blocklist(&id, Timestamp::now()).await?;
    representation(
        &headers,
        blocklist_etag(&list),
        page::list(&list.iter().map(entry).collect::<Vec<_>>(), None)?,
    )
}

async fn block(State(admin): State<Admin>, Named(id): Named, Json(new): Json<NewEntry>) -> Answer {
    let problem = "it must be a tel or SIP URI of at most 256 bytes that names one person, unlike anonymous";
    let identity = new
        .identity
        .resolve(&admin.subscribers.policy().plan)
        .map_err(|problem| Error::invalid("identity", problem))?;
    let caller = Caller::named(identity)
        .ok_or_else(|| Problem::at(StatusCode::UNPROCESSABLE_ENTITY, "identity", problem))?;
    let (start, end) = (new.start.map(Time::timestamp), new.end.map(Time::timestamp));
    let block = Block { caller, start, end, reason: new.reason };
    let blocked = admin.calls.block(&id, block, Timestamp::now()).await?;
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
    admin.calls.change_blocklist(id, None, Timestamp::now(), change).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

fn entry(blocked: &Blocked) -> Entry {
    let Blocked { id, caller: Caller { identities, withheld, .. }, start, end, reason } = blocked.clone();
    Entry { id, identities, withheld, start, end, reason }
}
