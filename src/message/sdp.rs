//! Session descriptions (RFC 8866), line by line.

use super::{Fields, Parts};

/// The session descriptions in the body of any message.
pub trait Sdp: Fields + Sized {
    /// The media of the `m=` lines in every session description.
    fn media(&self) -> Vec<String> {
        let mut media = Vec::new();
        for part in self.parts().iter().filter(|part| part.media_type == MEDIA_TYPE) {
            for line in self.content(part).split(|byte| *byte == b'\n') {
                if line.trim_ascii().starts_with(b"m=") {
                    media.extend(media_fields(&String::from_utf8_lossy(line)).next().map(String::from));
                }
            }
        }
        media
    }

    /// Gives `edit` each line without its end. `None` keeps the line, and an empty text removes it.
    /// Returns whether anything has changed.
    fn edit_sdp(&mut self, mut edit: impl FnMut(&str) -> Option<String>) -> bool {
        let mut has_changed = false;
        for part in self.parts().iter().rev().filter(|part| part.media_type == MEDIA_TYPE) {
            let mut edited = Vec::new();
            for line in self.content(part).split_inclusive(|byte| *byte == b'\n') {
                let text = line.trim_ascii_end();
                match edit(String::from_utf8_lossy(text).trim_start()) {
                    None => edited.extend(line),
                    Some(new) if new.is_empty() => {}
                    Some(new) => edited.extend([new.as_bytes(), &line[text.len()..]].concat()),
                }
            }
            if edited != self.content(part) {
                self.replace_content(part, &edited);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Gives each stream of these media the port 0, which declines it (RFC 3264 6 and 8.2). Returns
    /// whether any had another port.
    fn decline_media(&mut self, media: &[String]) -> bool {
        let mut is_declined = false;
        self.edit_sdp(|line| {
            // RFC 8843 6: this would make a stream with port 0 live after all.
            if is_declined && line == "a=bundle-only" {
                return Some(String::new());
            }
            if !line.starts_with("m=") {
                return None;
            }
            let mut fields: Vec<_> = media_fields(line).collect();
            is_declined =
                fields.first().is_some_and(|medium| media.iter().any(|m| m.eq_ignore_ascii_case(medium)));
            if !is_declined {
                return None;
            }
            *fields.get_mut(1)? = "0";
            Some(format!("m={}", fields.join(" ")))
        })
    }
}

impl<M: Fields> Sdp for M {}

/// The medium, port, protocol and formats of an `m=` line.
fn media_fields(line: &str) -> impl Iterator<Item = &str> {
    line.trim_start().strip_prefix("m=").unwrap_or_default().split_ascii_whitespace()
}

const MEDIA_TYPE: &str = "application/sdp";
