//! A migration that is cut short at any point, and then run again, ends as one that was not.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::memory::{Fault, Memory};
use crate::config::Config;
use crate::secret::Secret;
use crate::store::{Key, backup};
use crate::subscribers::{Quotas, Subscribers};

const BACKUP: &[u8] = include_bytes!("../../fixtures/format-1-no-plus/backup");

#[tokio::test]
async fn a_migration_can_be_cut_short_at_any_access_to_the_store() {
    let config: Config = "network.home_country = 'GB'".parse().unwrap();
    let store = Arc::new(Memory::default());
    backup::restore(&*store, BACKUP, &Vec::new()).await.unwrap();
    // The many that are alike would only repeat the same steps.
    let is_spare = |key: &Key| ["bulk-", "442079460"].iter().any(|many| key.as_str().contains(many));
    store.entries.lock().unwrap().retain(|key, _| !is_spare(key));
    let (secret, policy) = (Secret::for_tests(), config.policy().into());
    let subscribers = Subscribers::open(store.clone(), &secret, policy, Quotas::of(&config), Arc::default());
    let subscribers = subscribers.await.unwrap();
    let format_1 = store.entries.lock().unwrap().clone();
    let values = || -> BTreeMap<Key, Vec<u8>> {
        store.entries.lock().unwrap().iter().map(|(key, entry)| (key.clone(), entry.value.clone())).collect()
    };

    *store.plan.lock().unwrap() = Default::default();
    subscribers.migrate().await.unwrap();
    let (uninterrupted, accesses) = (values(), store.plan.lock().unwrap().accesses);
    assert_eq!(uninterrupted[&Key::identity("tel:+447700900101")], b"anna");
    assert!(accesses > 20, "{accesses}");
    for at in 1..=accesses {
        for fault in [Fault::Refused, Fault::Unacknowledged, Fault::Outdated] {
            store.entries.lock().unwrap().clone_from(&format_1);
            *store.plan.lock().unwrap() = super::memory::Plan { accesses: 0, fault: Some((at, fault)) };
            if subscribers.migrate().await.is_err() {
                subscribers.migrate().await.unwrap();
            }
            assert!(values() == uninterrupted, "{fault:?} at access {at}");
        }
    }
}
