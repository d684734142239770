//! What may stand in a Request-URI. It is narrower than what [`Uri`] reads: where a switch could
//! read the URI in another way than barring has, the request is not taken.

use std::collections::HashSet;

use percent_encoding::percent_decode_str;

use crate::identity::{Uri, has_tones};

/// `uri` without the mistakes that peers are known to make. `None` if it has none.
pub(super) fn respelt(uri: &str) -> Option<String> {
    let is_tel = uri.get(..4)?.eq_ignore_ascii_case("tel:");
    memchr::memchr3(b'#', b'%', if is_tel { b'@' } else { b'?' }, uri.as_bytes())?;
    // Handsets write the keys * and # both raw and escaped. The grammars have them only raw in a tel
    // URI's number (RFC 3966 3), and # only escaped in a SIP URI (RFC 3261 25.1).
    let respelt = if is_tel {
        let (number, parameters) = uri.split_at(uri.find(';').unwrap_or(uri.len()));
        number.replace("%23", "#").replace("%2A", "*").replace("%2a", "*") + without_sip_host(parameters)
    } else {
        without_headers(uri).replace('#', "%23")
    };
    (respelt != uri).then_some(respelt)
}

/// The open VoLTE stack turns a SIP dial string into a tel URI by changing only its scheme, and adds a
/// second context: `tel:*35%23;phone-context=D@D;user=dialstring;phone-context=D`.
fn without_sip_host(parameters: &str) -> &str {
    match parameters.split_once('@') {
        Some((user, _)) if user.to_ascii_lowercase().contains(";phone-context=") => user,
        _ => parameters,
    }
}

/// A Request-URI has no headers, and a proxy must not pass any on (RFC 3261 19.1.1, RFC 4475 3.1.2.11).
fn without_headers(uri: &str) -> &str {
    let is_sip = ["sip:", "sips:"]
        .iter()
        .any(|s| uri.get(..s.len()).is_some_and(|start| start.eq_ignore_ascii_case(s)));
    // A user part may hold a question mark.
    let host = uri.find('@').unwrap_or_default();
    match uri[host..].find('?') {
        Some(end) if is_sip => &uri[..host + end],
        _ => uri,
    }
}

pub(super) fn check(uri: &Uri) -> Result<(), &'static str> {
    let Some((_, rest)) = uri.as_str().split_once(':') else { return Ok(()) };
    let (user, after_user) = rest.split_once('@').filter(|_| !uri.is_tel()).unwrap_or(("", rest));
    let mut pieces = after_user.split('?').next().unwrap_or_default().split(';');
    let host_or_number = pieces.next().unwrap_or_default().as_bytes();
    if !is_escaped(user, b"") || !is_escaped(after_user, b"[]@") {
        return Err("it has a character that must be escaped");
    }
    let is_key = |byte: &u8| byte.is_ascii_hexdigit() || b"+*#-.()".contains(byte);
    // The open VoLTE stack makes a tel URI of a dial string, pauses and all.
    let is_number = || host_or_number.iter().all(is_key) || has_tones(rest);
    if uri.is_tel() && (!is_number() || rest.contains('?')) {
        return Err("the number of a tel URI has only digits, keys and visual separators");
    }
    if uri.host().is_some() && host_or_number.iter().any(|byte| matches!(byte, b'%' | b'+')) {
        return Err("its host or port is not written plainly");
    }
    if has_repeats(pieces) || has_repeats(user.split(';').skip(1)) {
        return Err("it has a parameter twice");
    }
    Ok(())
}

/// Whether `text` has only whole escapes, the characters that any part of a URI may have, and `others`.
fn is_escaped(text: &str, others: &[u8]) -> bool {
    let bytes = text.as_bytes();
    bytes.iter().enumerate().all(|(at, byte)| match byte {
        b'%' => bytes.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
        _ => byte.is_ascii_alphanumeric() || b"+.:;=-_!~*'()&$,?/#".contains(byte) || others.contains(byte),
    })
}

/// RFC 3261 19.1.1
fn has_repeats<'a>(parameters: impl Iterator<Item = &'a str> + Clone) -> bool {
    let name = |parameter: &str| -> Vec<u8> {
        let name = parameter.split('=').next().unwrap_or_default();
        percent_decode_str(name).map(|byte| byte.to_ascii_lowercase()).collect()
    };
    parameters.clone().nth(1).is_some() && {
        let mut seen = HashSet::new();
        !parameters.map(name).all(|name| seen.insert(name))
    }
}
