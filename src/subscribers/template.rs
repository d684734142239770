//! Documents are stored as what sets them apart from their profile: nothing at all while they are
//! equal, and otherwise a zstd frame with the profile's text as its dictionary.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::sync::{Arc, PoisonError, RwLock};

use aws_lc_rs::digest::{SHA256, digest};
use zstd::dict::{DecoderDictionary, EncoderDictionary};
use zstd::zstd_safe::{self, CCtx, DCtx};

use super::text::Text;
use super::{Error, Subscribers};
use crate::store::{Key, StoreError};

pub(super) struct Template {
    pub text: Arc<Text>,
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
        if document == self.text.as_str() {
            return Ok(Vec::new());
        }
        let mut frame = Vec::with_capacity(zstd_safe::compress_bound(document.len()));
        COMPRESSOR
            .with_borrow_mut(|context| {
                context.compress_using_cdict(&mut frame, document.as_bytes(), self.encoder.as_cdict())
            })
            .map_err(|code| io::Error::other(zstd_safe::get_error_name(code)))?;
        Ok(frame)
    }

    pub fn expand(&self, frame: &[u8]) -> Option<Arc<Text>> {
        if frame.is_empty() {
            return Some(self.text.clone());
        }
        let length = zstd_safe::get_frame_content_size(frame).ok()??;
        let length = usize::try_from(length).ok().filter(|length| *length <= LONGEST)?;
        let mut bytes = Vec::with_capacity(length);
        DECOMPRESSOR
            .with_borrow_mut(|context| {
                context.decompress_using_ddict(&mut bytes, frame, self.decoder.as_ddict())
            })
            .ok()?;
        String::from_utf8(bytes).ok().map(Text::new)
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
            text: Text::new(text),
        });
        self.templates
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(hash.to_owned(), template.clone());
        Ok(template)
    }
}

thread_local! {
    // Making one costs more than a document takes in it.
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// Below zero, no code is built for the literals, which takes longer than all else in so short a text.
const LEVEL: i32 = -1;
/// Above any configurable size of a document; keeps a damaged frame from claiming all memory.
const LONGEST: usize = 1 << 30;
