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
        let uri = match without_spaces(uri) {
            // As in History-Info: <sip:a@b?Reason=SIP;cause=302;text="Moved">, which should be escaped.
            uri if uri.find('?').is_some_and(|headers| uri.find('"') > Some(headers)) => {
                uri.replace('"', "%22").into()
            }
            uri => uri,
        };
        let uri = uri.parse().ok()?;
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

/// How a quotation mark is read.
#[derive(Clone, Copy, PartialEq)]
enum Quoting {
    Standard,
    /// A backslash escapes nothing, for a name that ends in one and has not been escaped.
    Literal,
    /// It is a character like any other, for a name with an odd one.
    Ignored,
}

/// A quoted string that has no end.
struct Unterminated;

/// Splits at the first `separator`, which is ASCII, that is outside quotes and brackets. A caller
/// chooses their display name, so a broken one must not hide the address after it.
fn split_unquoted(text: &str, separator: char) -> Option<(&str, &str)> {
    let find = |quoting| find_unquoted(text.as_bytes(), separator as u8, quoting);
    let at = match find(Quoting::Standard) {
        Ok(found) => found?,
        Err(Unterminated) if text.len() > LONGEST_MENDED => return None,
        Err(Unterminated) => find(Quoting::Literal).or_else(|_| find(Quoting::Ignored)).ok()??,
    };
    Some((&text[..at], &text[at + 1..]))
}

fn find_unquoted(bytes: &[u8], separator: u8, quoting: Quoting) -> Result<Option<usize>, Unterminated> {
    let mut at = 0;
    while let Some(offset) = memchr3(separator, b'"', b'<', &bytes[at..]) {
        at += offset + 1;
        match bytes[at - 1] {
            found if found == separator => return Ok(Some(at - 1)),
            b'<' => match memchr(b'>', &bytes[at..]) {
                Some(length) => at += length + 1,
                None => break,
            },
            _ if quoting == Quoting::Ignored => {}
            _ => loop {
                at += bytes.get(at..).and_then(|rest| memchr2(b'"', b'\\', rest)).ok_or(Unterminated)? + 1;
                if bytes[at - 1] == b'"' {
                    break;
                }
                at += usize::from(quoting == Quoting::Standard);
            },
        }
    }
    Ok(None)
}

/// Mending reads a value again for each piece of it, which a long one could make slow.
const LONGEST_MENDED: usize = 2048;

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
