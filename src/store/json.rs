//! Values that are stored as JSON.

use std::borrow::Cow;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::StoreError;

/// JSON, compressed if it is long.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let compress = |json: Vec<u8>| if json.len() > 2000 { zstd::bulk::compress(&json, 1) } else { Ok(json) };
    let packed = serde_json::to_vec(value).map_err(std::io::Error::from).and_then(compress);
    packed.map_err(|error| StoreError::Failed(error.to_string()))
}

pub fn decode<T: DeserializeOwned>(value: &[u8]) -> Option<T> {
    let json =
        if value.starts_with(ZSTD_MAGIC) { Cow::from(zstd::decode_all(value).ok()?) } else { value.into() };
    serde_json::from_slice(&json).ok()
}

/// RFC 8878 3.1.1
const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
