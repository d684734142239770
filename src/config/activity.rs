//! The table of what is kept for the helpdesk.

use serde::Deserialize;

use super::values::Seconds;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Activity {
    pub enabled: bool,
    pub max_entries: usize,
    pub max_age: Seconds,
    pub per_minute: u32,
}

impl Default for Activity {
    fn default() -> Self {
        Self { enabled: true, max_entries: 50, max_age: Seconds::new(7 * 86_400), per_minute: 600 }
    }
}
