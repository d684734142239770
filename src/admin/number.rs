//! `/number`: a telephone number as people write it, in its international form.

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::Query;
use super::response::Answer;
use super::route::{Access, Content, Route};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /number", Access::Operator, read)
            .named("readNumber", "The international form of a number, read as an import reads it")
            .query("text", "A number in any spelling, such as a national one.", json!({ "type": "string" }))
            .gives(
                200,
                "The number, or why the text has no international form",
                Content::json::<NumberReading>(),
            ),
    ]
}

#[derive(Serialize, ToSchema)]
struct NumberReading {
    /// With + and its country code.
    number: Option<String>,
    /// Why `number` is null.
    problem: Option<String>,
}

async fn read(State(admin): State<Admin>, mut query: Query) -> Answer {
    let text: String = query.take("text")?.unwrap_or_default();
    query.finish()?;
    let reading = match admin.subscribers.policy().plan.msisdn(&text) {
        Ok(number) => NumberReading { number: Some(number.as_str().to_owned()), problem: None },
        Err(error) => NumberReading { number: None, problem: Some(error.to_string()) },
    };
    Ok(axum::Json(reading).into_response())
}
