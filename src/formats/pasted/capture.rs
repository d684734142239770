//! Requests in a pcap or pcapng file.
//!
//! A request that fits in one packet lies in the file as it was sent, whatever the link and the
//! tunnel. One that does not has the next packet's record in its midst. A record always has a zero
//! byte and text never does, so we can tell, and leave reassembly to tshark.

use memchr::{memchr, memmem};

use super::PasteError;
use super::lines::{RequestLine, VERSION};
use super::message::Message;

pub fn is_capture(input: &[u8]) -> bool {
    let Some(start) = input.first_chunk() else { return false };
    let is_marked =
        [u32::from_be_bytes(*start), u32::from_le_bytes(*start)].iter().any(|n| MAGIC_NUMBERS.contains(n));
    // The magic number of pcapng is made of line ends, with which a text may start too.
    is_marked && input.iter().take(16).any(|byte| *byte == 0)
}

pub fn requests(capture: &[u8]) -> Vec<Message> {
    let line_end = format!("{VERSION}\r\n");
    let mut ends = memmem::find_iter(capture, &line_end).map(|at| at + line_end.len()).peekable();
    let (mut requests, mut previous) = (Vec::new(), 0);
    while let Some(end) = ends.next() {
        let before = String::from_utf8_lossy(&capture[previous.max(end.saturating_sub(LONGEST_LINE))..end]);
        let rest = &capture[end..ends.peek().copied().unwrap_or(capture.len())];
        requests.extend(RequestLine::within(&before).map(|first| read(&first, rest)));
        previous = end;
    }
    requests
}

fn read(first: &RequestLine, rest: &[u8]) -> Message {
    let text = &rest[..memchr(0, rest).unwrap_or(rest.len())];
    let head_length = memmem::find(text, b"\r\n\r\n");
    let head = String::from_utf8_lossy(&text[..head_length.unwrap_or(text.len())]);
    let headers = head.lines().map(String::from).collect();
    let mut message = Message { request_line: first.text(), headers, ..Message::default() };
    let body = head_length.and_then(|length| text[length + 4..].get(..message.content_length()?));
    match body.and_then(|body| str::from_utf8(body).ok()) {
        Some(body) => message.body = body.into(),
        None => message.flaw = Some(PasteError::Capture("its request is not whole, as text, in one packet")),
    }
    message
}

/// pcap in microseconds and in nanoseconds, and pcapng.
const MAGIC_NUMBERS: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0x0a0d_0d0a];
const LONGEST_LINE: usize = 2048;
