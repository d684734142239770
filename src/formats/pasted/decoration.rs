//! Takes off what logs, sniffers and mail programs put around the lines of a message.

use super::lines::{self, RequestLine, VERSION};

/// The lines of `text`. A message that was written on one line gets its lines back.
pub fn unfold(text: &str) -> Vec<String> {
    let mut text =
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    if text.contains("&lt;sip:") || text.contains("&lt;tel:") {
        text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&");
    }
    let (mut lines, mut unfolded) = (text.lines().peekable(), Vec::new());
    while let Some(line) = lines.next() {
        let mut line = line.to_owned();
        // Under its line about a packet, ngrep indents the payload and wraps it at the terminal's width.
        if (line.starts_with("U ") || line.starts_with("T ")) && line.contains(" -> ") {
            line.clear();
            while let Some(piece) = lines.next_if(|next| next.starts_with("  ")) {
                line += &piece[2..];
            }
        }
        match line_end_in(&line) {
            Some(end) => unfolded.extend(split(&line, end)),
            None => unfolded.push(line),
        }
    }
    unfolded
}

/// The lines `rest`, without whatever they have in common with the line of `first`.
pub fn strip<'t>(first: &RequestLine, rest: &'t [String]) -> Vec<&'t str> {
    let mark = first.after.trim();
    let mark = if LINE_MARKS.contains(&mark) { mark } else { "" };
    let unmarked =
        rest.iter().map(|line| line.trim_end()).map(|line| line.strip_suffix(mark).unwrap_or(line));
    let mut lines: Vec<_> = unmarked.collect();

    let is_quoting = |c: char| c == '>' || c == '|' || c.is_whitespace();
    if first.before.chars().all(is_quoting) {
        for line in &mut lines {
            let quotes = line.len() - line.trim_start_matches(is_quoting).len();
            *line = &line[line[..quotes].trim_end().len()..];
        }
    } else if let Some(second) = lines.iter().find(|line| !line.is_empty()) {
        // A log starts each line with a time and a source.
        let pairs = first.before.split_whitespace().zip(second.split_whitespace());
        let prefix: Vec<_> =
            pairs.take_while(|(one, other)| is_like(one, other)).map(|(word, _)| word).collect();
        for line in &mut lines {
            *line = without_prefix(line, &prefix).unwrap_or(line);
        }
    }

    let margin = lines.iter().find(|line| !line.trim().is_empty()).map_or(0, |line| lines::indentation(line));
    lines.iter().map(|line| line[lines::indentation(line).min(margin)..].trim_end()).collect()
}

/// How the line ends of a message are spelt, if `line` holds a whole one.
fn line_end_in(line: &str) -> Option<&'static str> {
    let after = RequestLine::within(line)?.after;
    LINE_ENDS.into_iter().find(|end| after.strip_prefix(end).is_some_and(|rest| rest.contains(':')))
}

fn split(line: &str, end: &str) -> Vec<String> {
    // What comes before the request line is no prefix of the other lines, and may hold `end` too.
    let Some(first) = RequestLine::within(line) else { return Vec::new() };
    let text = format!("{} {}{VERSION}{}", first.method, first.uri, first.after);
    let text = match end.chars().next() {
        Some('\\') => {
            text.replace("\\\"", "\"").replace("\\/", "/").replace("\\u003c", "<").replace("\\u003e", ">")
        }
        Some('#') => text.replace("#011", "\t"),
        _ => text,
    };
    // Split from the right, so that a full stop at the end of a line stays there.
    let mut lines: Vec<_> = text.rsplit(end).map(String::from).collect();
    lines.reverse();
    lines
}

fn without_prefix<'t>(mut line: &'t str, prefix: &[&str]) -> Option<&'t str> {
    for expected in prefix {
        line = line.trim_start();
        let (word, rest) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
        if !is_like(word, expected) {
            return None;
        }
        line = rest;
    }
    Some(line)
}

/// Whether two words differ at most in their digits.
fn is_like(one: &str, other: &str) -> bool {
    let is_kept = |c: &char| !c.is_ascii_digit();
    one.chars().filter(is_kept).eq(other.chars().filter(is_kept))
}

/// As rsyslog, JSON, C, a terminal and ngrep write CRLF, or the LF alone.
const LINE_ENDS: [&str; 9] =
    ["#015#012", "#012", "\\r\\n", "\\n", "\\015\\012", "\\x0d\\x0a", "^M^J", "<CR><LF>", ".."];

/// What shows of the line end where the lines are still apart.
const LINE_MARKS: [&str; 7] = [".", "^M", "^M$", "$", "#015", "\\r", "\\r\\n"];
