//! The one layer that turns what handsets send into what RFC 4825 asks for.
//!
//! It rewrites requests and their results. The strict core then judges the result like any other request, so a
//! repair cannot grant a right. `docs/handsets.md` says which family needs which repair.

mod body;
mod client;
mod fragment;
mod lossy;
mod repair;
mod switches;
mod uri;
mod video;

use std::sync::atomic::{AtomicU32, Ordering};

pub use body::Put;
pub use client::handset;
use repair::Repair;
pub use switches::Write;

/// The repairs for one request.
pub struct Dialect {
    strict: bool,
    applied: AtomicU32,
}

impl Dialect {
    /// With `strict`, nothing is repaired.
    pub fn new(strict: bool) -> Self {
        Self { strict, applied: AtomicU32::new(0) }
    }

    /// The names of the repairs that were made.
    pub fn applied(&self) -> impl Iterator<Item = &'static str> {
        let bits = self.applied.load(Ordering::Relaxed);
        Repair::ALL.iter().filter(move |(repair, _)| bits & repair.bit() != 0).map(|(_, name)| *name)
    }

    /// Whether a body of the type `given` is taken for the `expected` one. At a node, the selector
    /// says what the body is; a document must at least be called XML.
    pub fn accepts_media_type(&self, given: &str, expected: &str, at_node: bool) -> bool {
        given == expected
            || self.repair(Repair::ContentType, at_node || given.ends_with("+xml") || given.ends_with("/xml"))
    }

    /// Whether provider control of barring is reported with 409. A 403 makes a handset give up Ut.
    pub fn softens_provider_control(&self) -> bool {
        !self.strict
    }

    /// Whether to make a repair. If it is `needed` and we are not strict, it is noted as made.
    fn repair(&self, repair: Repair, needed: bool) -> bool {
        let make = needed && !self.strict;
        if make {
            self.applied.fetch_or(repair.bit(), Ordering::Relaxed);
        }
        make
    }
}
