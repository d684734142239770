//! What an operator does: provisioning, import and export, and upgrades of documents and of the index.

mod catalog;
mod export;
mod import;
mod index;
mod members;
mod own_rules;
mod provision;
mod reindex;
mod rule_list;
mod sharing;
mod spec;
mod switches;
mod upgrade;
mod validation;

pub use catalog::{change_rules_in_catalog, put_in_catalog, rules_in_catalog};
pub use export::SubscriberSnapshot;
pub use import::{Effect, Importer, Row, StagedRow, commit_bundle};
pub use own_rules::{change_own_rules, own_rules};
pub use provision::{delete, provision, replace_document, restore_document, set_presence, unlock};
pub use reindex::{reindex_subscribers, report_collisions};
pub use rule_list::{RuleChange, RuleList, Rules};
pub use sharing::{share, stop_sharing};
pub use spec::Spec;
pub use switches::{Forwarding, Switch};
pub use upgrade::{Upgrade, UpgradeReport, upgrade_profile, upgrade_subscriber};
