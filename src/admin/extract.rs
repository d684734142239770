//! Reads the parts of a request into types, with errors that name the field.

use std::fmt::Display;
use std::str::FromStr;

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;

use super::context::Admin;
use super::problem::Problem;
use crate::formats::json;
use crate::formats::time::Time;
use crate::http;
use crate::identity::{Party, Plan};
use crate::secret::Claims;
use crate::simservs::provision::Draft;
use crate::subscribers::{Author, Name, Via};
use crate::xml::encoding;

/// The id or name in the path.
pub struct Named(pub Name);

/// The holder of the token, as the author of a change.
pub struct Operator(pub Author);

/// The query. A `+` stays one, as it must in `tel:+1555` and in a time zone.
pub struct Query(Vec<(String, String)>);

/// A JSON object, whatever the Content-Type says: curl's default is not worth an error.
pub struct Json<T>(pub T);

/// A simservs document.
pub struct Upload(pub Draft);

impl FromRequestParts<Admin> for Named {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, admin: &Admin) -> Result<Self, Problem> {
        let field = if parts.uri.path().contains("/subscribers/") { "id" } else { "name" };
        let invalid = |problem: &dyn Display| Problem::at(StatusCode::BAD_REQUEST, field, problem);
        let Path(names) =
            Path::<Vec<String>>::from_request_parts(parts, admin).await.map_err(|error| invalid(&error))?;
        names.first().map_or("", String::as_str).parse().map(Self).map_err(|error| invalid(&error))
    }
}

impl FromRequestParts<Admin> for Operator {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Admin) -> Result<Self, Problem> {
        Ok(Self(Author::new(
            Via::Rest,
            parts.extensions.get::<Claims>().map(|claims| claims.subject.as_str()),
        )))
    }
}

impl FromRequestParts<Admin> for Query {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Admin) -> Result<Self, Problem> {
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let pairs = parts.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty());
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        Ok(Self(pairs.map(|(name, value)| (decode(name), decode(value))).collect()))
    }
}

impl Query {
    /// Takes an identity in any spelling, and gives what it may mean; nothing if it is absent.
    pub fn identity(&mut self, name: &str, plan: &Plan) -> Result<Vec<Party>, Problem> {
        let Some(text) = self.take::<String>(name)? else { return Ok(Vec::new()) };
        plan.readings(&text).map_err(|error| Problem::at(StatusCode::BAD_REQUEST, name, error))
    }

    pub fn time(&mut self, name: &str) -> Result<Option<Timestamp>, Problem> {
        Ok(self.take(name)?.map(Time::timestamp))
    }

    /// Takes a parameter. An empty one counts as absent.
    pub fn take<T: FromStr<Err: Display>>(&mut self, name: &str) -> Result<Option<T>, Problem> {
        let Some(index) = self.0.iter().position(|(key, _)| key == name) else { return Ok(None) };
        let value = Some(self.0.remove(index).1).filter(|value| !value.is_empty());
        value
            .map(|value| value.parse())
            .transpose()
            .map_err(|error| Problem::at(StatusCode::BAD_REQUEST, name, error))
    }

    /// Whether `format`, or else Accept, asks for CSV in place of the route's usual format.
    pub fn wants_csv(&mut self, headers: &HeaderMap, usual: &str) -> Result<bool, Problem> {
        match self.take::<String>("format")? {
            None => Ok(headers
                .get(header::ACCEPT)
                .is_some_and(|accept| accept.as_bytes().starts_with(b"text/csv"))),
            Some(format) if format == "csv" || format == usual => Ok(format == "csv"),
            Some(_) => {
                Err(Problem::at(StatusCode::BAD_REQUEST, "format", format!("it must be {usual} or csv")))
            }
        }
    }

    /// Refuses what is left: a misspelt parameter would silently give another answer.
    pub fn finish(self) -> Result<(), Problem> {
        let unknown = |(name, _): &(String, _)| {
            Err(Problem::at(StatusCode::BAD_REQUEST, name, "this parameter is unknown or repeated"))
        };
        self.0.first().map_or(Ok(()), unknown)
    }
}

impl<T: DeserializeOwned> FromRequest<Admin> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, admin: &Admin) -> Result<Self, Problem> {
        let (head, body) = request.into_parts();
        let bytes =
            admin.bodies.read(&head.headers, body, admin.subscribers.quotas().xml.bytes, None).await?;
        let malformed = |problem: &dyn Display| {
            Problem::new(StatusCode::BAD_REQUEST, format!("the body is not a JSON object: {problem}"))
        };
        let text = encoding::decode_text(&bytes, None).map_err(|_| malformed(&"it is not UTF-8"))?;
        if !text.trim_start().starts_with('{') {
            return Err(malformed(&"it does not start with {"));
        }
        let mut reader = serde_json::Deserializer::from_str(&text);
        let value =
            serde_path_to_error::deserialize(&mut reader).map_err(|error| match error.inner().is_data() {
                true => Problem::at(
                    StatusCode::UNPROCESSABLE_ENTITY,
                    &field_of(&error),
                    json::objection(error.inner()),
                ),
                false => malformed(error.inner()),
            })?;
        reader.end().map(|()| Self(value)).map_err(|error| malformed(&error))
    }
}

impl FromRequest<Admin> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, admin: &Admin) -> Result<Self, Problem> {
        let (head, body) = request.into_parts();
        let limits = admin.subscribers.quotas().xml;
        // In UTF-16 a document of the largest size takes twice the bytes.
        let bytes = admin.bodies.read(&head.headers, body, 2 * limits.bytes, None).await?;
        Ok(Self(Draft::upload(&bytes, http::charset(&head.headers), limits)?))
    }
}

/// The path of the member at fault. That of a missing member stops at the object that lacks it.
fn field_of(error: &serde_path_to_error::Error<serde_json::Error>) -> String {
    let (path, message) = (error.path().to_string(), error.inner().to_string());
    match message.strip_prefix("missing field `").and_then(|rest| rest.split_once('`')) {
        Some((member, _)) => format!("{path}.{member}").trim_start_matches('.').to_owned(),
        None => path,
    }
}
