//! From format 1 to format 2, in which numbers are read otherwise, and so are indexed again.
//!
//! Each step is one commit and can be repeated, so a migration that is cut short just starts over at
//! the next start. Documents, ETags and the history are not touched.

use crate::calls::Calls;
use crate::store::{Store, format};
use crate::subscribers::{Error, Subscribers, operator};

/// Migrates the store if it has an earlier format, and names the subscribers who collide.
pub async fn migrate(store: &dyn Store, subscribers: &Subscribers, calls: &Calls) -> Result<(), Error> {
    if format::begin_migration(store).await? {
        tracing::info!(format = format::VERSION, "migrating the store");
        let reindexed = operator::reindex_subscribers(subscribers).await?;
        calls.mcid_records().reindex().await?;
        format::finish_migration(store).await?;
        tracing::info!(format = format::VERSION, reindexed, "store migrated");
    }
    operator::report_collisions(subscribers).await
}
