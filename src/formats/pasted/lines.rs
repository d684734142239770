//! Tells the lines of a SIP message from the text around them.

/// A request line, and what else is on its line.
pub struct RequestLine<'t> {
    pub before: &'t str,
    pub method: &'static str,
    pub uri: &'t str,
    pub after: &'t str,
}

impl<'t> RequestLine<'t> {
    /// The first one in `line`. Only a registered method counts, since anything may come right before it.
    pub fn within(line: &'t str) -> Option<Self> {
        line.match_indices(VERSION).find_map(|(at, _)| {
            let (start, uri) = line[..at].trim_end().rsplit_once(' ')?;
            let start = start.trim_end();
            let method = METHODS.into_iter().find(|method| start.ends_with(method))?;
            let (before, after) = (&start[..start.len() - method.len()], &line[at + VERSION.len()..]);
            (uri.contains(':') && !after.starts_with('/')).then_some(Self { before, method, uri, after })
        })
    }

    /// Whether `line` is a request line and nothing else, of any method.
    pub fn is_bare(line: &str) -> bool {
        let mut words = line.split(' ');
        let [Some(method), Some(_), Some(version), None] = std::array::from_fn(|_| words.next()) else {
            return false;
        };
        method.starts_with(|first: char| first.is_ascii_alphabetic())
            && is_token(method)
            && version.eq_ignore_ascii_case(VERSION.trim_start())
    }

    pub fn text(&self) -> String {
        format!("{} {}{VERSION}", self.method, self.uri)
    }
}

/// The name and the value, if `line` has the form of a header.
pub fn header(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once(':')?;
    let name = name.trim_end();
    (name.starts_with(|first: char| first.is_ascii_alphabetic()) && is_token(name))
        .then(|| (name, value.trim()))
}

/// Whether `line` holds a request line or a status line.
pub fn starts_message(line: &str) -> bool {
    let has_status =
        line.split_once("SIP/2.0 ").is_some_and(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit()));
    has_status || RequestLine::within(line).is_some()
}

/// RFC 8866 5
pub fn is_sdp(line: &str) -> bool {
    matches!(line.as_bytes(), [b'a'..=b'z', b'=', ..])
}

pub fn indentation(line: &str) -> usize {
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

/// RFC 3261 25.1
fn is_token(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&byte))
}

pub const VERSION: &str = " SIP/2.0";

/// PRACK comes before ACK, with which it ends.
const METHODS: [&str; 14] = [
    "INVITE",
    "PRACK",
    "ACK",
    "BYE",
    "CANCEL",
    "INFO",
    "MESSAGE",
    "NOTIFY",
    "OPTIONS",
    "PUBLISH",
    "REFER",
    "REGISTER",
    "SUBSCRIBE",
    "UPDATE",
];
