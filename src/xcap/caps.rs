//! The `xcap-caps` application usage (RFC 4825 12): what this server supports.

use serde::Serialize;

use super::Usage;

pub const DOCUMENT: &str = "index";

pub static USAGE: Usage = Usage {
    auid: "xcap-caps",
    media_type: "application/xcap-caps+xml",
    default_namespace: "urn:ietf:params:xml:ns:xcap-caps",
    other_namespaces: &[],
};

/// The capabilities of a server with these usages.
pub fn document(usages: &[&Usage]) -> Result<String, serde_xml_rs::Error> {
    let namespaces = |usage: &&Usage| [&[usage.default_namespace], usage.other_namespaces].concat();
    let caps = Caps {
        auids: Auids { auid: usages.iter().map(|usage| usage.auid).collect() },
        extensions: Extensions {},
        namespaces: Namespaces { namespace: usages.iter().flat_map(namespaces).collect() },
    };
    serde_xml_rs::SerdeXml::new().default_namespace(USAGE.default_namespace).to_string(&caps)
}

#[derive(Serialize)]
#[serde(rename = "xcap-caps")]
struct Caps {
    auids: Auids,
    extensions: Extensions,
    namespaces: Namespaces,
}

/// The server has none. The schema lets the element be left out, but the RFC's text does not.
#[derive(Serialize)]
struct Extensions {}

#[derive(Serialize)]
struct Auids {
    auid: Vec<&'static str>,
}

#[derive(Serialize)]
struct Namespaces {
    namespace: Vec<&'static str>,
}
