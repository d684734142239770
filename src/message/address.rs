//! Header values: lists, parameters and addresses (RFC 3261 20.10, 25.1).

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3};
use smol_str::SmolStr;

use crate::identity::Uri;

/// A `name-addr` or `addr-spec` with its parameters, without its display name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub uri: Uri,
    /// Empty, or starting with a semicolon.
    pub parameters: SmolStr,
}

impl Address {
    /// Without angle brackets the parameters count for the URI as well as for the header, since
    /// peers write `sip:+1555@host;user=phone;sescase=orig` and mean both.
    pub fn parse(value: &str) -> Option<Self> {
        let (uri, parameters) = match split_unquoted(value, '<') {
            Some((_, rest)) => rest.split_once('>')?,
            None => {
                let host = value.find('@').unwrap_or_default();
                (value, value[host..].find(';').map_or("", |at| &value[host + at..]))
            }
        };
        let uri = without_spaces(uri).parse().ok()?;
        Some(Self { uri, parameters: parameters.trim().into() })
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        parameter(&self.parameters, name)
    }
}

/// The unquoted value of `name` in `first;name=value;...`; empty if it has none.
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let (_, list) = split_unquoted(value, ';')?;
    split_list(list, ';').find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        key.trim().eq_ignore_ascii_case(name).then(|| value.trim().trim_matches('"'))
    })
}

/// The trimmed, non-empty pieces between the separators that are outside quotes and brackets.
pub fn split_list(value: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut rest = Some(value);
    let pieces = std::iter::from_fn(move || {
        let text = rest.take()?;
        let Some((piece, after)) = split_unquoted(text, separator) else { return Some(text) };
        rest = Some(after);
        Some(piece)
    });
    pieces.map(str::trim).filter(|piece| !piece.is_empty())
}

pub(super) fn without_spaces(text: &str) -> Cow<'_, str> {
    match memchr2(b' ', b'\t', text.as_bytes()) {
        Some(_) => text.replace([' ', '\t'], "").into(),
        None => text.into(),
    }
}

/// Splits at the first `separator`, which is ASCII, that is outside quotes and brackets.
fn split_unquoted(text: &str, separator: char) -> Option<(&str, &str)> {
    let (bytes, mut at) = (text.as_bytes(), 0);
    loop {
        at += memchr3(separator as u8, b'"', b'<', &bytes[at..])? + 1;
        match bytes[at - 1] {
            found if found == separator as u8 => return Some((&text[..at - 1], &text[at..])),
            b'<' => at += memchr(b'>', &bytes[at..])? + 1,
            _ => loop {
                at += memchr2(b'"', b'\\', bytes.get(at..)?)? + 1;
                if bytes[at - 1] == b'"' {
                    break;
                }
                at += 1;
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_display_name_cannot_pass_for_an_address() {
        let value = r#""a \" <tel:+1>, b" <sip:x@y;a=b,c>;tag=7, tel:+2"#;
        let addresses: Vec<_> = split_list(value, ',').filter_map(Address::parse).collect();
        let uris: Vec<_> = addresses.iter().map(|address| address.uri.as_str()).collect();
        assert_eq!(uris, ["sip:x@y;a=b,c", "tel:+2"]);
        assert_eq!((addresses[0].parameter("TAG"), addresses[0].parameter("a")), (Some("7"), None));
    }
}
