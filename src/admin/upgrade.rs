//! `/upgrade`: giving stored documents the rules of today's default profile.

use axum::extract::State;
use axum::response::IntoResponse;
use serde_json::json;

use super::context::Admin;
use super::extract::{Named, Operator, Query};
use super::page::Page;
use super::response::Answer;
use super::route::{Content, Route};
use crate::secret::Scope;
use crate::subscribers::Name;
use crate::subscribers::operator::{self, Upgrade, UpgradeReport};

pub fn routes() -> Vec<Route> {
    let routes = [
        Route::new("POST /upgrade", Scope::Provision, all)
            .named(
                "upgradeSubscribers",
                "Add the missing standard rules to a profile, and to a page of its subscribers",
            )
            .query(
                "profile",
                "The profile; `default` if it is left out.",
                json!({ "$ref": "#/components/schemas/Name" }),
            )
            .paged()
            .fails([404]),
        Route::new("POST /subscribers/{id}/upgrade", Scope::Provision, one)
            .named("upgradeSubscriber", "Add the missing standard rules to one subscriber's document"),
    ];
    let finish = |route: Route| {
        route
            .query(
                "dry_run",
                "Only report what would change.",
                json!({ "type": "boolean", "default": false }),
            )
            .gives(200, "The report", Content::json::<UpgradeReport>())
            .fails([413, 422])
    };
    routes.map(finish).into()
}

async fn all(State(admin): State<Admin>, Operator(author): Operator, mut query: Query) -> Answer {
    let run = Upgrade { author: &author, dry_run: query.take("dry_run")?.unwrap_or(false) };
    let profile = query.take("profile")?.unwrap_or_else(Name::default_profile);
    let page = Page::from_query(&mut query)?;
    query.finish()?;
    let mut ids = admin.subscribers.ids(&page.after, page.fetch()).await?;
    let next = page.cut(&mut ids);
    let mut report = operator::upgrade_profile(&admin.subscribers, &profile, ids, run).await?;
    report.next = next;
    Ok(axum::Json(report).into_response())
}

async fn one(
    State(admin): State<Admin>,
    Named(id): Named,
    Operator(author): Operator,
    mut query: Query,
) -> Answer {
    let run = Upgrade { author: &author, dry_run: query.take("dry_run")?.unwrap_or(false) };
    query.finish()?;
    Ok(axum::Json(operator::upgrade_subscriber(&admin.subscribers, &id, run).await?).into_response())
}
