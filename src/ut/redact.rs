//! Keeps the barring password out of the log.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::identity::split_password;

/// A path in its decoded form, without the barring password, however badly the path is formed.
pub fn without_passwords(path: &str) -> Cow<'_, str> {
    // The usual path has no escape, and only the colon of its identity's scheme.
    let bytes = path.as_bytes();
    let ends_scheme = |at: usize| bytes[..=at].ends_with(b"/sip:") || bytes[..=at].ends_with(b"/tel:");
    if memchr::memchr2_iter(b'%', b':', bytes).all(ends_scheme) {
        return path.into();
    }
    let (mut segments, mut in_selector) = (Vec::new(), false);
    for segment in path.split('/') {
        let once = percent_decode_str(segment).decode_utf8_lossy();
        let segment = percent_decode_str(&once).decode_utf8_lossy();
        in_selector |= segment == "~~";
        if in_selector && !segment.starts_with("sip") && (segment.contains("[@") || !segment.contains('@')) {
            segments.push(segment.into_owned());
        } else {
            segments.push(without_password(&segment));
        }
    }
    segments.join("/").into()
}

fn without_password(segment: &str) -> String {
    let segment = split_password(segment).0;
    if segment.contains('@') {
        return segment.to_string();
    }
    // Without a host, nothing marks the password but its place after the user.
    let has_scheme = segment
        .split_once(':')
        .is_some_and(|(scheme, _)| ["sip", "sips", "tel"].contains(&&*scheme.to_ascii_lowercase()));
    match segment.match_indices(':').nth(has_scheme.into()) {
        Some((end, _)) => segment[..end].to_owned(),
        None => segment.to_string(),
    }
}
