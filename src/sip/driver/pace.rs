//! Under load, lets datagrams gather for a moment, as a network card does with its interrupts.
//! Waking for each one costs more than handling it, since the processor's caches have gone cold.

use std::time::{Duration, Instant};

pub struct Pace {
    since: Instant,
    datagrams: u32,
    is_busy: bool,
}

impl Pace {
    pub fn new() -> Self {
        Self { since: Instant::now(), datagrams: 0, is_busy: false }
    }

    pub fn count(&mut self, datagrams: u32) {
        self.datagrams = self.datagrams.saturating_add(datagrams);
    }

    /// For when no datagram is waiting. It blocks the proxy's own thread, and nothing else.
    pub fn rest(&mut self) {
        let elapsed = self.since.elapsed();
        if elapsed >= PERIOD {
            let is_busy = f64::from(self.datagrams) >= BUSY_PER_SECOND * elapsed.as_secs_f64();
            *self = Self { is_busy, ..Self::new() };
        }
        if self.is_busy {
            std::thread::sleep(REST);
        }
    }
}

const PERIOD: Duration = Duration::from_millis(100);
const BUSY_PER_SECOND: f64 = 1000.0;
/// A hundredth of T1.
const REST: Duration = Duration::from_millis(5);
