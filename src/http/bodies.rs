//! The bodies of one listener's requests and responses, within one budget of memory, of which one
//! source gets at most half.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderMap, StatusCode, header};
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::Source;

#[derive(Clone)]
pub struct Bodies(Arc<Mutex<Budget>>);

/// Counted in [`UNIT`]s of bytes.
struct Budget {
    size: usize,
    spent: usize,
    by_source: HashMap<Source, usize>,
}

/// Bytes, and their share of the budget. The first unit is free, so a usual request is never refused.
#[derive(Default)]
pub struct Held {
    bytes: Vec<u8>,
    charge: Option<Charge>,
}

/// Units that go back to the budget when this is dropped.
struct Charge {
    bodies: Bodies,
    source: Option<Source>,
    units: usize,
}

#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum BodyError {
    #[error("the body is larger than the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the body did not arrive within {} seconds", TIMEOUT.as_secs())]
    TimedOut,
    #[error("the body is incomplete")]
    Broken,
    #[error("too many large bodies are under way; try again later")]
    Overload,
    #[error("too many large bodies are under way for this address; try again later")]
    SourceOverload,
}

impl Bodies {
    pub fn new(document_bytes: usize) -> Self {
        let size = LEAST_BUDGET.max(8 * document_bytes) / UNIT;
        Self(Mutex::new(Budget { size, spent: 0, by_source: HashMap::new() }).into())
    }

    /// Reads a body, holding no more than `limit` bytes of it.
    pub async fn read(
        &self,
        headers: &HeaderMap,
        mut body: Body,
        limit: usize,
        source: Option<Source>,
    ) -> Result<Held, BodyError> {
        if body.is_end_stream() {
            return Ok(Held::default());
        }
        // A client that is already sending reads our refusal only if we read on for a while.
        let most_read = if headers.contains_key(header::EXPECT) { limit } else { limit + DRAINED_BYTES };
        if body.size_hint().lower() > most_read as u64 {
            return Err(BodyError::TooLarge(limit));
        }
        let read = async {
            let (mut result, mut length) = (Ok(Held::default()), 0);
            let mut pieces = Vec::new();
            while length <= limit + DRAINED_BYTES
                && let Some(frame) = body.frame().await
            {
                let data = frame.map_err(|_| BodyError::Broken)?.into_data().unwrap_or_default();
                length += data.len();
                if length > limit {
                    result = Err(BodyError::TooLarge(limit));
                } else if let Ok(held) = result {
                    result = self.charge(held, length, source);
                }
                if result.is_ok() {
                    append(&mut pieces, &data);
                } else {
                    pieces.clear();
                }
            }
            let bytes = if pieces.len() > 1 { pieces.concat() } else { pieces.pop().unwrap_or_default() };
            result.map(|held| Held { bytes, ..held })
        };
        timeout(TIMEOUT, read).await.unwrap_or(Err(BodyError::TimedOut))
    }

    /// A response's body, which counts until the client has taken it.
    pub fn reply(&self, bytes: Bytes, source: Option<Source>) -> Result<Bytes, BodyError> {
        match bytes.len() {
            0..UNIT => Ok(bytes),
            length => {
                self.charge(Held { bytes: bytes.into(), charge: None }, length, source).map(Bytes::from_owner)
            }
        }
    }

    /// Raises the charge for `held` to that for `length` bytes.
    fn charge(&self, mut held: Held, length: usize, source: Option<Source>) -> Result<Held, BodyError> {
        if length >= UNIT {
            let charge = held.charge.get_or_insert_with(|| Charge { bodies: self.clone(), source, units: 0 });
            self.budget().spend(length / UNIT - charge.units, source)?;
            charge.units = length / UNIT;
        }
        Ok(held)
    }

    fn budget(&self) -> MutexGuard<'_, Budget> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Budget {
    fn spend(&mut self, units: usize, source: Option<Source>) -> Result<(), BodyError> {
        if self.spent + units > self.size {
            return Err(BodyError::Overload);
        }
        if let Some(source) = source {
            let share = self.by_source.get(&source).unwrap_or(&0) + units;
            if share > self.size / 2 {
                return Err(BodyError::SourceOverload);
            }
            self.by_source.insert(source, share);
        }
        self.spent += units;
        Ok(())
    }

    fn refund(&mut self, units: usize, source: Option<Source>) {
        self.spent -= units;
        if let Some(source) = source
            && let Some(share) = self.by_source.get_mut(&source)
        {
            *share -= units;
            if *share == 0 {
                self.by_source.remove(&source);
            }
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.bodies.budget().refund(self.units, self.source);
    }
}

/// Keeps a body in pieces of one unit. One buffer that doubled would leave its smaller selves with the
/// allocator, and hundreds of bodies would then take several times the budget.
fn append(pieces: &mut Vec<Vec<u8>>, mut data: &[u8]) {
    while !data.is_empty() {
        if pieces.last().is_none_or(|piece| piece.len() == UNIT) {
            pieces.push(Vec::with_capacity(if pieces.is_empty() { data.len().min(UNIT) } else { UNIT }));
        }
        let Some(piece) = pieces.last_mut() else { return };
        let (fitting, rest) = data.split_at(data.len().min(UNIT - piece.len()));
        piece.extend_from_slice(fitting);
        data = rest;
    }
}

/// The next piece of a body that may take as long as it likes, but may not stall.
pub async fn next_chunk(body: &mut Body) -> Result<Option<Bytes>, BodyError> {
    match timeout(TIMEOUT, body.frame()).await {
        Ok(Some(Ok(frame))) => Ok(Some(frame.into_data().unwrap_or_default())),
        Ok(Some(Err(_))) => Err(BodyError::Broken),
        Ok(None) => Ok(None),
        Err(_) => Err(BodyError::TimedOut),
    }
}

impl BodyError {
    pub fn status(self) -> StatusCode {
        match self {
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::TimedOut => StatusCode::REQUEST_TIMEOUT,
            Self::Broken => StatusCode::BAD_REQUEST,
            Self::Overload | Self::SourceOverload => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl Deref for Held {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

const TIMEOUT: Duration = Duration::from_secs(30);
const DRAINED_BYTES: usize = 8 << 20;
const UNIT: usize = 32 << 10;
const LEAST_BUDGET: usize = 64 << 20;
