use super::format::FormatError;
use super::*;

fn open(directory: &tempfile::TempDir) -> Embedded {
    Embedded::open(embedded::Settings { directory: directory.path().into(), cache_bytes: 1 << 20 }).unwrap()
}

async fn put(store: &dyn Store, key: Key, value: &[u8]) {
    let mut transaction = Transaction::default();
    transaction.put(key, value);
    store.commit(transaction).await.unwrap();
}

#[tokio::test]
async fn a_commit_is_all_or_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    let claim = |id: &str| {
        let mut transaction = Transaction::default();
        transaction.expect(Key::identity("tel:+1"), None);
        transaction.put(Key::identity("tel:+1"), id);
        transaction.put(Key::subscriber(id), "");
        store.commit(transaction)
    };
    let results = tokio::join!(claim("a"), claim("b"), claim("c"));
    assert_eq!(results, (Ok(()), Err(StoreError::Outdated), Err(StoreError::Outdated)));
    assert_eq!(store.list(&Key::subscriber(""), "", 10).await.unwrap(), ["a"]);
}

#[tokio::test]
async fn large_values_stay_out_of_the_files_that_sled_never_syncs() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    let key = Key::list("a", "index");
    for length in [1 << 20, 4001, 0, 300_000] {
        let value: Vec<u8> = (0..length).map(|n: u32| n.to_le_bytes()[1]).collect();
        put(&store, key.clone(), &value).await;
        assert_eq!(store.get(&key).await.unwrap().unwrap().value, value);
        assert_eq!(std::fs::read_dir(directory.path().join("blobs")).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn keys_are_listed_in_pages() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    for key in ["b", "a", "c"].map(Key::subscriber).into_iter().chain([Key::template("z")]) {
        put(&store, key, b"").await;
    }
    assert_eq!(store.list(&Key::subscriber(""), "", 2).await.unwrap(), ["a", "b"]);
    assert_eq!(store.list(&Key::subscriber(""), "b", 2).await.unwrap(), ["c"]);
}

#[tokio::test]
async fn another_secret_or_a_newer_format_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    assert_eq!(format::open(&store, "one").await, Ok(()));
    assert_eq!(format::open(&store, "one").await, Ok(()));
    assert_eq!(format::open(&store, "two").await, Err(FormatError::WrongSecret));
    put(&store, Key::format(), br#"{"version": 99}"#).await;
    assert_eq!(format::open(&store, "one").await, Err(FormatError::Unknown(99)));
}

#[tokio::test]
async fn a_snapshot_shows_no_write_that_comes_after_it() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    let key = |n: usize| Key::subscriber(&format!("{n:04}"));
    let mut expected = Page::new();
    let mut transaction = Transaction::default();
    for n in (0..2000).step_by(2) {
        expected.push((key(n), vec![1; n * 5]));
        transaction.put(key(n), vec![1; n * 5]);
    }
    transaction.put(Key::template("beyond the prefix"), "");
    store.commit(transaction).await.unwrap();

    let (mut snapshot, mut seen, mut round) =
        (store.snapshot(Key::subscriber("")).await.unwrap(), Page::new(), 0);
    while let Some(page) = snapshot.next_page().await.unwrap() {
        seen.extend(page);
        round += 1;
        let mut transaction = Transaction::default();
        for n in 0..2000 {
            match (n + round) % 7 {
                0 | 1 => transaction.delete(key(n)),
                2 | 3 => transaction.put(key(n), "later"),
                _ => {}
            }
        }
        store.commit(transaction).await.unwrap();
    }
    assert!(round > 3 && seen == expected, "{round} pages, {} keys", seen.len());
}

#[tokio::test]
async fn a_backup_with_any_byte_changed_or_missing_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(&directory);
    format::open(&store, "one").await.unwrap();
    put(&store, Key::subscriber("a"), b"value").await;
    let (mut backup, mut file) =
        (backup::Backup::start(&store, jiff::Timestamp::UNIX_EPOCH).await.unwrap(), Vec::new());
    while let Some(piece) = backup.next_piece().await.unwrap() {
        file.extend(piece);
    }
    assert_eq!(backup::check(&file[..]).unwrap().subscribers, 1);
    for at in 0..file.len() {
        let mut changed = file.clone();
        changed[at] ^= 1;
        assert!(backup::check(&changed[..]).is_err() && backup::check(&file[..at]).is_err(), "{at}");
    }

    // A restore that is cut off leaves a store that no server opens, and that can be restored again.
    let other = tempfile::tempdir().unwrap();
    let other = open(&other);
    assert!(backup::restore(&other, &file[..file.len() - 1], &Page::new()).await.is_err());
    assert_eq!(format::open(&other, "one").await, Err(FormatError::Restoring));
    put(&other, Key::subscriber("left over"), b"").await;
    backup::restore(&other, &file[..], &Page::new()).await.unwrap();
    assert_eq!(format::open(&other, "one").await, Ok(()));
    assert_eq!(other.list(&Key::subscriber(""), "", 10).await.unwrap(), ["a"]);
}
