//! The character encodings in which people save XML files.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Why a file cannot be read as text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum EncodingError {
    #[error("the encoding \"{0}\" is unknown")]
    Unknown(String),
    #[error("the file is not valid {0}; save it as UTF-8, or name its encoding in the XML declaration")]
    Invalid(&'static str),
}

/// The encoding that the XML declaration names, if there is one.
pub fn declared(bytes: &[u8]) -> Option<&str> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let declaration = bytes.strip_prefix(b"<?xml")?;
    let declaration = &declaration[..memchr::memchr(b'>', declaration)?];
    let (_, value) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    value.split(['"', '\'']).nth(1)
}

/// Decodes a file by its byte order mark, else `charset`, else its declaration (RFC 7303 3.2).
/// The result has no declaration, which would now be wrong.
pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<String, EncodingError> {
    let text = decode_text(bytes, charset.or_else(|| declared(bytes.trim_ascii_start())))?;
    Ok(without_declaration(&text).to_owned())
}

/// Decodes any text file: by its byte order mark, else `label`, else as UTF-8.
pub fn decode_text(bytes: &[u8], label: Option<&str>) -> Result<String, EncodingError> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes, label) {
        (Some(marked), ..) => marked,
        (None, [1..=255, 0, ..], _) => (UTF_16LE, 0),
        (None, [0, 1..=255, ..], _) => (UTF_16BE, 0),
        // Editors keep encoding="UTF-16" when they save a file as UTF-8.
        (None, _, Some(label)) => match Encoding::for_label(label.as_bytes()) {
            Some(encoding) => (encoding.output_encoding(), 0),
            None => return Err(EncodingError::Unknown(label.to_owned())),
        },
        (None, _, None) => (UTF_8, 0),
    };
    encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .map(String::from)
        .ok_or(EncodingError::Invalid(encoding.name()))
}

/// `text` from after its byte order mark, XML declaration and leading white space.
pub fn without_declaration(text: &str) -> &str {
    let text = text.trim_start_matches(|c| super::is_space(c) || c == '\u{feff}');
    text.strip_prefix("<?xml")
        .filter(|rest| rest.starts_with(super::is_space))
        .and_then(|rest| rest.split_once("?>"))
        .map_or(text, |(_, after)| after)
}
