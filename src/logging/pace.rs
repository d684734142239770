//! Keeps a fault that recurs with every request from filling the log.

use std::time::{Duration, Instant};

/// Lets one line through, and then none for a pause.
pub struct Pace {
    pause: Duration,
    last_line: Option<Instant>,
}

impl Pace {
    pub fn new(pause: Duration) -> Self {
        Self { pause, last_line: None }
    }

    /// If it says yes, the next pause begins.
    pub fn allows_line(&mut self) -> bool {
        let is_due = self.last_line.is_none_or(|time| time.elapsed() >= self.pause);
        if is_due {
            self.last_line = Some(Instant::now());
        }
        is_due
    }
}
