//! The OpenAPI document is whole, and the manual names each of its routes.

use std::collections::BTreeSet;

use super::*;

fn description(server: &Server) -> Value {
    send(server.admin, "GET", "/openapi.json", &[], "").expect(200).json()
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().unwrap().iter()
}

#[test]
fn every_reference_resolves_and_every_operation_has_a_name_a_success_and_its_errors() {
    let api = description(&Server::start(""));
    assert!(api["openapi"].as_str().unwrap().starts_with("3.1."));
    for rest in api.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = rest.split('"').next().unwrap();
        assert!(api.pointer(pointer).is_some(), "{pointer}");
    }
    let mut names = BTreeSet::new();
    for (path, methods) in members(&api["paths"]) {
        for (method, operation) in members(methods) {
            assert!(names.insert(operation["operationId"].as_str().unwrap()), "{method} {path}");
            let responses = &operation["responses"];
            assert!(members(responses).any(|(status, _)| status.starts_with('2')), "{method} {path}");
            for (status, response) in members(responses).filter(|(status, _)| status.as_str() >= "400") {
                assert!(
                    response["content"]["application/problem+json"].is_object(),
                    "{method} {path} {status}"
                );
            }
        }
    }
    assert!(names.contains("putSubscriber"));
}

#[test]
fn a_method_that_is_not_described_is_not_served() {
    let server = Server::with_alice("");
    let every_scope = format!("Bearer {}", server.token(&["--scope", "provision,evaluate,mcid,backup"]));
    for (path, methods) in members(&description(&server)["paths"]) {
        let target = path.replace("{id}", "alice").replace(['{', '}'], "");
        for method in ["GET", "PUT", "POST", "PATCH", "DELETE"] {
            if methods[method.to_lowercase()].is_null() {
                send(server.admin, method, &target, &[("Authorization", &every_scope)], "").expect(405);
            }
        }
    }
}

#[test]
fn the_manual_names_every_route() {
    let (api, manual) = (description(&Server::start("")), include_str!("../../../docs/api.md"));
    let routes = members(&api["paths"]).map(|(path, _)| path.trim_start_matches("/api/v1"));
    assert_eq!(routes.filter(|route| !manual.contains(&format!("`{route}`"))).collect::<Vec<_>>(), [""; 0]);
}
