//! Parsing of untrusted XML within limits.

use roxmltree::{Document, Node, ParsingOptions};

use super::datatypes::is_ncname;
use super::{encoding, is_space};

/// How large a document may be.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub bytes: usize,
    pub depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { bytes: 1 << 20, depth: 32 }
    }
}

/// Why a text is not an acceptable XML document.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    #[error("the XML is not well-formed: {0}")]
    Malformed(String),
    #[error("the namespace prefix \"{0}\" is not declared")]
    UndeclaredPrefix(String),
    #[error("a document type declaration (DTD) is not accepted")]
    Dtd,
    #[error("the XML must be UTF-8, but it says it is {0}")]
    NotUtf8(String),
    #[error("the document would be larger than the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the elements are nested deeper than the limit of {0}")]
    TooDeep(usize),
    #[error("an element has more than {MAX_ATTRIBUTES} attributes or namespaces in scope")]
    TooManyAttributes,
}

/// Parses a namespace-well-formed UTF-8 document.
pub fn parse(text: &str, limits: Limits) -> Result<Document<'_>, XmlError> {
    if text.len() > limits.bytes {
        return Err(XmlError::TooLarge(limits.bytes));
    }
    if let Some(label) = encoding::declared(text.as_bytes())
        && !label.eq_ignore_ascii_case("utf-8")
    {
        return Err(XmlError::NotUtf8(label.to_owned()));
    }
    check_shape(text, limits.depth)?;
    let document = parse_stored(text)?;
    // Namespaces in XML 1.0 section 3 forbids this, and the parser lets it through.
    if (text.contains("\"\"") || text.contains("''")) && document.descendants().any(undeclares_a_prefix) {
        return Err(XmlError::Malformed("a prefix is bound to an empty namespace".into()));
    }
    Ok(document)
}

/// Parses a document that passed [`parse`] before it was stored, whatever the limits are now.
pub fn parse_stored(text: &str) -> Result<Document<'_>, XmlError> {
    Document::parse_with_options(text, ParsingOptions::default()).map_err(|error| match error {
        roxmltree::Error::DtdDetected => XmlError::Dtd,
        roxmltree::Error::UnknownNamespace(prefix, _) => XmlError::UndeclaredPrefix(prefix),
        other => XmlError::Malformed(other.to_string()),
    })
}

fn undeclares_a_prefix(node: Node) -> bool {
    node.namespaces().any(|ns| ns.name().is_some() && ns.uri().is_empty())
}

/// Bounds nesting, attributes and namespaces before a tree is built: the parser's work is
/// quadratic in the last two. Refuses the few names that it wrongly accepts, and leaves other
/// malformed markup for it to report.
fn check_shape(text: &str, max_depth: usize) -> Result<(), XmlError> {
    let mut declared_by_ancestors = Vec::new();
    let mut rest = text;
    while let Some((_, markup)) = rest.split_once('<') {
        let skip = |end| markup.split_once(end).map_or("", |(_, after)| after);
        if let Some(comment) = markup.strip_prefix("!--") {
            rest = comment.split_once("-->").map_or("", |(_, after)| after);
        } else if markup.starts_with("![CDATA[") {
            rest = skip("]]>");
        } else if markup.starts_with('!') {
            break;
        } else if let Some(instruction) = markup.strip_prefix('?') {
            let is_first = text.len() - markup.len() <= "\u{feff}<".len();
            check_instruction(instruction.split("?>").next().unwrap_or_default(), is_first)?;
            rest = skip("?>");
        } else if markup.starts_with('/') {
            declared_by_ancestors.pop();
            rest = markup;
        } else {
            let tag = StartTag::scan(markup);
            if markup.starts_with(':') || tag.has_bad_name {
                return Err(XmlError::Malformed("a name starts with a colon, or ends in :xmlns".into()));
            }
            let in_scope = tag.declarations + declared_by_ancestors.last().unwrap_or(&0);
            if declared_by_ancestors.len() >= max_depth {
                return Err(XmlError::TooDeep(max_depth));
            }
            if tag.attributes.max(in_scope) > MAX_ATTRIBUTES {
                return Err(XmlError::TooManyAttributes);
            }
            if !markup[..tag.end].ends_with('/') {
                declared_by_ancestors.push(in_scope);
            }
            rest = &markup[tag.end..];
        }
    }
    Ok(())
}

/// The parser checks neither an instruction's target nor the values in the XML declaration.
fn check_instruction(instruction: &str, is_first: bool) -> Result<(), XmlError> {
    let (target, data) = instruction.split_once(is_space).unwrap_or((instruction, ""));
    let value = |name| data.split_once(name).and_then(|(_, rest): (_, &str)| rest.split(['"', '\'']).nth(1));
    let valid = match target {
        "xml" => {
            is_first
                && value("version") == Some("1.0")
                && matches!(value("standalone"), None | Some("yes" | "no"))
        }
        _ => is_ncname(target) && !target.eq_ignore_ascii_case("xml"),
    };
    valid.then_some(()).ok_or_else(|| {
        XmlError::Malformed("the XML declaration or a processing instruction is not valid".into())
    })
}

#[derive(Default)]
struct StartTag {
    end: usize,
    attributes: usize,
    declarations: usize,
    /// The parser would take `p:xmlns` for a declaration, where others see an attribute.
    has_bad_name: bool,
}

impl StartTag {
    fn scan(markup: &str) -> Self {
        let mut tag = Self::default();
        while let Some(offset) = memchr::memchr3(b'>', b'"', b'\'', &markup.as_bytes()[tag.end..]) {
            let before = &markup[tag.end..tag.end + offset];
            tag.end += offset;
            let found = markup.as_bytes()[tag.end];
            if found == b'>' {
                return tag;
            }
            tag.attributes += 1;
            let name = before
                .trim_end_matches(|c| c == '=' || is_space(c))
                .rsplit(is_space)
                .next()
                .unwrap_or_default();
            tag.declarations += usize::from(name.starts_with("xmlns"));
            tag.has_bad_name |= name.starts_with(':') || name.ends_with(":xmlns");
            match memchr::memchr(found, &markup.as_bytes()[tag.end + 1..]) {
                Some(length) => tag.end += length + 2,
                None => break,
            }
        }
        tag.end = markup.len();
        tag
    }
}

const MAX_ATTRIBUTES: usize = 128;

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> Option<XmlError> {
        parse(text, Limits::default()).err()
    }

    #[test]
    fn depth_is_limited_exactly() {
        let nested = |n| "<a b='/>'>".repeat(n) + "<!-- <a><a> -->" + &"</a>".repeat(n);
        assert_eq!(error(&nested(32)), None);
        assert_eq!(error(&nested(33)), Some(XmlError::TooDeep(32)));
    }

    #[test]
    fn what_the_parser_would_let_through_is_refused() {
        assert!(matches!(error("<a xmlns:p=''/>"), Some(XmlError::Malformed(_))));
        assert!(matches!(error("<a xmlns:p=\n''/>"), Some(XmlError::Malformed(_))));
        assert_eq!(
            error("<?xml version='1.0' encoding='ISO-8859-1'?><a/>"),
            Some(XmlError::NotUtf8("ISO-8859-1".into()))
        );
        assert_eq!(error("<!DOCTYPE a [<!ENTITY x 'y'>]><a>&x;</a>"), Some(XmlError::Dtd));
    }

    #[test]
    fn a_flood_of_attributes_is_refused() {
        let attributes: String = (0..129).map(|n| format!(" a{n}='1'")).collect();
        assert_eq!(error(&format!("<a{attributes}/>")), Some(XmlError::TooManyAttributes));
    }
}
