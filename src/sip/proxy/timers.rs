//! The proxy's timers. None is ever cancelled: whoever gets one checks that it still matters.

use std::collections::BTreeMap;
use std::time::Instant;

use super::{BranchId, Id};
use crate::message::transaction::Timer;

#[derive(Debug)]
pub enum Alarm {
    /// Timers G to L of a server transaction, and the one for 100 Trying.
    Server(Id, Timer),
    /// Timers A to F, K and M of a client transaction.
    Client(Id, Timer),
    /// Timer C (RFC 3261 16.8), or the end of the wait for a cancelled branch (9.1).
    Branch(BranchId),
    /// Repeats a response of our own until it is acknowledged.
    Repeat(Id),
    /// T_O-ID (TS 24.616 4.8), and later the end of the inquiry's early dialog.
    Inquiry(Id),
    /// T_MCID-BYE (TS 24.616 4.8).
    Hold(Id),
    /// Drops the dialogs whose BYE never came.
    Sweep,
}

#[derive(Default)]
pub struct Alarms {
    by_time: BTreeMap<(Instant, u64), Alarm>,
    serial: u64,
}

impl Alarms {
    pub fn set(&mut self, due: Instant, alarm: Alarm) {
        self.serial += 1;
        self.by_time.insert((due, self.serial), alarm);
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.by_time.first_key_value().map(|((due, _), _)| *due)
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<(Instant, Alarm)> {
        let first = self.by_time.first_entry().filter(|first| first.key().0 <= now)?;
        Some((first.key().0, first.remove()))
    }
}
