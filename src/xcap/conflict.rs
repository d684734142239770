//! Conflict reports (RFC 4825 11).

use std::borrow::Cow;
use std::fmt;

use super::XcapUri;
use crate::xml::escape;

pub const REPORT_MEDIA_TYPE: &str = "application/xcap-error+xml";

/// Why a write is refused with 409. Each text is a sentence that a handset may show its user.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Conflict {
    NotWellFormed(String),
    NotXmlFrag(String),
    NotXmlAttValue,
    NotUtf8,
    NoParent(Ancestor),
    CannotInsert(&'static str),
    CannotDelete(&'static str),
    Schema(String),
    /// `field` is the encoded selector of the attribute whose `value` is taken.
    Uniqueness {
        field: String,
        value: String,
    },
    Constraint(String),
    /// An error that an application usage defines.
    Extension {
        namespace: &'static str,
        name: &'static str,
        phrase: &'static str,
    },
}

/// The nearest thing that does exist.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Ancestor {
    Directory,
    Document,
    /// An encoded selector.
    Element(String),
}

impl Conflict {
    /// The name of the error element, and its phrase.
    pub fn describe(&self) -> (&'static str, Cow<'_, str>) {
        match self {
            Self::NotWellFormed(phrase) => ("not-well-formed", phrase.into()),
            Self::NotXmlFrag(phrase) => ("not-xml-frag", phrase.into()),
            Self::NotXmlAttValue => {
                ("not-xml-att-value", "The body must be one attribute value in quotes.".into())
            }
            Self::NotUtf8 => ("not-utf-8", "The body must be UTF-8.".into()),
            Self::NoParent(_) => ("no-parent", "The place for this setting does not exist.".into()),
            Self::CannotInsert(phrase) => ("cannot-insert", (*phrase).into()),
            Self::CannotDelete(phrase) => ("cannot-delete", (*phrase).into()),
            Self::Schema(phrase) => ("schema-validation-error", phrase.into()),
            Self::Uniqueness { value, .. } => {
                ("uniqueness-failure", format!("\"{value}\" is used twice.").into())
            }
            Self::Constraint(phrase) => ("constraint-failure", phrase.into()),
            Self::Extension { name, phrase, .. } => (name, (*phrase).into()),
        }
    }

    /// The body of the 409 that answers a request for `uri` under `root`.
    ///
    /// The error element is unprefixed, because some handsets find its phrase only then.
    pub fn report(&self, root: &str, uri: &XcapUri) -> String {
        let (name, phrase) = self.describe();
        let start = format!("{name} phrase=\"{}\"", escape(&phrase));
        let error = match self {
            Self::NoParent(ancestor) => {
                let path = match ancestor {
                    Ancestor::Directory => uri.home_path(),
                    Ancestor::Document => uri.document_path(),
                    Ancestor::Element(selector) => format!("{}/~~/{selector}", uri.document_path()),
                };
                format!("<{start}><ancestor>{}{}</ancestor></{name}>", escape(root), escape(&path))
            }
            Self::Uniqueness { field, .. } => {
                format!("<{start}><exists field=\"{}\"/></{name}>", escape(field))
            }
            Self::Extension { namespace, .. } => {
                format!("<extension><{start} xmlns=\"{namespace}\"/></extension>")
            }
            _ => format!("<{start}/>"),
        };
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <xcap-error xmlns=\"urn:ietf:params:xml:ns:xcap-error\">{error}</xcap-error>\n"
        )
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.describe().1)
    }
}

impl std::error::Error for Conflict {}
