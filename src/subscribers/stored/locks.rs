//! Writers to one name take turns, so that within one process they need not retry in the store.

use std::hash::{BuildHasher, RandomState};

use tokio::sync::Mutex;

use crate::store::StoreError;
use crate::subscribers::{Error, Name};

/// A fixed number of locks, which names share by their hash.
pub(super) struct Locks {
    stripes: Vec<Mutex<()>>,
    hasher: RandomState,
}

impl Locks {
    pub fn new() -> Self {
        Self { stripes: (0..STRIPES).map(|_| Mutex::new(())).collect(), hasher: RandomState::new() }
    }

    /// Runs `attempt`, which reads and commits, until no other write has come between the two.
    pub async fn exclusively<T, F>(&self, name: &Name, attempt: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let _turn = self.stripes[self.hasher.hash_one(name) as usize % STRIPES].lock().await;
        for _ in 0..ATTEMPTS {
            match attempt().await {
                Err(Error::Store(StoreError::Outdated)) => {}
                result => return result,
            }
        }
        Err(StoreError::Busy.into())
    }
}

const STRIPES: usize = 1024;
const ATTEMPTS: usize = 32;
