//! Barring for the length of a call: transfers (TS 24.611 4.6.6, TS 24.174 4.6.13) and added media.

use std::sync::Arc;

use super::environment::{Environment, in_time};
use super::log;
use super::note::Note;
use crate::message::{Fields, Request, Response, Sdp};
use crate::services::{Action, Case, Session};
use crate::sip::proxy::{Call, Handling, Relay, Sender, Service, Side};
use crate::subscribers::{Error, Name};

pub struct Barring {
    env: Arc<Environment>,
    subscriber: Name,
    served: Option<Side>,
    barred_media: Vec<String>,
    /// For each branch, the session in which a REFER is judged. Empty in a resumed call.
    sessions: Vec<Session>,
}

impl Barring {
    pub fn new(env: &Arc<Environment>, note: Note, sessions: Vec<Session>) -> Self {
        let Note { subscriber, served, barred_media, .. } = note;
        Self { env: env.clone(), subscriber, served, barred_media, sessions }
    }

    /// The rest of the call goes on. A refusal would not do, since an offer can also come in a response.
    fn decline_barred_media(&self, message: &mut impl Fields) {
        if !self.barred_media.is_empty() && message.decline_media(&self.barred_media) {
            log::declined_media(&self.env.metrics, message, &self.subscriber, &self.barred_media);
        }
    }
}

impl Service for Barring {
    fn on_response(&mut self, _: &mut Call, _: usize, response: &mut Response) -> Relay {
        self.decline_barred_media(response);
        Relay::Now
    }

    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        self.decline_barred_media(request);
        // A branch that has been added since is a diversion's, whose target has bars of their own.
        let is_served_branch = self.sessions.is_empty() || sender.branch < self.sessions.len();
        if request.method() != "REFER" || Some(sender.side) != self.served || !is_served_branch {
            return Handling::Forward;
        }
        let (env, subscriber) = (self.env.clone(), self.subscriber.clone());
        let (refer, session) = (request.clone(), self.sessions.get(sender.branch).cloned());
        Handling::Wait(Box::pin(async move {
            let error = match in_time(judge_transfer(&env, &subscriber, session, &refer)).await {
                Ok(handling) => return handling,
                Err(error) => error,
            };
            let refusal = log::store_failure(&env.metrics, refer.header("Call-ID").as_deref(), &error);
            if env.passes_without_store(&refer, &Session::new(Case::Originating, Vec::new(), Vec::new())) {
                return Handling::Forward;
            }
            Handling::Answer(refusal)
        }))
    }

    fn on_dialog_response(&mut self, _: &mut Call, _: Sender, _: &Request, response: &mut Response) {
        self.decline_barred_media(response);
    }
}

/// A transfer is judged by the rules as they are now.
async fn judge_transfer(
    env: &Environment,
    subscriber: &Name,
    session: Option<Session>,
    refer: &Request,
) -> Result<Handling, Error> {
    let session = match session {
        Some(session) => session,
        None => {
            let Some(subscriber) = env.subscribers.get(subscriber).await? else {
                return Ok(Handling::Forward);
            };
            let identities = env.subscribers.parties(&subscriber);
            Session::new(Case::Originating, identities.clone(), identities)
        }
    };
    let (decision, _) = env.decide(refer, &session, env.now()).await?;
    Ok(match decision.action {
        Action::Reject(rejection) => Handling::Answer(env.refusal(rejection)),
        Action::Forward(mut requests) if decision.service.is_some() && !requests.is_empty() => {
            // The decision routes a request, and the proxy has done that already.
            let mut changed = requests.swap_remove(0);
            for name in ["Route", "Max-Forwards"] {
                changed.remove(name);
                refer.rows(name).for_each(|row| changed.append(name, &row));
            }
            Handling::Replace(changed.into())
        }
        _ => Handling::Forward,
    })
}
