//! How many requests we take from clients who have proven nothing yet, since each costs a vector or a
//! request to the BSF.

use std::time::Instant;

use super::identifiers::Impi;
use super::trouble::Trouble;
use crate::config;
use crate::http::Source;
use crate::runtime::rate::RateLimit;

pub struct Limits {
    per_impi: RateLimit<String>,
    per_source: RateLimit<Source>,
    overall: RateLimit<()>,
}

impl Limits {
    pub fn new(config::Gba { limits, .. }: &config::Gba) -> Self {
        Self {
            per_impi: RateLimit::per_minute(limits.per_impi),
            per_source: RateLimit::per_minute(limits.per_source),
            overall: RateLimit::per_minute(limits.overall),
        }
    }

    /// A request that one limit refuses is charged to none. So a handset in a loop does not use up the
    /// allowance of all who are behind its address, and a source that is over its limit locks out no SIM.
    pub fn spend(&self, impi: Option<&Impi>, source: Option<Source>) -> Result<(), Trouble> {
        let now = Instant::now();
        let of_source = |wait| Trouble::Throttled { limit: "per_source", wait };
        let overall = |wait| Trouble::Overloaded { wait };
        if let Some(source) = &source {
            self.per_source.check(source, now).map_err(of_source)?;
        }
        self.overall.check(&(), now).map_err(overall)?;
        if let Some(impi) = impi {
            let spent = self.per_impi.spend(impi.account(), now);
            spent.map_err(|wait| Trouble::Throttled { limit: "per_impi", wait })?;
        }
        if let Some(source) = source {
            self.per_source.spend(source, now).map_err(of_source)?;
        }
        self.overall.spend((), now).map_err(overall)
    }
}
