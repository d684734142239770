//! `/evaluate`: how a SIP request would be treated; and `/network`, which helps to write one.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::Query;
use super::problem::Problem;
use super::response::Answer;
use super::route::{Access, Content, Route};
use crate::evaluation;
use crate::formats::pasted;
use crate::http::BodyError;
use crate::identity::Plmn;
use crate::message::Request;
use crate::secret::Scope;
use crate::services::{Circumstances, DecisionJson};

pub fn routes() -> Vec<Route> {
    let example = "INVITE tel:+15550100001 SIP/2.0\r\nP-Asserted-Identity: <tel:+15550100002>\r\n\r\n";
    vec![
        Route::new("POST /evaluate", Scope::Evaluate, evaluate)
            .named("evaluate", "How a SIP request would be treated, and why. The body may be a trace, a log or a packet capture that holds the request, and may be called message/sip too. It has no side effects")
            .query("at", "Judge it at this time.", json!({ "type": "string", "format": "date-time" }))
            .query(
                "visited",
                "Put the served user in this network.",
                json!({ "type": "string", "pattern": "^[0-9]{3}-[0-9]{2,3}$" }),
            )
            .takes(Content::like("text/plain", example))
            .gives(200, "The decision", Content::json::<DecisionJson>()),
        Route::new("GET /network", Access::Operator, network)
            .named("getNetwork", "The home network, a visited one for each country, and the services that are carried out")
            .gives(200, "The networks", Content::json::<Network>()),
    ]
}

#[derive(Serialize, ToSchema)]
struct Network {
    home_domains: Vec<String>,
    /// Its ISO 3166 code.
    home_country: String,
    /// Each as MCC-MNC.
    home_networks: Vec<String>,
    /// By the ISO 3166 code of a country, a value of `visited` that roams there.
    visited: BTreeMap<String, String>,
    executes: Executes,
}

/// Whether this node carries out each service on SIP, or only stores its settings.
#[derive(Serialize, ToSchema)]
struct Executes {
    /// Call forwarding. The setting is `diversion.execute`.
    diversion: bool,
    /// OIP, OIR, TIP and TIR. The setting is `privacy.execute`.
    privacy: bool,
    /// Call waiting. The setting is `waiting.execute`.
    waiting: bool,
}

async fn network(State(admin): State<Admin>) -> Answer {
    let policy = admin.subscribers.policy();
    let plan = &policy.plan;
    let abroad = Plmn::in_each_country().filter(|(_, network)| !plan.home_networks.contains(network));
    let network = Network {
        home_domains: plan.home_domains.iter().map(ToString::to_string).collect(),
        home_country: plan.home_country.to_string(),
        home_networks: plan.home_networks.iter().map(ToString::to_string).collect(),
        visited: abroad.map(|(country, network)| (country.to_owned(), network.to_string())).collect(),
        executes: Executes {
            diversion: policy.executes_diversion,
            privacy: policy.executes_privacy,
            waiting: policy.executes_waiting,
        },
    };
    Ok(axum::Json(network).into_response())
}

async fn evaluate(State(admin): State<Admin>, mut query: Query, headers: HeaderMap, body: Body) -> Answer {
    let body = admin.bodies.read(&headers, body, admin.sip_message_bytes.max(LONGEST_PASTE), None).await?;
    let circumstances = Circumstances {
        now: query.time("at")?.unwrap_or_else(Timestamp::now),
        visited: query.take("visited")?,
        explains: true,
    };
    query.finish()?;
    let found = pasted::find_request(&body)
        .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error.to_string()))?;
    if found.len() > admin.sip_message_bytes {
        return Err(BodyError::TooLarge(admin.sip_message_bytes).into());
    }
    let request = Request::from_file(&found)
        .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error.to_string()))?;
    Ok(axum::Json(evaluation::evaluate(&admin.subscribers, &admin.calls, &request, circumstances).await?)
        .into_response())
}

/// Of the text around a request. The request itself has the limit of one on the wire.
const LONGEST_PASTE: usize = 1 << 20;
