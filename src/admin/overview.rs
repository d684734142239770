//! `/overview`: whether the server and what it depends on are well, at one glance.

use axum::extract::State;
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Admin;
use super::response::Answer;
use super::route::{Content, Route};
use crate::calls::activity::UnknownUser;
use crate::secret::Scope;
use crate::subscribers::CatalogKind;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /overview", Scope::Read, overview)
            .named("getOverview", "Counts, the state of this node, and the users whom it has not known")
            .gives(200, "The overview", Content::json::<Overview>()),
    ]
}

/// A count is null while the store cannot be read.
#[derive(Serialize, ToSchema)]
struct Overview {
    version: &'static str,
    subscribers: Option<u64>,
    rulesets: Option<usize>,
    profiles: Option<usize>,
    store: StoreState,
    gba: bool,
    diameter: Vec<DiameterState>,
    sip: SipState,
    /// The latest 50 since this node started, the newest first.
    unknown_users: Vec<UnknownUser>,
}

#[derive(Serialize, ToSchema)]
struct StoreState {
    #[schema(pattern = "^(embedded|postgres)$")]
    engine: &'static str,
    ready: bool,
    problem: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct DiameterState {
    #[schema(pattern = "^(hss|bsf)$")]
    peer: &'static str,
    connected: bool,
}

#[derive(Serialize, ToSchema)]
struct SipState {
    enabled: bool,
    address: Option<String>,
    /// When the core last sent this node a request to judge, or a registration.
    #[schema(value_type = Option<String>, format = DateTime)]
    last_request: Option<Timestamp>,
}

async fn overview(State(admin): State<Admin>) -> Answer {
    let (parts, metrics) = (&admin.parts, &admin.metrics);
    let count = async |kind| {
        admin.subscribers.catalog().names(kind, "", MOST_COUNTED).await.ok().map(|names| names.len())
    };
    let (checked, subscribers, rulesets, profiles, ()) = tokio::join!(
        admin.store.check(),
        admin.store.count_subscribers(),
        count(CatalogKind::Rulesets),
        count(CatalogKind::Profiles),
        // That finds out which of the users on Ut are unknown.
        admin.calls.store_activity(),
    );
    let connection =
        |&peer: &&'static str| DiameterState { peer, connected: metrics.diameter_connected(peer).get() == 1 };
    let last_request = Some(metrics.last_sip_request.get()).filter(|second| *second > 0);
    let overview = Overview {
        version: env!("CARGO_PKG_VERSION"),
        subscribers: subscribers.ok(),
        rulesets,
        profiles,
        store: StoreState {
            engine: if admin.store.is_shared() { "postgres" } else { "embedded" },
            ready: checked.is_ok(),
            problem: checked.err().map(|error| error.to_string()),
        },
        gba: parts.gba,
        diameter: parts.diameter_peers.iter().map(connection).collect(),
        sip: SipState {
            enabled: parts.sip,
            address: parts.sip.then(|| admin.subscribers.policy().sip.listen.to_string()),
            last_request: last_request.and_then(|second| Timestamp::from_second(second).ok()),
        },
        unknown_users: admin.calls.inbox.unknown_users(Timestamp::now()),
    };
    Ok(axum::Json(overview).into_response())
}

const MOST_COUNTED: usize = 100_000;
