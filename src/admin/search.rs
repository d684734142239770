//! `GET /subscribers`: all of them, the holder of an identity, or those that a search finds.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::Query;
use super::page::{self, Page};
use super::problem::Problem;
use super::response::Answer;
use super::route::{Content, Route};
use crate::secret::Scope;
use crate::subscribers::search::{Found, search};
use crate::subscribers::{Error, Subscribers, View};

pub fn routes() -> Vec<Route> {
    let text = || json!({ "type": "string" });
    vec![
        Route::new("GET /subscribers", Scope::Read, list)
            .named(
                "listSubscribers",
                "All subscribers, the holder of an identity, or those that a search finds",
            )
            .query("identity", "A URI, an IMSI, or a number in any spelling.", text())
            .query("q", "The starts of words of a name or id, or the start or end of a number.", text())
            .query(
                "with",
                "`rules` adds `rules_on` to each item.",
                json!({ "type": "string", "enum": ["rules"] }),
            )
            .paged()
            .gives(200, "A page", Content::list::<Item>())
            .fails([422]),
    ]
}

#[derive(Serialize, ToSchema)]
#[schema(as = ListedSubscriber)]
struct Item {
    #[serde(flatten)]
    subscriber: View,
    /// The ids of their own barring and forwarding rules that are in force.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    rules_on: Option<Vec<String>>,
}

async fn list(State(admin): State<Admin>, mut query: Query) -> Answer {
    let subscribers = &admin.subscribers;
    let (readings, text) =
        (query.identity("identity", &subscribers.policy().plan)?, query.take::<String>("q")?);
    let (with, page) = (query.take::<String>("with")?, Page::from_query(&mut query)?);
    query.finish()?;
    if with.as_ref().is_some_and(|with| with != "rules") {
        return Err(Problem::at(StatusCode::BAD_REQUEST, "with", "it can only be rules"));
    }
    let Found { subscribers: found, next } =
        match (text.filter(|text| !text.trim().is_empty()), &readings[..]) {
            (None, []) => all(subscribers, &page).await?,
            (None, _) => Found { subscribers: subscribers.find_each(&readings).await?, next: None },
            (Some(text), []) => search(subscribers, &text, &page.after, page.limit).await?,
            (Some(_), _) => {
                return Err(Problem::at(StatusCode::BAD_REQUEST, "q", "give either q or identity"));
            }
        };
    let mut items = Vec::new();
    for subscriber in found {
        let rules_on = with.is_some().then(|| subscriber.rules_on()).transpose()?;
        items.push(Item { subscriber: subscriber.view()?, rules_on });
        // Calls are decided on the same threads.
        tokio::task::yield_now().await;
    }
    page::list(&items, next)
}

async fn all(subscribers: &Subscribers, page: &Page) -> Result<Found, Error> {
    let mut ids = subscribers.ids(&page.after, page.fetch()).await?;
    let mut found = Found { next: page.cut(&mut ids), ..Found::default() };
    for id in &ids {
        found.subscribers.extend(subscribers.get(id).await?.map(Arc::new));
        tokio::task::yield_now().await;
    }
    Ok(found)
}
