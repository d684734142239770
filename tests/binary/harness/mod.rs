//! What every scenario shares: a running server, and clients for it.

mod cluster;
mod digest;
mod http;
mod kamailio;
mod namespace;
mod openssl;
mod schema;
mod server;
mod sip;
mod sipp;
pub mod sms;
mod xmllint;

pub use cluster::Cluster;
pub use digest::{Digest, digest_parameter};
pub use http::{Response, curl, send};
pub use kamailio::Kamailio;
pub use namespace::in_namespace;
pub use openssl::openssl;
pub use schema::{Schema, sql};
pub use server::{Server, simservd};
pub use sip::{Peer, Sip};
pub use sipp::{Playing, Sipp, Transport, free_address, is_listening, wait_until};
pub use xmllint::xmllint;

pub const SS: &str = "http://uri.etsi.org/ngn/params/xml/simservs/xcap";
pub const CP: &str = "urn:ietf:params:xml:ns:common-policy";
pub const OCP: &str = "urn:oma:xml:xdm:common-policy";

/// The identities of the subscriber that `Server::with_alice` provisions.
pub const ALICE: &str = "sip:+15550100001@ims.example.net";
pub const ALICE_TEL: &str = "tel:+15550100001";

/// Makes `Server::ut` work: the tests then stand where an authentication proxy would.
pub const TRUSTED: &str = "ut.trusted_proxies = ['127.0.0.1']\n";

/// A simservs document that holds `services`.
pub fn simservs(services: &str) -> String {
    format!(r#"<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{services}</simservs>"#)
}

/// The barring service of `direction`, "incoming" or "outgoing", with `rules`.
pub fn barring(direction: &str, rules: &str) -> String {
    let name = format!("{direction}-communication-barring");
    format!(r#"<{name} active="true"><cp:ruleset>{rules}</cp:ruleset></{name}>"#)
}

/// A barring rule.
pub fn rule(id: &str, conditions: &str, allow: bool) -> String {
    format!(
        r#"<cp:rule id="{id}"><cp:conditions>{conditions}</cp:conditions><cp:actions><allow>{allow}</allow></cp:actions></cp:rule>"#
    )
}

/// The diversion service, with a rule for each id, its conditions and its target.
pub fn diversion(rules: &[(&str, &str, &str)]) -> String {
    let rules = rules.iter().map(|(id, conditions, target)| {
        format!(
            r#"<cp:rule id="{id}"><cp:conditions>{conditions}</cp:conditions><cp:actions><forward-to><target>{target}</target></forward-to></cp:actions></cp:rule>"#
        )
    });
    let rules: String = rules.collect();
    format!(
        r#"<communication-diversion active="true"><cp:ruleset>{rules}</cp:ruleset></communication-diversion>"#
    )
}

/// The path of a user's simservs document.
pub fn document(xui: &str) -> String {
    format!("/simservs.ngn.etsi.org/users/{xui}/simservs.xml")
}

/// The target of a node below the root element, with `cp` bound.
pub fn node(xui: &str, selector: &str) -> String {
    let selector = selector.replace('[', "%5B").replace(']', "%5D").replace('"', "%22");
    format!("{}/~~/simservs/{selector}?xmlns(cp={CP})", document(xui))
}
