//! What an operator does: provisioning, import and export, and upgrades of documents and of the index.

mod catalog;
mod export;
mod import;
mod index;
mod members;
mod provision;
mod reindex;
mod spec;
mod upgrade;
mod validation;

pub use catalog::put_in_catalog;
pub use export::SubscriberSnapshot;
pub use import::{Effect, Importer, Row, StagedRow, commit_bundle};
pub use provision::{delete, provision, replace_document, restore_document, set_presence, unlock};
pub use reindex::{reindex_subscribers, report_collisions};
pub use spec::Spec;
pub use upgrade::{Upgrade, UpgradeReport, upgrade_profile, upgrade_subscriber};
