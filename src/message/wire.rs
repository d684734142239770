//! Messages as they arrive: one to a datagram, or one after another in a stream.

use memchr::memmem;

use super::contents::{Contents, SyntaxError};
use super::request::MessageError;
use super::{Request, Response};

#[derive(Debug, Clone)]
pub enum Message {
    Request(Box<Request>),
    Response(Box<Response>),
}

/// What has come from a peer.
pub type Arrival = Result<Message, Box<Unreadable>>;

/// Bytes that are no message.
#[derive(Debug)]
pub struct Unreadable {
    pub error: MessageError,
    /// If they begin as a request does, enough of it for a refusal. Its URI is made up.
    pub remains: Option<Request>,
}

/// Cuts a stream into messages (RFC 3261 18.3). A bad one among them does not cost the others.
pub struct Framer {
    buffer: Vec<u8>,
    /// How much of the buffer is known to hold no end of headers, and then the message's length.
    searched: usize,
    length: Option<usize>,
    limit: usize,
}

/// A piece of a stream.
pub enum Frame {
    Message(Vec<u8>),
    /// A keep-alive (RFC 5626 4.4.1).
    Ping,
}

impl Message {
    /// Reads a message of at most `limit` bytes from a peer.
    pub fn receive(bytes: &[u8], limit: usize) -> Arrival {
        let parsed = if bytes.len() > limit { Err(SyntaxError::TooLarge.into()) } else { Self::parse(bytes) };
        parsed.map_err(|error| Unreadable::new(bytes, error))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, MessageError> {
        let contents = Contents::parse(bytes.trim_ascii_start())?;
        Ok(match contents.start_line().get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"SIP/")) {
            true => Self::Response(Response::new(contents)?.into()),
            false => Self::Request(Request::new(contents)?.into()),
        })
    }
}

impl Unreadable {
    fn new(bytes: &[u8], error: MessageError) -> Box<Self> {
        Self { error, remains: Request::salvage(bytes) }.into()
    }

    pub fn is_too_large(&self) -> bool {
        self.error == SyntaxError::TooLarge.into()
    }
}

impl Framer {
    pub fn new(limit: usize) -> Self {
        Self { buffer: Vec::new(), searched: 0, length: None, limit }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The next whole piece, if there is one yet. After an error, nobody can tell where the next starts.
    pub fn pull(&mut self) -> Result<Option<Frame>, Box<Unreadable>> {
        self.cut().map_err(|error| Unreadable::new(&self.buffer, error.into()))
    }

    pub fn is_inside_a_message(&self) -> bool {
        !self.buffer.trim_ascii().is_empty()
    }

    fn cut(&mut self) -> Result<Option<Frame>, SyntaxError> {
        let blank = self.buffer.iter().take_while(|b| matches!(b, b'\r' | b'\n')).count();
        if blank >= 4 || blank < self.buffer.len() {
            self.buffer.drain(..blank);
            if blank >= 4 {
                return Ok(Some(Frame::Ping));
            }
        } else {
            return Ok(None);
        }
        if self.length.is_none() {
            let end =
                memmem::find(&self.buffer[self.searched..], b"\r\n\r\n").map(|at| self.searched + at + 4);
            self.searched = self.buffer.len().saturating_sub(3);
            self.length =
                end.map(|end| Ok(end.saturating_add(content_length(&self.buffer[..end])?))).transpose()?;
        }
        match self.length {
            length if length.unwrap_or(self.buffer.len()) > self.limit => Err(SyntaxError::TooLarge),
            Some(length) if length <= self.buffer.len() => {
                (self.searched, self.length) = (0, None);
                Ok(Some(Frame::Message(self.buffer.drain(..length).collect())))
            }
            _ => Ok(None),
        }
    }
}

fn content_length(head: &[u8]) -> Result<usize, SyntaxError> {
    let mut values = memchr::memchr_iter(b'\n', head).filter_map(|at| {
        let line = &head[at + 1..];
        let (name, rest) =
            line.split_at(memchr::memchr2(b':', b'\n', line).filter(|end| line[*end] == b':')?);
        let name = name.trim_ascii_end();
        (name.eq_ignore_ascii_case(b"content-length") || name.eq_ignore_ascii_case(b"l")).then(|| {
            // The value may be folded onto the next line.
            let end = memchr::memchr_iter(b'\n', rest)
                .find(|at| !matches!(rest.get(at + 1), Some(b' ' | b'\t')))?;
            str::from_utf8(rest[1..end].trim_ascii()).ok().filter(|text| !text.starts_with('+'))?.parse().ok()
        })
    });
    let first = values.next().unwrap_or(Some(0));
    first.filter(|_| values.all(|other| other == first)).ok_or(SyntaxError::ContentLength)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_framed_however_it_is_cut() {
        let stream = b"\r\nA b\r\nl: 3\r\n\r\nxyz\r\n\r\nC d\r\nContent-Length : 0\r\n\r\n";
        for size in 1..stream.len() {
            let (mut framer, mut frames) = (Framer::new(100), Vec::new());
            for chunk in stream.chunks(size) {
                framer.push(chunk);
                while let Some(frame) = framer.pull().unwrap() {
                    frames.push(if let Frame::Message(bytes) = frame {
                        String::from_utf8(bytes).unwrap()
                    } else {
                        "ping".into()
                    });
                }
            }
            assert_eq!(
                frames,
                ["A b\r\nl: 3\r\n\r\nxyz", "ping", "C d\r\nContent-Length : 0\r\n\r\n"],
                "{size}"
            );
        }
    }
}
