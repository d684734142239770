//! OMA's `xcap-directory` application usage: the documents that a user has.

use serde::Serialize;

use super::uri::encode;
use super::{ETag, Home, Usage};

pub const DOCUMENT: &str = "directory.xml";

pub static USAGE: Usage = Usage {
    auid: "org.openmobilealliance.xcap-directory",
    media_type: "application/vnd.oma.xcap-directory+xml",
    default_namespace: "urn:oma:xml:xdm:xcap-directory",
    other_namespaces: &[],
};

/// The documents of one usage, by name.
pub type Listing<'a> = (&'a Usage, Vec<(&'a str, ETag)>);

/// The directory of `home` under the XCAP root URI `root`.
pub fn document(root: &str, home: &Home, listings: &[Listing]) -> Result<String, serde_xml_rs::Error> {
    let folder = |(usage, documents): &Listing| {
        let entry = |(name, etag): &(&str, ETag)| Entry {
            uri: format!("{root}{}{}", home.path(usage.auid), encode(name)),
            etag: etag.to_string().replace('"', ""),
        };
        Folder { auid: usage.auid, entry: documents.iter().map(entry).collect() }
    };
    let directory = Directory { folder: listings.iter().map(folder).collect() };
    serde_xml_rs::SerdeXml::new().default_namespace(USAGE.default_namespace).to_string(&directory)
}

#[derive(Serialize)]
#[serde(rename = "xcap-directory")]
struct Directory {
    folder: Vec<Folder>,
}

#[derive(Serialize)]
struct Folder {
    #[serde(rename = "@auid")]
    auid: &'static str,
    entry: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    #[serde(rename = "@uri")]
    uri: String,
    #[serde(rename = "@etag")]
    etag: String,
}
