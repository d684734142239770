//! Counts each subscriber's diverted calls on this node. A fraudster who has taken over an account
//! forwards it to a dear number, and then calls it many times at once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::subscribers::Name;

#[derive(Clone, Default)]
pub struct Slots(Arc<Mutex<HashMap<Name, usize>>>);

/// Counts as one call until it is dropped.
pub struct Slot(Slots, Name);

impl Slots {
    /// `None` if the subscriber has `limit` calls already.
    pub fn take(&self, subscriber: &Name, limit: usize) -> Option<Slot> {
        let mut counts = self.counts();
        let count = counts.get(subscriber).copied().unwrap_or(0);
        if count >= limit {
            return None;
        }
        counts.insert(subscriber.clone(), count + 1);
        Some(Slot(self.clone(), subscriber.clone()))
    }

    fn counts(&self) -> MutexGuard<'_, HashMap<Name, usize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut counts = self.0.counts();
        if let Some(count @ 2..) = counts.remove(&self.1) {
            counts.insert(self.1.clone(), count - 1);
        }
    }
}
