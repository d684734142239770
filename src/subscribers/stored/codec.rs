//! Turns subscribers into stored values and back.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use bytes::Bytes;
use serde::Serialize;

use super::record::{Record, corrupt, join, split};
use super::subscriber::Subscriber;
use super::template::Template;
use crate::store::{self, Key, StoreError, Version};
use crate::subscribers::{Error, Name};

pub struct Codec {
    store: store::Client,
    /// By their hashes. A template never changes, so it can be kept for good.
    templates: RwLock<HashMap<String, Arc<Template>>>,
}

impl Codec {
    pub fn new(store: store::Client) -> Self {
        Self { store, templates: RwLock::default() }
    }

    /// `head`, which is or holds the subscriber's record, and then their document.
    pub async fn encode(
        &self,
        subscriber: &Subscriber,
        head: &(impl Serialize + Sync),
    ) -> Result<Vec<u8>, Error> {
        Ok(join(head, &self.frame(subscriber).await?)?)
    }

    /// Compresses the document. If it equals its template, the two then share one text in memory, as they
    /// do when the subscriber is read back.
    pub async fn compress(&self, subscriber: &mut Subscriber) -> Result<(), Error> {
        let frame = self.frame(subscriber).await?;
        if frame.is_empty() {
            subscriber.document = self.template(&subscriber.record.template).await?.text.clone();
        }
        subscriber.frame = Some(frame);
        Ok(())
    }

    async fn frame(&self, subscriber: &Subscriber) -> Result<Bytes, Error> {
        if let Some(frame) = &subscriber.frame {
            return Ok(frame.clone());
        }
        let frame = self.template(&subscriber.record.template).await?.compress(subscriber.document());
        Ok(Bytes::copy_from_slice(&frame.map_err(|error| StoreError::Failed(error.to_string()))?))
    }

    pub async fn decode(
        &self,
        id: &Name,
        value: Vec<u8>,
        version: Option<Version>,
    ) -> Result<Subscriber, Error> {
        let (record, frame) = split(id, value)?;
        self.assemble(id, record, frame, version).await
    }

    pub async fn assemble(
        &self,
        id: &Name,
        record: Record,
        frame: Bytes,
        version: Option<Version>,
    ) -> Result<Subscriber, Error> {
        let document = self.template(&record.template).await?.expand(&frame).ok_or_else(|| corrupt(id))?;
        Ok(Subscriber { id: id.clone(), record, document, frame: Some(frame), version })
    }

    async fn template(&self, hash: &str) -> Result<Arc<Template>, Error> {
        if let Some(template) = self.templates.read().unwrap_or_else(PoisonError::into_inner).get(hash) {
            return Ok(template.clone());
        }
        let key = Key::template(hash);
        let corrupt = || StoreError::Corrupt(key.clone());
        let text = self.store.get(&key).await?.ok_or_else(corrupt)?.into_text(&key)?;
        let template = Arc::new(Template::new(text).ok_or_else(corrupt)?);
        self.templates
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(hash.to_owned(), template.clone());
        Ok(template)
    }
}
