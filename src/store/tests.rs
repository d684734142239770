use super::format::FormatError;
use super::*;

fn open(directory: &tempfile::TempDir) -> Embedded {
    Embedded::open(directory.path(), 1 << 20).unwrap()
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
