//! The parts of a message body (RFC 2046 5.1, RFC 5621).

use std::ops::Range;

use memchr::memmem;

use super::{Fields, parameter};

/// A body that is not multipart, or one leaf of a body that is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Part {
    /// In lower case, without parameters.
    pub media_type: String,
    pub disposition: String,
    /// Where the part's own headers are in the message body.
    headers: Range<usize>,
    content: Range<usize>,
}

/// The parts of any message.
pub trait Parts: Fields {
    fn parts(&self) -> Vec<Part> {
        let header = |name| self.header(name).unwrap_or_default();
        let mut parts = Vec::new();
        let whole = Entity { headers: 0..0, content: 0..self.body().len(), depth: 0 };
        whole.collect(self.body(), &header("Content-Type"), &header("Content-Disposition"), &mut parts);
        parts
    }

    fn content(&self, part: &Part) -> &[u8] {
        self.body().get(part.content.clone()).unwrap_or_default()
    }

    /// Gives `part` new content. Parts that stand after it must be looked up again.
    fn replace_content(&mut self, part: &Part, content: &[u8]) {
        let body = self.body();
        let mut new = body[..part.headers.start].to_vec();
        for line in body[part.headers.clone()].split_inclusive(|b| *b == b'\n') {
            match line.to_ascii_lowercase().starts_with(b"content-length") {
                true => new.extend(format!("Content-Length: {}\r\n", content.len()).bytes()),
                false => new.extend(line),
            }
        }
        new.extend([content, &body[part.content.end..]].concat());
        self.set_body(new);
    }

    /// Takes out the parts of one type. If only one other is left, it becomes the body.
    fn remove_parts(&mut self, media_type: &str) {
        let (removed, kept): (Vec<_>, Vec<_>) =
            self.parts().into_iter().partition(|p| p.media_type == media_type);
        if removed.is_empty() {
            return;
        }
        let content_type = self.header("Content-Type").unwrap_or_default().into_owned();
        let boundary = parameter(&content_type, "boundary").unwrap_or_default();
        let mut body = Vec::new();
        match &kept[..] {
            [] | [_] => {
                for name in ["Content-Type", "Content-Disposition"] {
                    let value = kept.first().map(|only| field(&self.body()[only.headers.clone()], name));
                    match value.filter(|value| !value.is_empty()) {
                        Some(value) => self.set(name, &value),
                        None => self.remove(name),
                    }
                }
                body.extend(kept.iter().flat_map(|only| self.content(only)));
            }
            several => {
                for part in several {
                    body.extend(format!("--{boundary}\r\n").bytes());
                    body.extend(&self.body()[part.headers.start..part.content.end]);
                    body.extend(b"\r\n");
                }
                body.extend(format!("--{boundary}--\r\n").bytes());
            }
        }
        self.set_body(body);
    }

    /// The first session description.
    fn session_description(&self) -> Option<&[u8]> {
        let part = self.parts().into_iter().find(|part| part.media_type == "application/sdp")?;
        Some(self.content(&part)).filter(|content| !content.is_empty())
    }
}

impl<M: Fields> Parts for M {}

struct Entity {
    headers: Range<usize>,
    content: Range<usize>,
    depth: usize,
}

impl Entity {
    fn collect(self, body: &[u8], content_type: &str, disposition: &str, parts: &mut Vec<Part>) {
        let media_type = token(content_type);
        let boundary = parameter(content_type, "boundary")
            .filter(|_| media_type.starts_with("multipart/") && self.depth < MAX_DEPTH);
        let Some(boundary) = boundary else {
            let Self { headers, content, .. } = self;
            return parts.push(Part { media_type, disposition: token(disposition), headers, content });
        };
        for range in between_delimiters(body, self.content, boundary) {
            let lines = body[range.clone()].split_inclusive(|b| *b == b'\n');
            let mut length = 0;
            for line in lines {
                length += line.len();
                if line.trim_ascii().is_empty() {
                    break;
                }
            }
            let headers = range.start..range.start + length;
            let [kind, disposition] =
                ["Content-Type", "Content-Disposition"].map(|n| field(&body[headers.clone()], n));
            let entity = Self { content: headers.end..range.end, headers, depth: self.depth + 1 };
            entity.collect(body, &kind, &disposition, parts);
        }
    }
}

/// The parts of a multipart body, without the line breaks that belong to its delimiters.
fn between_delimiters(body: &[u8], within: Range<usize>, boundary: &str) -> Vec<Range<usize>> {
    let delimiter = format!("--{boundary}");
    let text = &body[within.clone()];
    let mut ranges = Vec::new();
    let mut start = None;
    for at in memmem::find_iter(text, &delimiter).filter(|at| *at == 0 || text[at - 1] == b'\n') {
        let after = at + delimiter.len();
        let line_end = memchr::memchr(b'\n', &text[after..]).map_or(text.len(), |n| after + n + 1);
        let rest = text[after..line_end].trim_ascii();
        if !matches!(rest, b"" | b"--") {
            continue;
        }
        if let Some(start) = start.take() {
            let line_break = if text[..at].ends_with(b"\r\n") { 2 } else { 1 };
            ranges.push(start..at.saturating_sub(line_break).max(start));
        }
        if rest == b"--" {
            break;
        }
        start = Some(line_end);
    }
    // A part is still a part when the closing delimiter is missing.
    ranges.extend(start.map(|start| start..text.len()));
    ranges.into_iter().map(|part| within.start + part.start..within.start + part.end).collect()
}

/// The value of one of a part's headers; empty if it has none.
fn field(headers: &[u8], name: &str) -> String {
    let text = String::from_utf8_lossy(headers).replace('\r', "").replace("\n ", " ").replace("\n\t", " ");
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields
        .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
        .map_or("", |(_, value)| value.trim())
        .to_owned()
}

fn token(value: &str) -> String {
    value.split(';').next().unwrap_or_default().replace([' ', '\t'], "").to_ascii_lowercase()
}

const MAX_DEPTH: usize = 16;
