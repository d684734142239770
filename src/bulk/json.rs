//! JSON in the shapes that programs write: an object on each line, an array, or objects one after
//! another. One object at a time is in memory.

use std::io::{self, BufRead};
use std::ops::ControlFlow;

use serde_json::{Map, Value};

use super::lines::{Text, UNDECODABLE};
use super::report::{Failure, Fault};
use super::table::Visit;

pub type Object = Map<String, Value>;

pub struct Json {
    text: Text,
    shape: Shape,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Lines,
    /// Arrays, or objects of several lines each.
    Free,
    /// An array in an object, as APIs give a list. It starts after this many bytes.
    Wrapped(usize),
}

/// Reads a byte at a time, and counts the lines.
struct Scanner<R> {
    input: R,
    line: u32,
}

impl Shape {
    /// `None` if the text that begins with `start` is not JSON.
    pub fn of(start: &str) -> Option<Self> {
        let skipped: usize =
            start.split_inclusive('\n').take_while(|line| is_aside(line.trim())).map(str::len).sum();
        let content = start[skipped..].trim_start();
        if let Some(inside) = content.strip_prefix('[').map(str::trim_start) {
            let is_number = inside.bytes().take_while(u8::is_ascii_digit).count() >= 7;
            let is_number =
                is_number && inside.trim_start_matches(char::is_numeric).trim_start().starts_with(',');
            return (inside.starts_with(['{', '"', ']']) || is_number).then_some(Self::Free);
        }
        let inside = content.strip_prefix('{')?;
        if let Some((before, _)) = inside.split_once('[')
            && !before.contains(['{', '}'])
            && !["\"id\"", "\"msisdn\"", "\"imsi\""].iter().any(|member| before.contains(member))
            && before
                .rsplit('"')
                .nth(1)
                .is_some_and(|name| LISTS.contains(&name.to_ascii_lowercase().as_str()))
        {
            return Some(Self::Wrapped(start.len() - inside.len() + before.len()));
        }
        let mut lines = content.lines().map(str::trim).filter(|line| !line.is_empty());
        let goes_on = lines.next()?.ends_with(['{', '[', ','])
            || lines.next().is_some_and(|line| line.starts_with(['"', ',']));
        Some(if goes_on { Self::Free } else { Self::Lines })
    }
}

impl Json {
    pub fn new(text: Text, shape: Shape) -> Self {
        Self { text, shape }
    }

    /// Shows each object. Its number is its line in JSON Lines, and otherwise its place.
    pub fn objects(&self, visit: Visit<Result<Object, Fault>>) -> Result<(), Failure> {
        if self.shape != Shape::Lines {
            return self.scan(visit);
        }
        self.text.lines(&mut |number, line| match line.trim() {
            line if is_aside(line) => ControlFlow::Continue(()),
            line if line.contains(UNDECODABLE) => visit(number, Err(Fault::new(NOT_TEXT))),
            line => {
                // The parser's own message could quote a password.
                let fault = |error: serde_json::Error| {
                    Fault::new(format!(
                        "the line is not one JSON object, at character {}",
                        error.column().max(1)
                    ))
                };
                visit(number, serde_json::from_str(line).map_err(fault))
            }
        })
    }

    fn scan(&self, visit: Visit<Result<Object, Fault>>) -> Result<(), Failure> {
        let mut scanner = Scanner { input: self.text.reader()?, line: 1 };
        let is_wrapped = matches!(self.shape, Shape::Wrapped(_));
        if let Shape::Wrapped(length) = self.shape {
            for _ in 0..length {
                scanner.next()?;
            }
        }
        let (mut in_array, mut number) = (false, 0_u32);
        while let Some(byte) = scanner.peek()? {
            match byte {
                b'#' | b'/' | b'`' => while scanner.next()?.is_some_and(|byte| byte != b'\n') {},
                b']' if is_wrapped => return scanner.expect_no_other_list(),
                b'[' | b']' if in_array == (byte == b']') => {
                    in_array = !in_array;
                    scanner.next()?;
                }
                b',' | b' ' | b'\t' | b'\r' | b'\n' => {
                    scanner.next()?;
                }
                b'{' | b'"' | b'0'..=b'9' if in_array || byte == b'{' => {
                    number = number.saturating_add(1);
                    let line = scanner.line;
                    let item = scanner.item(self.text.longest)?.ok_or_else(|| self.text.too_long(number))?;
                    if visit(number, object(&String::from_utf8_lossy(&item), line)?).is_break() {
                        return Ok(());
                    }
                }
                _ => return Err(not_json(scanner.line, "")),
            }
        }
        if in_array { Err(cut_short()) } else { Ok(()) }
    }
}

impl<R: BufRead> Scanner<R> {
    fn peek(&mut self) -> io::Result<Option<u8>> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    fn next(&mut self) -> io::Result<Option<u8>> {
        let byte = self.peek()?;
        self.input.consume(usize::from(byte.is_some()));
        self.line = self.line.saturating_add(u32::from(byte == Some(b'\n')));
        Ok(byte)
    }

    /// The text of the value that starts here. `None` if it has more than `longest` bytes.
    fn item(&mut self, longest: usize) -> Result<Option<Vec<u8>>, Failure> {
        let (mut item, mut depth, mut in_string, mut is_escaped) = (Vec::new(), 0_usize, false, false);
        while item.len() < longest {
            let byte = self.next()?.ok_or_else(cut_short)?;
            item.push(byte);
            match byte {
                b'\n' if in_string => return Err(not_json(self.line - 1, "")),
                _ if is_escaped => is_escaped = false,
                b'\\' => is_escaped = in_string,
                b'"' => in_string = !in_string,
                b'{' | b'[' if !in_string => depth += 1,
                b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
                _ => {}
            }
            let is_in_number =
                byte.is_ascii_digit() && self.peek()?.is_some_and(|next| next.is_ascii_digit());
            if depth == 0 && !in_string && !is_in_number {
                return Ok(Some(item));
            }
        }
        Ok(None)
    }

    /// Several answers of an API in one file would lose all but the first, unnoticed.
    fn expect_no_other_list(&mut self) -> Result<(), Failure> {
        let mut previous = 0;
        while let Some(byte) = self.next()? {
            if (previous, byte) == (b'[', b'{') {
                let line = self.line;
                return Err(Failure::File(format!(
                    "line {line}: a second list starts; import one at a time"
                )));
            }
            if !byte.is_ascii_whitespace() {
                previous = byte;
            }
        }
        Ok(())
    }
}

/// An item that starts on `line`. One that is no object is a number.
fn object(item: &str, line: u32) -> Result<Result<Object, Fault>, Failure> {
    match serde_json::from_str(item) {
        Ok(_) if item.contains(UNDECODABLE) => Ok(Err(Fault::new(NOT_TEXT))),
        Ok(Value::Object(object)) => Ok(Ok(object)),
        Ok(number) => Ok(Ok(Object::from_iter([("msisdn".into(), number)]))),
        Err(error) => Err(not_json(line.saturating_add(error.line().saturating_sub(1) as u32), item)),
    }
}

fn not_json(line: u32, item: &str) -> Failure {
    let advice = if item.contains("ObjectId(") {
        "; it is MongoDB's shell that prints this, so use mongoexport"
    } else {
        ""
    };
    Failure::File(format!("line {line}: this is not valid JSON{advice}"))
}

fn cut_short() -> Failure {
    Failure::File("the JSON ends too soon; is the file cut short?".into())
}

/// An empty line, a comment, or the fence of a block in Markdown.
fn is_aside(line: &str) -> bool {
    line.is_empty() || ["#", "//", "```"].iter().any(|mark| line.starts_with(mark))
}

/// What APIs call the list in their answer.
const LISTS: [&str; 8] = ["subscribers", "items", "data", "results", "result", "rows", "records", "users"];
const NOT_TEXT: &str = "this is not valid text in the file's encoding";
