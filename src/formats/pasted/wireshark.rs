//! Wireshark's packet details, which `tshark -V` prints too: a tree with each header's parts below it.

use super::PasteError;
use super::lines::{self, RequestLine, indentation};
use super::message::{Message, SDP};

/// `rest` is the lines after the one that is labelled Request-Line.
pub fn read(first: &RequestLine, rest: &[String]) -> Message {
    let mut message = Message { request_line: first.text(), ..Message::default() };
    let depth = indentation(first.before);
    let rest = rest.iter().map(|line| line.trim_end()).filter(|line| !line.is_empty());
    let packet: Vec<_> = rest.take_while(|line| indentation(line) >= depth).collect();
    let branch = |label: &'static str| {
        let below =
            packet.iter().copied().skip_while(move |line| !line.trim_start().starts_with(label)).skip(1);
        below.take_while(move |line| indentation(line) > depth)
    };

    let header_depth = branch("Message Header").next().map_or(0, indentation);
    // The mark of a truncated line starts with a space of its own.
    for line in branch("Message Header").filter(|line| indentation(line) <= header_depth + 1) {
        let line = line.trim_start().trim_end_matches("\\r\\n");
        if let Some(name) = truncated_header(line) {
            if DECISIVE.iter().any(|decisive| decisive.eq_ignore_ascii_case(name)) {
                message.flaw = Some(PasteError::Truncated(name.into()));
            }
        } else if lines::header(line).is_some() {
            message.headers.push(line.into());
        }
    }
    if message.headers.is_empty() {
        message.flaw = Some(PasteError::Collapsed);
    }

    // Of a body, the tree keeps only SDP in a form that can be put together again.
    message.body = branch("Message Body").filter_map(sdp_line).collect();
    if !message.body.is_empty() && message.may_enclose_messages() {
        message.headers.retain(|line| !line.to_ascii_lowercase().starts_with("content-type"));
        message.headers.push(format!("Content-Type: {SDP}"));
    }
    message
}

/// The name in `[truncated]Via: ...`, or as newer releases have it, `[…]Via: ...` and `Via […]: ...`.
fn truncated_header(line: &str) -> Option<&str> {
    let (label, _) = line.split_once(':')?;
    ["[truncated]", "[…]"]
        .iter()
        .find_map(|mark| label.strip_prefix(mark).or(label.strip_suffix(mark)))
        .map(str::trim)
}

/// `Session Name (s): -` stands for `s=-`.
fn sdp_line(line: &str) -> Option<String> {
    let (label, value) = line.split_once(": ")?;
    let [.., b' ', b'(', letter @ b'a'..=b'z', b')'] = label.as_bytes() else { return None };
    Some(format!("{}={value}\r\n", char::from(*letter)))
}

/// The long headers without which a verdict could be another.
const DECISIVE: [&str; 8] =
    ["From", "To", "Route", "P-Served-User", "P-Asserted-Identity", "History-Info", "Diversion", "Identity"];
