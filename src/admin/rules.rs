//! The barring rules of a rule set, a profile or one subscriber, as JSON.

use axum::Extension;
use axum::extract::State;
use axum::http::HeaderMap;

use super::context::Admin;
use super::extract::{Json, Named, Operator};
use super::problem::Problem;
use super::response::{Answer, representation, stored};
use super::route::{Content, Route};
use crate::http::preconditions;
use crate::secret::Scope;
use crate::simservs::json::RuleJson;
use crate::subscribers::operator::{self, RuleChange, RuleList, Rules};
use crate::subscribers::{Author, CatalogKind, Name};
use crate::xcap::Outcome;

/// Whose rules a route is for.
#[derive(Clone, Copy)]
enum Holder {
    Catalog(CatalogKind),
    Subscriber,
}

pub fn routes() -> Vec<Route> {
    let holders = [
        (Holder::Catalog(CatalogKind::Rulesets), "/rulesets/{name}", "Ruleset", "a rule set"),
        (Holder::Catalog(CatalogKind::Profiles), "/profiles/{name}", "Profile", "a profile"),
        (Holder::Subscriber, "/subscribers/{id}", "Subscriber", "the operator for this subscriber alone"),
    ];
    let mut routes = Vec::new();
    for (holder, path, noun, whose) in holders {
        let rules = Content::json::<Rules>;
        let mut put = Route::new(&format!("PUT {path}/rules"), Scope::Provision, replace)
            .named(&format!("put{noun}Rules"), &format!("Replace the barring rules of {whose}"))
            .takes(rules())
            .gives_tagged(200, "The rules", rules());
        if let Holder::Catalog(_) = holder {
            put = put.gives_tagged(201, "The rules of the new document", rules());
        }
        let get = Route::new(&format!("GET {path}/rules"), Scope::Read, show)
            .named(&format!("get{noun}Rules"), &format!("The barring rules of {whose}"))
            .gives_tagged(200, "The rules", rules());
        let post = Route::new(&format!("POST {path}/rules"), Scope::Provision, add)
            .named(&format!("add{noun}Rule"), &format!("Add one to the barring rules of {whose}"))
            .takes(Content::json::<RuleJson>())
            .gives_tagged(201, "All the rules", rules())
            .fails([409]);
        for route in [get, put, post].map(Route::conditional) {
            routes.push(Route { handler: route.handler.route_layer(Extension(holder)), ..route });
        }
    }
    routes
}

async fn show(
    State(admin): State<Admin>,
    Extension(holder): Extension<Holder>,
    Named(name): Named,
    headers: HeaderMap,
) -> Answer {
    let list = match holder {
        Holder::Catalog(kind) => operator::rules_in_catalog(&admin.subscribers, kind, &name).await?,
        Holder::Subscriber => operator::own_rules(&admin.subscribers, &name).await?,
    };
    representation(&headers, list.etag, axum::Json(list.rules))
}

async fn replace(
    State(admin): State<Admin>,
    Extension(holder): Extension<Holder>,
    Named(name): Named,
    Operator(author): Operator,
    headers: HeaderMap,
    Json(Rules { rules }): Json<Rules>,
) -> Answer {
    let (outcome, list) =
        write(&admin, holder, &name, &RuleChange::Replace(rules), &headers, &author).await?;
    stored(outcome, list.etag, axum::Json(list.rules))
}

async fn add(
    State(admin): State<Admin>,
    Extension(holder): Extension<Holder>,
    Named(name): Named,
    Operator(author): Operator,
    headers: HeaderMap,
    Json(rule): Json<RuleJson>,
) -> Answer {
    let (_, list) = write(&admin, holder, &name, &RuleChange::Add(rule.into()), &headers, &author).await?;
    stored(Outcome::Created, list.etag, axum::Json(list.rules))
}

async fn write(
    admin: &Admin,
    holder: Holder,
    name: &Name,
    change: &RuleChange,
    headers: &HeaderMap,
    author: &Author,
) -> Result<(Outcome, RuleList), Problem> {
    let (subscribers, conditions) = (&admin.subscribers, &preconditions(headers));
    Ok(match holder {
        Holder::Catalog(kind) => {
            operator::change_rules_in_catalog(subscribers, kind, name, change, conditions).await?
        }
        Holder::Subscriber => (
            Outcome::Replaced,
            operator::change_own_rules(subscribers, name, change, conditions, author).await?,
        ),
    })
}
