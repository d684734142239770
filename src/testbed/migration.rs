//! A migration that is cut short at any point, and then run again, ends as one that was not.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::memory::{Fault, Memory};
use crate::calls::{self, Calls};
use crate::config::Config;
use crate::secret::Secret;
use crate::server::migrate;
use crate::store::{self, Key, backup};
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
    let (secret, policy) = (Secret::for_tests(), Arc::new(config.policy()));
    let client = store::Client::new(store.clone(), Arc::default());
    let subscribers = Subscribers::open(client.clone(), &secret, policy.clone(), Quotas::of(&config));
    let subscribers = Arc::new(subscribers.await.unwrap());
    let calls = Calls::new(client, subscribers.clone(), policy, calls::Limits::of(&config));
    let format_1 = store.entries.lock().unwrap().clone();
    let values = || -> BTreeMap<Key, Vec<u8>> {
        store.entries.lock().unwrap().iter().map(|(key, entry)| (key.clone(), entry.value.clone())).collect()
    };

    *store.plan.lock().unwrap() = Default::default();
    migrate(&*store, &subscribers, &calls).await.unwrap();
    let (uninterrupted, accesses) = (values(), store.plan.lock().unwrap().accesses);
    assert_eq!(uninterrupted[&Key::identity("tel:+447700900101")], b"anna");
    assert!(accesses > 20, "{accesses}");
    for at in 1..=accesses {
        for fault in [Fault::Refused, Fault::Unacknowledged, Fault::Outdated] {
            store.entries.lock().unwrap().clone_from(&format_1);
            *store.plan.lock().unwrap() = super::memory::Plan { accesses: 0, fault: Some((at, fault)) };
            if migrate(&*store, &subscribers, &calls).await.is_err() {
                migrate(&*store, &subscribers, &calls).await.unwrap();
            }
            assert!(values() == uninterrupted, "{fault:?} at access {at}");
        }
    }
}
