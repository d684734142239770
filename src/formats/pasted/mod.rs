//! Finds a SIP request in what people paste: the output of Wireshark, sngrep, ngrep or tcpdump, a log,
//! a ticket, or a packet capture. It serves `explain` and `POST /evaluate`, and never the SIP listener.

mod capture;
mod decoration;
mod lines;
mod message;
mod wireshark;

use std::borrow::Cow;

use self::lines::RequestLine;
use self::message::Message;
use crate::xml::encoding;

/// Why no request can be taken from an input that has, or may have, one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PasteError {
    #[error(
        "this is a packet capture, and {0}; extract the request with: \
         tshark -r FILE -Y 'sip.Method == \"INVITE\"' -O sip | simservd explain -"
    )]
    Capture(&'static str),
    #[error("Wireshark has cut the header {0} short; copy the request from Follow Stream instead")]
    Truncated(String),
    #[error(
        "these are Wireshark's packet details without the headers; expand Message Header, and copy again"
    )]
    Collapsed,
}

/// The request in `input`. A message that stands alone is returned as it is. So is an input with no
/// request line, since the parser says best what is wrong with it.
pub fn find_request(input: &[u8]) -> Result<Cow<'_, [u8]>, PasteError> {
    if capture::is_capture(input) {
        let chosen = choose(capture::requests(input));
        let message = chosen.ok_or(PasteError::Capture("no SIP request shows in it"))?;
        return message.into_bytes().map(Cow::Owned);
    }
    let text = encoding::decode_text(input, None).unwrap_or_else(|_| String::from_utf8_lossy(input).into());
    if stands_alone(&text) {
        return Ok(input.into());
    }
    let lines = decoration::unfold(&text);
    let starts: Vec<_> = (0..lines.len()).filter(|at| RequestLine::within(&lines[*at]).is_some()).collect();
    let mut requests = Vec::new();
    for (index, start) in starts.iter().enumerate() {
        let end = starts.get(index + 1).copied().unwrap_or(lines.len());
        let Some(first) = RequestLine::within(&lines[*start]) else { continue };
        let rest = &lines[start + 1..end];
        requests.push(match first.before.trim_end().ends_with("Request-Line:") {
            true => wireshark::read(&first, rest),
            false => Message::read(&first, &decoration::strip(&first, rest)),
        });
    }
    match choose(requests) {
        Some(message) => message.into_bytes().map(Cow::Owned),
        None => Ok(input.into()),
    }
}

/// Whether `text` is one message and nothing else.
fn stands_alone(text: &str) -> bool {
    let Some((first, rest)) = text.trim_ascii_start().split_once('\n') else {
        return RequestLine::is_bare(text.trim_ascii());
    };
    if !RequestLine::is_bare(first.trim_ascii_end()) || rest.starts_with([' ', '\t', '\u{a0}']) {
        return false;
    }
    let (mut message, mut body) = (Message::default(), rest);
    for line in rest.split_inclusive('\n') {
        body = &body[line.len()..];
        match line.trim_ascii_end() {
            "" => break,
            folded if folded.starts_with([' ', '\t']) => {}
            header if lines::header(header).is_some() => message.headers.push(header.into()),
            _ => return false,
        }
    }
    let Some(next) = body.lines().find(|line| !line.trim().is_empty()) else { return true };
    if message.content_length().is_some_and(|length| (body.trim_end().len()..=body.len()).contains(&length)) {
        return true;
    }
    if message.goes_on_with(next) {
        return false;
    }
    message.may_enclose_messages() || !body.lines().any(lines::starts_message)
}

/// The first call; failing that, the first request that starts anything; failing that, the first.
/// A trace of a whole core has a request once for each hop. The hop to an application server is
/// the one that names the served user.
fn choose(mut requests: Vec<Message>) -> Option<Message> {
    let rank = |request: &Message| {
        // A summary line, as tcpdump prints before each packet, has no headers.
        let is_summary =
            request.flaw.is_none() && request.headers.iter().all(|line| lines::header(line).is_none());
        let is_housekeeping = ["REGISTER", "OPTIONS", "SUBSCRIBE", "PUBLISH"].contains(&request.method());
        (is_summary, !request.is_initial(), request.method() != "INVITE", is_housekeeping)
    };
    let first = (0..requests.len()).min_by_key(|index| rank(&requests[*index]))?;
    let (best, call) = (rank(&requests[first]), requests[first].call_id());
    let is_our_hop = |request: &Message| {
        rank(request) == best
            && call.is_some()
            && request.call_id() == call
            && request.header(&["P-Served-User"]).is_some()
    };
    let chosen = requests.iter().position(is_our_hop).unwrap_or(first);
    Some(requests.swap_remove(chosen))
}
