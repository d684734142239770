//! Figures that the SIP proxy keeps and the operator API shows.

use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Debug, Default)]
pub struct Gauges {
    transactions: AtomicUsize,
    dialogs: AtomicUsize,
}

impl Gauges {
    pub fn set(&self, (transactions, dialogs): (usize, usize)) {
        self.transactions.store(transactions, Ordering::Relaxed);
        self.dialogs.store(dialogs, Ordering::Relaxed);
    }

    /// The live transactions and dialogs.
    pub fn read(&self) -> (usize, usize) {
        (self.transactions.load(Ordering::Relaxed), self.dialogs.load(Ordering::Relaxed))
    }
}
