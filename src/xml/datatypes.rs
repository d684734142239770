//! The XML Schema datatypes that our documents use.

use jiff::{SignedDuration, Timestamp, civil, tz::Offset};

use super::trim;

/// `xs:boolean`.
pub fn boolean(text: &str) -> Option<bool> {
    match trim(text) {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// `xs:NCName`, which is also the form of `xs:ID`.
pub fn is_ncname(name: &str) -> bool {
    let mut chars = name.chars();
    chars.next().is_some_and(starts_a_name) && chars.all(continues_a_name)
}

/// The value of `xml:lang`: an `xs:language`, or nothing.
pub fn is_language(text: &str) -> bool {
    let is_tag = |(index, tag): (usize, &str)| {
        (1..=8).contains(&tag.len())
            && tag.bytes().all(|b| b.is_ascii_alphabetic() || (index > 0 && b.is_ascii_digit()))
    };
    text.is_empty() || trim(text).split('-').enumerate().all(is_tag)
}

/// `xs:anyURI`: anything that is a URI reference once spaces and non-ASCII text are escaped.
pub fn is_any_uri(text: &str) -> bool {
    let text = trim(text);
    let escapes_are_whole =
        text.split('%').skip(1).all(|rest| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2);
    let first_segment = text.split(['/', '?', '#']).next().unwrap_or_default();
    let scheme_is_valid = first_segment.split_once(':').is_none_or(|(scheme, _)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    });
    escapes_are_whole && scheme_is_valid && text.matches('#').count() <= 1
}

/// `xs:dateTime` with a four-digit year. A time without a zone is read as UTC.
pub fn date_time(text: &str) -> Option<Timestamp> {
    let (fixed, rest) = trim(text).split_at_checked(19)?;
    let zone_start = rest.find(['Z', '+', '-']).unwrap_or(rest.len());
    let (fraction, zone) = rest.split_at(zone_start);
    if !has_shape(fixed, "0000-00-00T00:00:00") || fixed.starts_with("0000") {
        return None;
    }
    let nanoseconds = match fraction.strip_prefix('.') {
        None if fraction.is_empty() => 0,
        Some(digits) if !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()) => {
            format!("{digits:0<9.9}").parse().ok()?
        }
        _ => return None,
    };
    let field = |start: usize| fixed[start..start + 2].parse::<i8>().ok();
    let date = civil::Date::new(fixed[..4].parse().ok()?, field(5)?, field(8)?).ok()?;
    let time = match (field(11)?, field(14)?, field(17)?, nanoseconds) {
        (24, 0, 0, 0) => SignedDuration::from_hours(24),
        (h, m, s, ns) => civil::Time::new(h, m, s, ns).ok()?.duration_since(civil::Time::MIN),
    };
    let offset = offset(zone)?;
    // "Until 9999-12-31" is a common way to say "for ever", and lies past the last timestamp.
    let midnight = offset.to_timestamp(date.into()).ok();
    Some(midnight.and_then(|t| t.checked_add(time).ok()).unwrap_or(Timestamp::MAX))
}

fn offset(zone: &str) -> Option<Offset> {
    if matches!(zone, "" | "Z") {
        return Some(Offset::UTC);
    }
    if !has_shape(zone, "+00:00") && !has_shape(zone, "-00:00") {
        return None;
    }
    let (hours, minutes): (i32, i32) = (zone[1..3].parse().ok()?, zone[4..].parse().ok()?);
    let total = hours * 60 + minutes;
    let sign = if zone.starts_with('-') { -60 } else { 60 };
    (minutes < 60 && total <= 14 * 60).then(|| Offset::from_seconds(sign * total).ok())?
}

/// Whether `text` is `shape` with any digit in place of each zero.
fn has_shape(text: &str, shape: &str) -> bool {
    text.len() == shape.len()
        && text.bytes().zip(shape.bytes()).all(|(t, s)| t == s || (s == b'0' && t.is_ascii_digit()))
}

// XML 1.0 2.3, less the colon.
fn starts_a_name(c: char) -> bool {
    c.is_ascii_alphabetic()
        || matches!(c as u32, 0x5f | 0xc0..=0xd6 | 0xd8..=0xf6 | 0xf8..=0x2ff | 0x370..=0x37d
            | 0x37f..=0x1fff | 0x200c..=0x200d | 0x2070..=0x218f | 0x2c00..=0x2fef
            | 0x3001..=0xd7ff | 0xf900..=0xfdcf | 0xfdf0..=0xfffd | 0x10000..=0xeffff)
}

fn continues_a_name(c: char) -> bool {
    starts_a_name(c)
        || c.is_ascii_digit()
        || matches!(c as u32, 0x2d | 0x2e | 0xb7 | 0x300..=0x36f | 0x203f..=0x2040)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn date_times_are_read_with_their_zone() {
        for (text, utc) in [
            ("2026-01-02T03:04:05+02:00", "2026-01-02T01:04:05Z"),
            ("2026-01-02T03:04:05.5-00:30", "2026-01-02T03:34:05.5Z"),
            ("2026-12-31T24:00:00Z", "2027-01-01T00:00:00Z"),
            (" 2026-01-02T03:04:05 ", "2026-01-02T03:04:05Z"),
        ] {
            assert_eq!(date_time(text), Some(utc.parse().unwrap()), "{text}");
        }
        assert_eq!(date_time("9999-12-31T23:59:59Z"), Some(Timestamp::MAX));
    }

    #[test]
    fn other_date_forms_are_refused() {
        for text in [
            "2026-01-02",
            "2026-01-02 03:04:05Z",
            "2026-02-30T03:04:05Z",
            "2026-01-02T03:04:60Z",
            "2026-01-02T03:04:05+15:00",
            "2026-01-02T03:04:05.Z",
            "2026-01-02T03:04:0é",
        ] {
            assert_eq!(date_time(text), None, "{text}");
        }
    }
}
