//! Documents are stored as what sets them apart from their profile: nothing at all while they are
//! equal, and otherwise a zstd frame with the profile's text as its dictionary.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use zstd::dict::{DecoderDictionary, EncoderDictionary};
use zstd::zstd_safe::{self, CCtx, DCtx};

use super::text::Text;

pub struct Template {
    pub text: Arc<Text>,
    encoder: EncoderDictionary<'static>,
    decoder: DecoderDictionary<'static>,
}

impl Template {
    /// `None` if zstd cannot make a dictionary of the text.
    pub fn new(text: String) -> Option<Self> {
        Some(Self {
            encoder: EncoderDictionary::try_copy(text.as_bytes(), LEVEL).ok()?,
            decoder: DecoderDictionary::try_copy(text.as_bytes()).ok()?,
            text: Text::new(text),
        })
    }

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
        let Ok(Some(length)) = zstd_safe::get_frame_content_size(frame) else { return None };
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

thread_local! {
    // Making a context takes longer than compressing a document, so each thread keeps its own.
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// At a level below zero, zstd builds no Huffman code for the literals. For so short a text, building
/// one would take longer than all the rest.
const LEVEL: i32 = -1;
/// Above any configurable size of a document; keeps a damaged frame from claiming all memory.
const LONGEST: usize = 1 << 30;
