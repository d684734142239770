//! One route: its handler, who may call it, and its part of the OpenAPI document. Since the three
//! are declared together, no route can lack its scope or its description.

use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, on};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::context::Admin;
use super::problem;
use crate::secret::Scope;
use crate::simservs::{INCOMING, SS, USAGE};

pub struct Route {
    pub method: Method,
    /// Under `/api/v1`, unless it is public.
    pub path: String,
    pub access: Access,
    pub handler: MethodRouter<Admin>,
    pub operation: Value,
    pub schemas: Map<String, Value>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Public,
    /// A token with any scope but `ut`.
    Operator,
    Scope(Scope),
}

/// The forms that a body can have.
#[derive(Default)]
pub struct Content {
    by_media_type: Map<String, Value>,
    schemas: Map<String, Value>,
}

impl Route {
    /// `line` is the method and the path, as in `GET /subscribers/{id}`.
    pub fn new<H: Handler<T, Admin>, T: 'static>(line: &str, access: impl Into<Access>, handler: H) -> Self {
        let access = access.into();
        let (method, path) = line.split_once(' ').expect("every route is declared with its method");
        let method: Method = method.parse().expect("every route is declared with its method");
        let filter = MethodFilter::try_from(method.clone()).expect("every route has a standard method");
        let security = match access {
            Access::Public => json!([]),
            Access::Operator => json!([{ "token": [] }]),
            Access::Scope(scope) => json!([{ "token": [scope.to_string()] }]),
        };
        let tag =
            if access == Access::Public { "health" } else { path.split('/').nth(1).unwrap_or_default() };
        let operation = json!({ "tags": [tag], "security": security, "parameters": [], "responses": {} });
        let path = if access == Access::Public { path.to_owned() } else { format!("/api/v1{path}") };
        let mut route = Self {
            method,
            path: path.clone(),
            access,
            handler: on(filter, handler),
            operation,
            schemas: Map::new(),
        };
        for name in path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}')) {
            let schema = match name {
                "version" => json!({ "type": "integer", "minimum": 1, "maximum": i64::MAX }),
                _ => json!({ "$ref": "#/components/schemas/Name" }),
            };
            route = route
                .parameter(json!({ "name": name, "in": "path", "required": true, "schema": schema }))
                .fails([400, 404]);
        }
        match (access, route.method.is_safe()) {
            (Access::Public, _) => route,
            (_, true) => route.fails([401, 403, 503]),
            (_, false) => route.fails([401, 403, 503, 507]),
        }
    }

    /// `id` is what generated clients call it.
    pub fn named(mut self, id: &str, summary: &str) -> Self {
        (self.operation["operationId"], self.operation["summary"]) = (json!(id), json!(summary));
        self
    }

    pub fn query(self, name: &str, description: &str, schema: Value) -> Self {
        // An empty one counts as absent.
        let schema = json!({ "anyOf": [schema, { "const": "" }] });
        self.parameter(json!({ "name": name, "in": "query", "description": description, "schema": schema }))
            .fails([400])
    }

    pub fn paged(self) -> Self {
        self.query("after", "The `next` of the page before.", json!({ "type": "string" })).query(
            "limit",
            "Items on a page. More than 1000 counts as 1000.",
            json!({ "type": "integer", "minimum": 1, "maximum": u32::MAX, "default": 100 }),
        )
    }

    /// Honours `If-Match` and `If-None-Match`.
    pub fn conditional(mut self) -> Self {
        for name in ["If-Match", "If-None-Match"] {
            self = self.parameter(json!({ "name": name, "in": "header", "schema": { "type": "string" } }));
        }
        if self.method == Method::GET {
            self = self.gives(304, "It has not changed", Content::default());
        }
        self.fails([412])
    }

    pub fn takes(mut self, content: Content) -> Self {
        self.operation["requestBody"] = json!({ "required": true, "content": content.by_media_type });
        self.schemas.extend(content.schemas);
        self.fails([400, 408, 413, 422])
    }

    pub fn gives(mut self, status: u16, description: &str, content: Content) -> Self {
        let response = &mut self.operation["responses"][status.to_string()];
        *response = json!({ "description": description });
        if !content.by_media_type.is_empty() {
            response["content"] = content.by_media_type.into();
        }
        self.schemas.extend(content.schemas);
        self
    }

    /// As [`Self::gives`], with an ETag.
    pub fn gives_tagged(self, status: u16, description: &str, content: Content) -> Self {
        let mut route = self.gives(status, description, content);
        route.operation["responses"][status.to_string()]["headers"] =
            json!({ "ETag": { "required": true, "schema": { "type": "string" } } });
        route
    }

    pub fn deletes(self) -> Self {
        self.conditional().gives(204, "It is gone", Content::default())
    }

    pub fn fails(self, statuses: impl IntoIterator<Item = u16>) -> Self {
        // `describe` adds the schema once. Making it for each status would double the time of a start.
        let content = || Content::of(problem::MEDIA_TYPE, reference::<problem::Details>());
        statuses
            .into_iter()
            .fold(self, |route, status| route.gives(status, problem::meaning(status), content()))
    }

    fn parameter(mut self, parameter: Value) -> Self {
        self.operation["parameters"].as_array_mut().into_iter().for_each(|all| all.push(parameter.clone()));
        self
    }
}

impl From<Scope> for Access {
    fn from(scope: Scope) -> Self {
        Self::Scope(scope)
    }
}

impl Content {
    pub fn json<T: ToSchema>() -> Self {
        Self::typed::<T>("application/json")
    }

    pub fn typed<T: ToSchema>(media_type: &str) -> Self {
        let mut schemas = vec![(T::name().into_owned(), T::schema())];
        T::schemas(&mut schemas);
        let schemas = schemas.into_iter().map(|(name, schema)| (name, json!(schema))).collect();
        Self { schemas, ..Self::of(media_type, reference::<T>()) }
    }

    /// One page of a list.
    pub fn list<T: ToSchema>() -> Self {
        let mut content = Self::json::<T>();
        for form in content.by_media_type.values_mut() {
            let members = json!({ "items": { "type": "array", "items": form["schema"] }, "next": { "type": ["string", "null"] } });
            form["schema"] =
                json!({ "type": "object", "required": ["items", "next"], "properties": members });
        }
        content
    }

    pub fn text(media_type: &str) -> Self {
        Self::of(media_type, json!({ "type": "string" }))
    }

    pub fn simservs() -> Self {
        let example = format!(r#"<simservs xmlns="{SS}"><{INCOMING} active="true"/></simservs>"#);
        Self::like(USAGE.media_type, &example)
    }

    pub fn like(media_type: &str, example: &str) -> Self {
        Self::of(media_type, json!({ "type": "string", "examples": [example] }))
    }

    pub fn or(mut self, other: Self) -> Self {
        self.by_media_type.extend(other.by_media_type);
        self.schemas.extend(other.schemas);
        self
    }

    /// Bytes that no schema describes.
    pub fn raw(media_type: &str) -> Self {
        Self::of(media_type, json!({}))
    }

    fn of(media_type: &str, schema: Value) -> Self {
        let media_type = media_type.split(';').next().unwrap_or_default();
        Self {
            by_media_type: Map::from_iter([(media_type.to_owned(), json!({ "schema": schema }))]),
            schemas: Map::new(),
        }
    }
}

fn reference<T: ToSchema>() -> Value {
    json!({ "$ref": format!("#/components/schemas/{}", T::name()) })
}

/// The OpenAPI 3.1 document of `routes`.
pub fn describe(routes: &[Route]) -> Value {
    let mut paths = json!({});
    for Route { method, path, operation, .. } in routes {
        paths[path][method.as_str().to_ascii_lowercase()] = operation.clone();
    }
    let mut schemas = Content::json::<problem::Details>().schemas;
    schemas.extend(routes.iter().flat_map(|route| route.schemas.clone()));
    let token = json!({ "type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": "`simservd token` makes one." });
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "simservd operator API",
            "version": env!("CARGO_PKG_VERSION"),
            "license": { "name": "Apache-2.0", "identifier": "Apache-2.0" },
        },
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": { "token": token },
        },
    })
}
