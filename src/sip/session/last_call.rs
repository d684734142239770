//! Keeps the store up to date with an incoming call, so that its caller can be traced or blocked
//! afterwards (TS 24.616 4.5.2.5.2, TS 24.611 4.5.2.13).

use std::sync::Arc;

use super::environment::Environment;
use super::note::Note;
use crate::calls::{Blockable, CallKey, Progress, Traceable};
use crate::message::{Request, Response};
use crate::sip::proxy::{Call, Ending, Handling, Relay, Sender, Service, Side, Task};
use crate::subscribers::Name;

/// An incoming call, as the store knows it.
pub struct Incoming {
    pub subscriber: Name,
    pub key: CallKey,
    /// Whether the subscriber can have it traced at their request.
    pub is_traceable: bool,
    pub is_blockable: bool,
    /// These two are `None` in a resumed call.
    pub traceable: Option<Traceable>,
    pub blockable: Option<Blockable>,
}

pub struct LastCall {
    env: Arc<Environment>,
    incoming: Arc<Incoming>,
    has_rung: bool,
    is_accepted: bool,
    is_acknowledged: bool,
}

impl Incoming {
    pub fn resumed(note: &Note) -> Self {
        let Note { key, is_traceable, is_blockable, .. } = *note;
        let subscriber = note.subscriber.clone();
        Self { subscriber, key, is_traceable, is_blockable, traceable: None, blockable: None }
    }

    pub fn store(self: &Arc<Self>, env: &Environment, progress: Progress) -> Task<()> {
        let (call, now) = (self.clone(), env.now());
        env.write(&self.subscriber, "cannot store the progress of a call", move |calls, id| async move {
            // A permanent subscriber's call is recorded at its start, and then needs nothing more.
            let mut traced = Ok(());
            if call.is_traceable || (call.traceable.is_some() && progress == Progress::Offered) {
                traced = calls.note_traceable(&id, call.key, call.traceable.as_ref(), progress, now).await;
            }
            if call.is_blockable {
                calls.note_blockable(&id, call.key, call.blockable.as_ref(), progress, now).await?;
            }
            traced
        })
    }
}

impl LastCall {
    pub fn new(env: &Arc<Environment>, incoming: &Arc<Incoming>) -> Self {
        let (env, incoming) = (env.clone(), incoming.clone());
        Self { env, incoming, has_rung: false, is_accepted: false, is_acknowledged: false }
    }

    pub fn resumed(env: &Arc<Environment>, incoming: &Arc<Incoming>) -> Self {
        Self { is_accepted: true, ..Self::new(env, incoming) }
    }

    fn store(&self, call: &mut Call, progress: Progress) {
        call.spawn(self.incoming.store(&self.env, progress));
    }
}

impl Service for LastCall {
    /// A 183 does not count: with preconditions it comes before the phone rings (RFC 3312).
    fn on_response(&mut self, call: &mut Call, _: usize, response: &mut Response) -> Relay {
        match response.status() {
            180 | 182 if !self.has_rung => {
                self.has_rung = true;
                self.store(call, Progress::Rang);
            }
            200..300 => self.is_accepted = true,
            _ => {}
        }
        Relay::Now
    }

    fn on_retarget(&mut self, call: &mut Call) {
        self.store(call, Progress::Diverted);
    }

    fn on_take_back(&mut self, call: &mut Call) {
        self.store(call, Progress::TakenBack);
    }

    fn on_dialog_request(&mut self, call: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if request.method() == "ACK"
            && sender.side == Side::Caller
            && self.is_accepted
            && !self.is_acknowledged
        {
            self.is_acknowledged = true;
            self.store(call, Progress::Answered);
        }
        Handling::Forward
    }

    /// A CANCEL's "answered elsewhere" does not count: a caller can write that themselves.
    fn on_end(&mut self, call: &mut Call, ending: Ending) {
        // When a call whose BYE we have missed ended is not known, and it must not become the last now.
        if ending != Ending::Expired {
            self.store(call, Progress::Ended { was_answered: !matches!(ending, Ending::Failed(_)) });
        }
    }
}
