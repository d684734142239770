//! Documents are stored as what sets them apart from their profile: nothing at all while they are
//! equal, and otherwise a zstd frame with the profile's text as its dictionary.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, PoisonError, RwLock};

use aws_lc_rs::digest::{SHA256, digest};
use zstd::bulk::{Compressor, Decompressor};
use zstd::dict::{DecoderDictionary, EncoderDictionary};

use super::{Error, Subscribers};
use crate::store::{Key, StoreError};

pub(super) struct Template {
    pub text: Arc<str>,
    encoder: EncoderDictionary<'static>,
    decoder: DecoderDictionary<'static>,
}

/// A template never changes, so it can be kept for good.
pub(super) type Cache = RwLock<HashMap<String, Arc<Template>>>;

impl Template {
    /// The name under which a profile's text is stored as a template.
    pub fn hash(text: &str) -> String {
        hex::encode(&digest(&SHA256, text.as_bytes()).as_ref()[..10])
    }

    pub fn compress(&self, document: &str) -> io::Result<Vec<u8>> {
        if document == &*self.text {
            return Ok(Vec::new());
        }
        Compressor::with_prepared_dictionary(&self.encoder)?.compress(document.as_bytes())
    }

    pub fn expand(&self, frame: &[u8]) -> Option<Arc<str>> {
        if frame.is_empty() {
            return Some(self.text.clone());
        }
        let length = zstd::zstd_safe::get_frame_content_size(frame).ok()??;
        let length = usize::try_from(length).ok().filter(|length| *length <= LONGEST)?;
        let bytes = Decompressor::with_prepared_dictionary(&self.decoder).ok()?.decompress(frame, length);
        Some(str::from_utf8(&bytes.ok()?).ok()?.into())
    }
}

impl Subscribers {
    pub(super) async fn template(&self, hash: &str) -> Result<Arc<Template>, Error> {
        if let Some(template) = self.templates.read().unwrap_or_else(PoisonError::into_inner).get(hash) {
            return Ok(template.clone());
        }
        let key = Key::template(hash);
        let corrupt = || StoreError::Corrupt(key.clone());
        let text = self.store.get(&key).await?.ok_or_else(corrupt)?.into_text(&key)?;
        let template = Arc::new(Template {
            encoder: EncoderDictionary::try_copy(text.as_bytes(), LEVEL).map_err(|_| corrupt())?,
            decoder: DecoderDictionary::try_copy(text.as_bytes()).map_err(|_| corrupt())?,
            text: text.into(),
        });
        self.templates
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(hash.to_owned(), template.clone());
        Ok(template)
    }
}

const LEVEL: i32 = 1;
/// Above any configurable size of a document; keeps a damaged frame from claiming all memory.
const LONGEST: usize = 1 << 30;
