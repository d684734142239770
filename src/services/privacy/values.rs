//! The Privacy header (RFC 3323 4.2, RFC 3325 9.3).

use crate::message::Fields;

pub(in crate::services) struct Values(Vec<String>);

impl Values {
    pub fn of(message: &impl Fields) -> Self {
        let mut values = Vec::new();
        for row in message.rows("Privacy") {
            let named = row.split([';', ',']).map(str::trim).filter(|value| !value.is_empty());
            values.extend(named.map(str::to_ascii_lowercase));
        }
        Self(values)
    }

    pub fn has(&self, value: &str) -> bool {
        self.0.iter().any(|own| own == value)
    }

    pub fn hide_the_sender(&self) -> bool {
        ["id", "header", "user"].iter().any(|value| self.has(value))
    }

    /// Gives `message` these values and `wanted`, without `none`.
    pub fn add(self, wanted: &[&str], message: &mut impl Fields) {
        let others =
            self.0.iter().map(String::as_str).filter(|value| *value != "none" && !wanted.contains(value));
        let values = wanted.iter().copied().chain(others).collect::<Vec<_>>().join(";");
        if message.header("Privacy").is_none_or(|row| row != values) || !message.has_once("Privacy") {
            message.set("Privacy", &values);
        }
    }
}
