//! Why a request of GBA cannot be judged just now. None of this is the handset's fault.

use std::time::Duration;

use crate::store::StoreError;
use crate::subscribers;

#[derive(Debug, thiserror::Error)]
pub enum Trouble {
    #[error(transparent)]
    Store(#[from] subscribers::Error),
    #[error("the HSS: {0}")]
    Hss(String),
    #[error("the BSF: {0}")]
    Bsf(String),
    /// One SIM or one source has used up its allowance.
    #[error("too many requests for gba.limits.{limit}")]
    Throttled { limit: &'static str, wait: Duration },
    #[error("too many requests for gba.limits.overall")]
    Overloaded { wait: Duration },
}

impl From<StoreError> for Trouble {
    fn from(error: StoreError) -> Self {
        Self::Store(error.into())
    }
}
