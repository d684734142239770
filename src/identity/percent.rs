//! Percent-encoding (RFC 3986 2.1).

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

pub(super) fn decoded(text: &str) -> Cow<'_, str> {
    if text.as_bytes().contains(&b'%') { percent_decode_str(text).decode_utf8_lossy() } else { text.into() }
}
