//! Our reader of sled's files, held against sled itself.

use std::collections::BTreeMap;
use std::time::Instant;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::*;
use crate::store::Page;

fn open(directory: &Path) -> Embedded {
    Embedded::open(Settings { directory: directory.into(), cache_bytes: 1 << 20 }).unwrap()
}

fn salvaged(directory: &Path) -> (Page, Option<Loss>) {
    let mut salvage = Salvage::open(directory).unwrap().unwrap();
    let entries = std::iter::from_fn(|| salvage.next_page()).flatten().collect();
    (entries, salvage.finish())
}

/// The tree grows and shrinks, so that leaves and indexes split and merge, and segments are used again.
/// Keys are long, so that an index goes to a blob.
#[tokio::test]
async fn the_files_read_as_sled_reads_them_through_splits_merges_and_restarts() {
    let directory = tempfile::tempdir().unwrap();
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let (mut model, mut has_had_blobs) = (BTreeMap::new(), false);
    for percent_deleted in [0, 10, 95, 100, 30] {
        let store = open(directory.path());
        for _ in 0..40 {
            let mut transaction = Transaction::default();
            for _ in 0..100 {
                let n = random.next_u32() % 4000;
                let key = Key::list(&(n / 8).to_string(), &format!("{}{n}", "x".repeat(1500)));
                if random.next_u32() % 100 < percent_deleted {
                    model.remove(&key);
                    transaction.delete(key);
                } else {
                    let value = vec![n.to_le_bytes()[0]; if n.is_multiple_of(50) { 9000 } else { 40 }];
                    model.insert(key.clone(), value.clone());
                    transaction.put(key, value);
                }
            }
            store.commit(transaction).await.unwrap();
        }
        drop(store);
        has_had_blobs |= std::fs::read_dir(directory.path().join("blobs")).unwrap().next().is_some();

        let report = Embedded::verify(directory.path()).unwrap().unwrap();
        assert!(report.verdict == Verdict::Whole && report.damage.is_empty(), "{report:?}");
        let (entries, loss) = salvaged(directory.path());
        assert!(loss.is_none() && entries.into_iter().eq(model.clone()), "{loss:?}");

        let Found::Store(inspection) = inspection::inspect(directory.path(), Depth::AsNeeded).unwrap() else {
            panic!("no store");
        };
        assert_eq!(inspection.audit.is_some(), inspection.replay.lacks_blob, "only that needs an audit");
        let image: &dyn Tree = &inspection.image;
        assert!(image.list("", "", usize::MAX).unwrap().iter().eq(model.keys().map(Key::as_str)));
        for (key, value) in model.iter().step_by(40) {
            assert_eq!(&image.read(key).unwrap().unwrap().value, value);
        }
    }
    assert!(has_had_blobs);
}

#[tokio::test]
async fn a_writer_that_has_ended_is_noticed_without_a_write() {
    let directory = tempfile::tempdir().unwrap();
    let mut store = open(directory.path());
    assert_eq!(store.check().await, Ok(()));
    store.queue = None;
    assert_eq!(store.died().await, Err(stopped()));
    assert_eq!(store.check().await, Err(stopped()));
}

/// As release 0.1.0 does, in a store that we have restored from one of its backups.
#[tokio::test]
async fn a_store_of_format_1_may_be_written_without_the_ledger() {
    let directory = tempfile::tempdir().unwrap();
    let mut transaction = Transaction::default();
    transaction.put(Key::format(), r#"{"version": 1}"#);
    open(directory.path()).commit(transaction).await.unwrap();
    let db = sled::open(directory.path()).unwrap();
    db.insert("s/a", [&[9; 8][..], &[0; 4], b"value"].concat()).unwrap();
    db.flush().unwrap();
    drop(db);

    let store = open(directory.path());
    assert_eq!(store.get(&Key::subscriber("a")).await.unwrap().unwrap().value, b"value");
    assert!(crate::store::format::begin_migration(&store).await.unwrap());
    drop(store);
    let report = Embedded::verify(directory.path()).unwrap().unwrap();
    assert_eq!((report.verdict, report.expected.unwrap().tally.subscribers), (Verdict::Whole, 1));
}

/// Here the leaf is small before the damage comes, so no tombstone can prevent the merge.
#[tokio::test]
async fn reads_go_on_without_sled_once_a_merge_into_a_damaged_leaf_has_blocked_it() {
    let directory = tempfile::tempdir().unwrap();
    let key = |n: usize| Key::subscriber(&format!("{n:03}"));
    let store = open(directory.path());
    for n in 0..100 {
        let mut transaction = Transaction::default();
        transaction.put(key(n), format!("the value {n:03}"));
        store.commit(transaction).await.unwrap();
    }
    drop(store);
    let leaves = |directory| match inspection::inspect(directory, Depth::EveryPage).unwrap() {
        Found::Store(inspection) => inspection.audit.unwrap().leaves,
        _ => panic!("no store"),
    };
    let range = leaves(directory.path()).swap_remove(5).0;
    let in_leaf: Vec<_> = (0..100).filter(|n| range.contains(&Vec::from(key(*n).as_str()))).collect();
    // A merge begins only at the next read.
    let db = sled::open(directory.path()).unwrap();
    in_leaf[3..].iter().for_each(|n| drop(db.remove(key(*n).as_str()).unwrap()));
    db.flush().unwrap();
    drop(db);
    drop(open(directory.path()));
    let path = directory.path().join(files::DATA_FILE);
    let mut bytes = std::fs::read(&path).unwrap();
    let place = memchr::memmem::rfind(&bytes, format!("the value {:03}", in_leaf[0] - 1).as_bytes()).unwrap();
    bytes[place] ^= 1;
    std::fs::write(path, bytes).unwrap();

    let store = open(directory.path());
    assert!(store.get(&key(in_leaf[0])).await.is_err(), "sled is not blocked");
    let deadline = Instant::now() + Duration::from_secs(120);
    while !store.check().await.is_err_and(|error| error.to_string().contains("simservd salvage")) {
        assert!(Instant::now() < deadline);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let expect_reads = async |store: Embedded| {
        assert!(store.get(&key(in_leaf[0])).await.unwrap().is_some());
        assert_eq!(store.get(&key(in_leaf[0] - 1)).await, Err(StoreError::Corrupt(key(in_leaf[0] - 1))));
        assert!(store.check().await.unwrap_err().to_string().contains("simservd salvage"));
    };
    expect_reads(store).await;
    expect_reads(open(directory.path())).await;
}
