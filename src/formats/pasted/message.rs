//! One request out of a longer text: where its headers end, and where its body does.

use super::PasteError;
use super::lines::{self, RequestLine};

#[derive(Default)]
pub struct Message {
    pub request_line: String,
    pub headers: Vec<String>,
    pub body: String,
    /// Why it cannot be judged, which matters only if it is the request that is chosen.
    pub flaw: Option<PasteError>,
}

impl Message {
    /// `rest` is the lines after the request line, without decoration.
    pub fn read(first: &RequestLine, rest: &[&str]) -> Self {
        let mut message = Self { request_line: first.text(), ..Self::default() };
        let rest = single_spaced(rest);
        let mut at = 0;
        while let Some(&line) = rest.get(at) {
            let below = &rest[at + 1..];
            if line.is_empty() {
                let blanks = below.iter().take_while(|line| line.is_empty()).count();
                at += 1 + blanks;
                if below.get(blanks).is_some_and(|next| message.goes_on_with(next)) {
                    continue;
                }
                break;
            }
            if message.ends_before(line, below) || message.headers.len() > MOST_HEADER_LINES {
                break;
            }
            // The parser names a line that is no header. Leaving it out could change the verdict.
            message.headers.push(line.into());
            at += 1;
        }
        message.body = message.body_in(&rest[at..]);
        message
    }

    pub fn method(&self) -> &str {
        self.request_line.split(' ').next().unwrap_or_default()
    }

    /// The value of the first header with one of these names.
    pub fn header(&self, names: &[&str]) -> Option<&str> {
        let mut headers = self.headers.iter().filter_map(|line| lines::header(line));
        let found = headers.find(|(name, _)| names.iter().any(|wanted| name.eq_ignore_ascii_case(wanted)));
        found.map(|(_, value)| value)
    }

    pub fn call_id(&self) -> Option<&str> {
        self.header(&["Call-ID", "i"])
    }

    pub fn content_length(&self) -> Option<usize> {
        self.header(&["Content-Length", "l"])?.parse().ok()
    }

    /// Whether it is outside any dialog and transaction.
    pub fn is_initial(&self) -> bool {
        !["ACK", "CANCEL"].contains(&self.method())
            && self.header(&["To", "t"]).is_none_or(|to| !to.contains(";tag="))
    }

    pub fn may_enclose_messages(&self) -> bool {
        self.content_type().is_some_and(|kind| kind.starts_with("message/") || kind.starts_with("multipart/"))
    }

    /// Whether `line`, which follows an empty one, is another header and not the start of a body.
    pub fn goes_on_with(&self, line: &str) -> bool {
        let Some((name, value)) = lines::header(line.trim_start()) else { return false };
        if self.headers.is_empty() {
            return true;
        }
        let may_have_lines_like_headers = self.content_type().is_some_and(|kind| kind != SDP);
        let is_of_sip =
            name.contains('-') || ["sip:", "tel:", "SIP/"].iter().any(|mark| value.contains(mark));
        is_of_sip && !may_have_lines_like_headers
    }

    pub fn into_bytes(self) -> Result<Vec<u8>, PasteError> {
        if let Some(flaw) = self.flaw {
            return Err(flaw);
        }
        let mut text = self.request_line + "\r\n";
        for header in self.headers {
            text += &header;
            text += "\r\n";
        }
        Ok((text + "\r\n" + &self.body).into_bytes())
    }

    fn content_type(&self) -> Option<String> {
        let value = self.header(&["Content-Type", "c"])?;
        value.split(';').next().map(|kind| kind.trim().to_ascii_lowercase())
    }

    /// Whether the headers end before `line` although no empty line says so.
    fn ends_before(&self, line: &str, below: &[&str]) -> bool {
        if line == "v=0" || lines::starts_message(line) {
            return true;
        }
        if self.headers.is_empty() || line.starts_with([' ', '\t']) || lines::header(line).is_some() {
            return false;
        }
        // A mail program may have wrapped a long header, which is no end.
        let could_be_wrapped = !line.contains(" -> ") && line.contains(['<', '>', ';', '=', '@']);
        let is_rule = !line.contains(char::is_alphanumeric) && line.len() >= 3;
        is_rule || (!could_be_wrapped && below.first().is_none_or(|next| !self.goes_on_with(next)))
    }

    fn body_in(&self, below: &[&str]) -> String {
        let Some(kind) = self.content_type() else { return String::new() };
        let belongs = |line: &&&str| match kind.as_str() {
            SDP => lines::is_sdp(line),
            _ => !line.starts_with("```") && !lines::starts_message(line),
        };
        let mut body: String = below.iter().take_while(belongs).flat_map(|line| [*line, "\r\n"]).collect();
        // SDP shows its own end, and people edit it without counting again.
        if kind != SDP
            && let Some(length) = self.content_length()
        {
            body.truncate(body.floor_char_boundary(length));
        }
        body
    }
}

/// Takes out the empty lines that a paste has put after every line.
fn single_spaced<'t>(lines: &[&'t str]) -> Vec<&'t str> {
    let gap = lines.iter().take_while(|line| line.is_empty()).count();
    if gap == 0 || lines.get(gap).is_none_or(|line| lines::header(line).is_none()) {
        return lines.to_vec();
    }
    let mut kept = Vec::new();
    for run in lines.chunk_by(|one, other| one.is_empty() && other.is_empty()) {
        if !run[0].is_empty() || run.len() > gap {
            kept.push(run[0]);
        }
    }
    kept
}

/// More than the parser takes.
const MOST_HEADER_LINES: usize = 2000;

pub const SDP: &str = "application/sdp";
