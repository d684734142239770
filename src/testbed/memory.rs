//! A store in memory, which fails when it is told to.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::store::{Entry, Key, Page, Reply, Snapshot, Store, StoreError, Transaction};

#[derive(Default)]
pub struct Memory {
    pub entries: Mutex<BTreeMap<Key, Entry>>,
    pub plan: Mutex<Plan>,
}

#[derive(Default)]
pub struct Plan {
    /// The accesses so far.
    pub accesses: usize,
    /// The number of the one that fails, and how.
    pub fault: Option<(usize, Fault)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(not(test), allow(dead_code))]
pub enum Fault {
    Refused,
    /// A commit is made, and its answer is lost.
    Unacknowledged,
    /// A commit finds that somebody else came first.
    Outdated,
}

impl Memory {
    fn fault(&self) -> Option<Fault> {
        let mut plan = self.plan.lock().unwrap();
        plan.accesses += 1;
        plan.fault.filter(|(at, _)| *at == plan.accesses).map(|(_, fault)| fault)
    }

    fn read<T: Send + 'static>(&self, read: impl FnOnce(&BTreeMap<Key, Entry>) -> T) -> Reply<'_, T> {
        let result = match self.fault() {
            Some(Fault::Refused | Fault::Unacknowledged) => Err(failure()),
            Some(Fault::Outdated) | None => Ok(read(&self.entries.lock().unwrap())),
        };
        Box::pin(std::future::ready(result))
    }
}

impl Store for Memory {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        self.read(|entries| entries.get(key).cloned())
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        self.read(|entries| {
            let rests = entries.keys().filter_map(|key| key.as_str().strip_prefix(prefix.as_str()));
            rests.filter(|rest| *rest > after).take(limit).map(String::from).collect()
        })
    }

    fn commit(&self, Transaction { expected, writes }: Transaction) -> Reply<'_, ()> {
        Box::pin(async move {
            let (fault, mut entries) = (self.fault(), self.entries.lock().unwrap());
            let is_outdated =
                expected.iter().any(|(key, version)| entries.get(key).map(|entry| entry.version) != *version);
            match fault {
                Some(Fault::Refused) => return Err(failure()),
                _ if is_outdated || (fault == Some(Fault::Outdated) && !expected.is_empty()) => {
                    return Err(StoreError::Outdated);
                }
                _ => {}
            }
            for (key, entry) in writes {
                entries.remove(&key);
                entries.extend(entry.map(|entry| (key, entry)));
            }
            if fault == Some(Fault::Unacknowledged) { Err(failure()) } else { Ok(()) }
        })
    }

    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        self.read(|entries| {
            let below = entries.iter().filter(|(key, _)| key.as_str().starts_with(prefix.as_str()));
            Box::new(Some(below.map(|(key, entry)| (key.clone(), entry.value.clone())).collect::<Page>()))
                as _
        })
    }

    fn check(&self) -> Reply<'_, ()> {
        self.read(|_| ())
    }

    fn is_shared(&self) -> bool {
        false
    }
}

impl Snapshot for Option<Page> {
    fn next_page(&mut self) -> Reply<'_, Option<Page>> {
        Box::pin(async { Ok(self.take()) })
    }
}

fn failure() -> StoreError {
    StoreError::Failed("as planned".into())
}
