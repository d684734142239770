//! Every route, who may take it, and what they get. Taken in order, each request finds what it needs.

/// Who is let in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Needs {
    Nothing,
    /// A token with any scope but `ut`.
    Operator,
    Scope(&'static str),
    /// Any subscriber.
    User,
    /// Alice, whose documents these are.
    Owner,
}

use Needs::{Nothing, Operator, Owner, Scope, User};

const READ: Needs = Scope("read");
const PROVISION: Needs = Scope("provision");

/// The method and path, who may, the body, and the status for those who may.
pub type Route = (&'static str, Needs, &'static str, u16);

/// What the operator's listener serves beside the routes of its OpenAPI document.
pub const UNDESCRIBED: [Route; 2] = [("GET /", Nothing, "", 200), ("GET /openapi.json", Nothing, "", 200)];

#[rustfmt::skip]
pub const ADMIN: &[Route] = &[
    ("GET /healthz", Nothing, "", 200),
    ("GET /readyz", Nothing, "", 200),
    ("GET /metrics", Nothing, "", 200),
    ("GET /api/v1/session", Operator, "", 200),
    ("GET /api/v1/network", Operator, "", 200),
    ("GET /api/v1/overview", READ, "", 200),
    ("GET /api/v1/subscribers/{id}/activity", READ, "", 200),
    ("GET /api/v1/number", Operator, "", 200),
    ("GET /api/v1/sip", READ, "", 200),
    ("POST /api/v1/evaluate", Scope("evaluate"), "INVITE tel:+15550100001 SIP/2.0\n", 200),
    ("GET /api/v1/mcid/records", Scope("mcid"), "", 200),
    ("GET /api/v1/mcid/audit", Scope("mcid"), "", 200),
    ("GET /api/v1/backup", Scope("backup"), "", 200),
    ("GET /api/v1/export", READ, "", 200),
    ("POST /api/v1/import", PROVISION, "msisdn\n+15550100003\n", 200),
    ("GET /api/v1/profiles", READ, "", 200),
    ("GET /api/v1/profiles/{name}", READ, "", 200),
    ("PUT /api/v1/profiles/{name}", PROVISION, EMPTY, 200),
    ("GET /api/v1/profiles/{name}/rules", READ, "", 200),
    ("POST /api/v1/profiles/{name}/rules", PROVISION, r#"{"direction": "outgoing", "prefixes": ["+1900"]}"#, 201),
    ("PUT /api/v1/profiles/{name}/rules", PROVISION, r#"{"rules": []}"#, 200),
    ("DELETE /api/v1/profiles/{name}", PROVISION, "", 204),
    ("GET /api/v1/rulesets", READ, "", 200),
    ("GET /api/v1/rulesets/{name}", READ, "", 200),
    ("PUT /api/v1/rulesets/{name}", PROVISION, EMPTY, 200),
    ("GET /api/v1/rulesets/{name}/rules", READ, "", 200),
    ("POST /api/v1/rulesets/{name}/rules", PROVISION, r#"{"direction": "outgoing", "prefixes": ["+1900"]}"#, 201),
    ("PUT /api/v1/rulesets/{name}/rules", PROVISION, r#"{"rules": []}"#, 200),
    ("DELETE /api/v1/rulesets/{name}", PROVISION, "", 204),
    ("GET /api/v1/subscribers", READ, "", 200),
    ("GET /api/v1/subscribers/{id}", READ, "", 200),
    ("PUT /api/v1/subscribers/{id}", PROVISION, r#"{"identities": ["tel:+15550100001"]}"#, 200),
    ("PATCH /api/v1/subscribers/{id}", PROVISION, r#"{"mcid": "permanent"}"#, 200),
    ("POST /api/v1/subscribers/{id}/unlock", PROVISION, "", 200),
    ("POST /api/v1/subscribers/{id}/upgrade", PROVISION, "", 200),
    ("POST /api/v1/upgrade", PROVISION, "", 200),
    ("GET /api/v1/subscribers/{id}/simservs", READ, "", 200),
    ("PUT /api/v1/subscribers/{id}/simservs", PROVISION, EMPTY, 200),
    ("GET /api/v1/subscribers/{id}/history", READ, "", 200),
    ("GET /api/v1/subscribers/{id}/history/{version}/simservs", READ, "", 200),
    ("POST /api/v1/subscribers/{id}/history/{version}/restore", PROVISION, "", 200),
    ("GET /api/v1/subscribers/{id}/presence", READ, "", 200),
    ("PUT /api/v1/subscribers/{id}/presence", PROVISION, r#"{"activities": ["meeting"]}"#, 200),
    ("DELETE /api/v1/subscribers/{id}/presence", PROVISION, "", 204),
    ("GET /api/v1/subscribers/{id}/registrations", READ, "", 200),
    ("GET /api/v1/subscribers/{id}/blocklist", READ, "", 200),
    ("POST /api/v1/subscribers/{id}/blocklist", PROVISION, r#"{"identity": "tel:+12125550103"}"#, 201),
    ("DELETE /api/v1/subscribers/{id}/blocklist/{entry}", PROVISION, "", 204),
    ("DELETE /api/v1/subscribers/{id}/blocklist", PROVISION, "", 204),
    ("GET /api/v1/subscribers/{id}/rules", READ, "", 200),
    ("POST /api/v1/subscribers/{id}/rules", PROVISION, r#"{"direction": "outgoing", "prefixes": ["+1900"]}"#, 201),
    ("PUT /api/v1/subscribers/{id}/rules", PROVISION, r#"{"rules": []}"#, 200),
    ("PUT /api/v1/subscribers/{id}/delegates/{other}", PROVISION, "", 200),
    ("DELETE /api/v1/subscribers/{id}/delegates/{other}", PROVISION, "", 204),
    ("DELETE /api/v1/subscribers/{id}", PROVISION, "", 204),
    ("POST /api/v1/tokens/revoke", PROVISION, "", 204),
];

/// The owner's 4xx are refusals of the request, after they have been let in.
#[rustfmt::skip]
pub const UT: &[Route] = &[
    ("GET /xcap-caps/global/index", User, "", 200),
    ("GET /org.openmobilealliance.xcap-directory/users/{xui}/directory.xml", Owner, "", 200),
    ("GET /simservs.ngn.etsi.org/users/{xui}/simservs.xml", Owner, "", 200),
    ("PUT /simservs.ngn.etsi.org/users/{xui}/simservs.xml", Owner, "<", 409),
    ("POST /simservs.ngn.etsi.org/users/sip:+15550100001:7391@ims.example.net/simservs.xml", Owner, "", 200),
    ("DELETE /simservs.ngn.etsi.org/users/{xui}/simservs.xml", Owner, "", 409),
    ("GET /simservs.ngn.etsi.org/users/{xui}/simservs.xml/~~/simservs/namespace::*", Owner, "", 200),
    ("GET /simservs.ngn.etsi.org/users/{xui}/simservs.xml/~~/simservs/communication-waiting", Owner, "", 200),
    ("PUT /simservs.ngn.etsi.org/users/{xui}/simservs.xml/~~/simservs/communication-waiting", Owner, "<communication-waiting/>", 200),
    ("PUT /simservs.ngn.etsi.org/users/{xui}/simservs.xml/~~/simservs/communication-waiting/@active", Owner, "\"false\"", 201),
    ("DELETE /simservs.ngn.etsi.org/users/{xui}/simservs.xml/~~/simservs/communication-waiting/@active", Owner, "", 200),
    ("PUT /resource-lists/users/{xui}/index", Owner, LISTS, 201),
    ("GET /resource-lists/users/{xui}/index", Owner, "", 200),
    ("DELETE /resource-lists/users/{xui}/index", Owner, "", 200),
    ("GET /org.simservd.blocklist/users/{xui}/index", Owner, "", 200),
    ("PUT /org.simservd.blocklist/users/{xui}/index/~~/blocklist/entry/@reason", Owner, "\"Sales\"", 201),
    ("DELETE /org.simservd.blocklist/users/{xui}/index", Owner, "", 200),
    ("POST /nms/v1/calls/{xui}/objects/operations/search", Owner, "", 200),
    ("GET /nms/v1/calls/{xui}/objects/1", Owner, "", 200),
    ("GET /nms/v1/calls/{xui}/objects/1/flags", Owner, "", 200),
    ("PUT /nms/v1/calls/{xui}/objects/1/flags", Owner, r#"{"flagList": {"flag": ["a"]}}"#, 200),
    ("GET /nms/v1/calls/{xui}/objects/1/flags/a", Owner, "", 204),
    ("DELETE /nms/v1/calls/{xui}/objects/1/flags/a", Owner, "", 204),
    ("PUT /nms/v1/calls/{xui}/objects/1/flags/a", Owner, "", 200),
    ("DELETE /nms/v1/calls/{xui}/objects/1", Owner, "", 204),
    ("GET /nms/v1/calls/{xui}/subscriptions", Owner, "", 200),
    ("POST /nms/v1/calls/{xui}/subscriptions", Owner, "{}", 400),
    ("GET /nms/v1/calls/{xui}/subscriptions/1", Owner, "", 404),
    ("PUT /nms/v1/calls/{xui}/subscriptions/1", Owner, "{}", 400),
    ("POST /nms/v1/calls/{xui}/subscriptions/1", Owner, "{}", 400),
    ("DELETE /nms/v1/calls/{xui}/subscriptions/1", Owner, "", 404),
];

const EMPTY: &str = r#"<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap"/>"#;
const LISTS: &str = r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"/>"#;
