//! Header values: lists, parameters and addresses (RFC 3261 20.10, 25.1).

use crate::identity::Uri;

/// A `name-addr` or `addr-spec` with its parameters, without its display name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub uri: Uri,
    /// Empty, or starting with a semicolon.
    pub parameters: String,
}

impl Address {
    /// Without angle brackets the parameters count for the URI as well as for the header, since
    /// peers write `sip:+1555@host;user=phone;sescase=orig` and mean both.
    pub fn parse(value: &str) -> Option<Self> {
        let (uri, parameters) = match value.split_once_unquoted('<') {
            Some((_, rest)) => rest.split_once('>')?,
            None => {
                let host = value.find('@').unwrap_or_default();
                (value, value[host..].find(';').map_or("", |at| &value[host + at..]))
            }
        };
        let uri = uri.replace([' ', '\t'], "").parse().ok()?;
        Some(Self { uri, parameters: parameters.trim().to_owned() })
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        parameter(&self.parameters, name)
    }
}

/// The unquoted value of `name` in `first;name=value;...`; empty if it has none.
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let (_, list) = value.split_once_unquoted(';')?;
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
        let Some((piece, after)) = text.split_once_unquoted(separator) else { return Some(text) };
        rest = Some(after);
        Some(piece)
    });
    pieces.map(str::trim).filter(|piece| !piece.is_empty())
}

trait Unquoted {
    fn split_once_unquoted(&self, separator: char) -> Option<(&str, &str)>;
}

impl Unquoted for str {
    fn split_once_unquoted(&self, separator: char) -> Option<(&str, &str)> {
        let (mut closer, mut escaped) = (None, false);
        let at = self.bytes().position(|byte| {
            match (closer, byte) {
                _ if escaped => escaped = false,
                (None, _) if byte.is_ascii() && char::from(byte) == separator => return true,
                (None, b'"') => closer = Some(b'"'),
                (None, b'<') => closer = Some(b'>'),
                (Some(b'"'), b'\\') => escaped = true,
                (Some(expected), _) if byte == expected => closer = None,
                _ => {}
            }
            false
        })?;
        Some((&self[..at], &self[at + 1..]))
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
