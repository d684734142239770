//! Counts and logs the refusals that the proxy sends, each with its cause.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Answer;
use crate::message::{Fields, Request};
use crate::metrics::{Listener, Metrics};

/// Strangers and overload can cause refusals without end, so only so many a second get a line.
pub struct RefusalLog {
    metrics: Arc<Metrics>,
    second: Option<Instant>,
    lines: u32,
    /// Since the last line. The next one tells.
    unlogged: u64,
}

impl RefusalLog {
    pub fn new(metrics: Arc<Metrics>) -> Self {
        Self { metrics, second: None, lines: 0, unlogged: 0 }
    }

    /// Does nothing for an answer that has no cause. `request` is `None` if not even its method can be read.
    pub fn note_answer(
        &mut self,
        answer: &Answer,
        peer: SocketAddr,
        request: Option<&Request>,
        now: Instant,
    ) {
        if let Some(cause) = answer.cause {
            self.note(cause, peer, request, Some(answer), now);
        }
    }

    /// The Request-URI is left out: it may be a dial code with its password.
    pub fn note(
        &mut self,
        cause: &'static str,
        peer: SocketAddr,
        request: Option<&Request>,
        answer: Option<&Answer>,
        now: Instant,
    ) {
        self.metrics.refused(Listener::Sip, cause);
        if self.second.is_none_or(|start| now >= start + Duration::from_secs(1)) {
            (self.second, self.lines) = (Some(now), 0);
        }
        if self.lines == LINES_A_SECOND {
            self.unlogged += 1;
            return;
        }
        self.lines += 1;
        let unlogged = std::mem::take(&mut self.unlogged);
        let call_id = request.and_then(|request| request.header("Call-ID"));
        tracing::info!(
            call_id = call_id.as_deref().map(|id| &id[..id.floor_char_boundary(LONGEST_FIELD)]),
            method = request.map(|request| &request.method()[..request.method().len().min(LONGEST_FIELD)]),
            %peer,
            status = answer.map(|answer| answer.status),
            cause,
            reason = answer.and_then(Answer::explanation),
            unlogged = (unlogged > 0).then_some(unlogged),
            "sip request refused"
        );
    }
}

const LINES_A_SECOND: u32 = 200;
const LONGEST_FIELD: usize = 256;
