//! Answers the proxy's questions: runs the services, and turns their decisions into instructions.

mod following;
mod notes;

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::Signer;
use super::call::Side;
use super::proxy::{Answer, Blockable, Conceal, Instruction, Leg, Question, Treatment};
use crate::calls::{Block, Calls};
use crate::config::{Config, StoreFailure};
use crate::evaluation::{self, Dialled};
use crate::identity::Uri;
use crate::message::{Fields, Request};
use crate::metrics::{Listener, Metrics};
use crate::services::{
    self, ADDITIONAL_IDENTITY, Action, Caller, Case, Circumstances, Decision, DialCode, Register, Rejection,
    Role, Screening, Service, Session,
};
use crate::store::StoreError;
use crate::subscribers::{Error, Name, Subscriber, Subscribers};
use notes::Lookup;

pub struct Application {
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    signer: Option<Signer>,
    announcement: Option<Uri>,
    on_store_failure: StoreFailure,
    metrics: Arc<Metrics>,
}

impl Application {
    pub fn new(
        config: &Config,
        subscribers: Arc<Subscribers>,
        calls: Arc<Calls>,
        metrics: Arc<Metrics>,
    ) -> Result<Self, String> {
        Ok(Self {
            subscribers,
            calls,
            signer: config.stir.as_ref().map(Signer::load).transpose()?,
            announcement: config.barring.announcement.clone(),
            on_store_failure: config.sip.on_store_failure,
            metrics,
        })
    }

    pub async fn answer(&self, question: Question) -> Instruction {
        let now = Timestamp::now();
        match question {
            Question::Request(request, _) if request.method() == "REGISTER" => Instruction::Respond(
                in_time(Box::pin(self.register(&request, now)))
                    .await
                    .unwrap_or_else(|error| self.failure(request.header("Call-ID").as_deref(), &error)),
            ),
            Question::Request(request, session) => {
                let started = Instant::now();
                let instruction = self.serve(&request, session, now).await;
                self.metrics.took(Listener::Sip, started.elapsed());
                instruction
            }
            Question::Trace { watch, is_explicit, is_handed_on } => {
                Box::pin(self.trace(&watch, is_explicit, is_handed_on, now)).await
            }
            Question::TraceUnknown(request) => Box::pin(self.trace_unknown(&request, now)).await,
            Question::Block(Blockable { subscriber, caller }, reason) => {
                let block = Block { caller, start: None, end: None, reason };
                match in_time(Box::pin(self.calls.block(&subscriber, block, now))).await {
                    Ok(entry) => {
                        tracing::info!(subscriber = subscriber.as_str(), entry = entry.id, "caller blocked")
                    }
                    Err(error) => {
                        tracing::error!(subscriber = subscriber.as_str(), %error, "cannot block a caller")
                    }
                }
                Instruction::Resume
            }
        }
    }

    /// A user whom we do not know is accepted too: a refusal could end their registration.
    async fn register(&self, request: &Request, now: Timestamp) -> Result<Answer, Error> {
        let policy = self.subscribers.policy();
        if request.address("To").is_none() {
            return Ok(Answer::refusal(400, "Bad Request", "malformed").because("To is no address"));
        }
        // With no Contact it is a query (RFC 3261 10.2.3).
        let Some(contact) = request.values("Contact").into_iter().next() else {
            return Ok(Answer::new(200, "OK"));
        };
        let register = Register::read(request, policy, now);
        self.note_registration(&register, &self.calls.register(&register).await?);
        let seconds = register.granted;
        let binding = crate::message::Address::parse(&contact).filter(|_| seconds > 0);
        let answer = Answer::new(200, "OK").with("Expires", seconds.to_string());
        Ok(binding.into_iter().fold(answer, |answer, binding| {
            answer.with("Contact", format!("<{}>;expires={seconds}", binding.uri))
        }))
    }

    async fn serve(&self, request: &Request, session: Option<Session>, now: Timestamp) -> Instruction {
        let screening = session.map_or_else(
            || services::screen(request, self.subscribers.policy(), now),
            |known| Ok(Screening::Open(known)),
        );
        let session = match screening {
            Err(bad) => {
                return Instruction::Respond(
                    Answer::refusal(400, "Bad Request", "served-user").because(&bad.to_string()),
                );
            }
            Ok(Screening::Decided(decision)) => {
                self.note(request, &decision, Lookup::Needless);
                let Action::Forward(requests) = decision.action else { return Instruction::Resume };
                let treatment = Box::pin(self.follow_callback(request, now)).await.map(Arc::new);
                let leg = |request| Leg { request, treatment: treatment.clone() };
                return Instruction::Forward(requests.into_iter().map(leg).collect());
            }
            Ok(Screening::Open(session)) => session,
        };
        let decided = async {
            let (decision, subscriber) = evaluation::decide(
                &self.subscribers,
                &self.calls,
                request,
                &session,
                Circumstances::live(now),
            )
            .await?;
            self.note(request, &decision, subscriber.as_deref().map_or(Lookup::Unknown, Lookup::Found));
            self.carry_out(request, &session, decision, subscriber, now).await
        };
        in_time(decided).await.unwrap_or_else(|error| {
            let (answer, policy) =
                (self.failure(request.header("Call-ID").as_deref(), &error), self.subscribers.policy());
            // Only the store could tell whether the caller is in a country that has this emergency number.
            if services::emergency::may_be_called(request, &session, policy) {
                let request = services::emergency::onward(request, policy);
                return Instruction::Forward(vec![Leg { request, treatment: None }]);
            }
            // Unchecked, these would let anybody borrow an identity, or send a password abroad.
            let is_unsafe = session.case != Case::Terminating
                && (request.has(ADDITIONAL_IDENTITY) || policy.dial_code(request.uri()).is_some());
            match self.on_store_failure {
                StoreFailure::Forward if !is_unsafe => Instruction::Resume,
                _ => Instruction::Respond(answer),
            }
        })
    }

    async fn carry_out(
        &self,
        request: &Request,
        session: &Session,
        decision: Decision,
        subscriber: Option<Arc<Subscriber>>,
        now: Timestamp,
    ) -> Result<Instruction, Error> {
        let watch = match &subscriber {
            Some(subscriber) if !decision.is_emergency => {
                self.follow(request, session, subscriber, Some(&decision), now).await
            }
            _ => None,
        };
        let requests = match (decision.action, &subscriber) {
            (Action::Reject(rejection), _) => return Ok(Instruction::Respond(self.refusal(rejection))),
            (Action::Dial(code), Some(subscriber)) => {
                return Box::pin(self.dial(request, session, subscriber, &code, now)).await;
            }
            (Action::Dial(_), None) | (Action::Answer, _) => return Ok(Instruction::Resume),
            (Action::Forward(requests), _) => requests,
        };
        let rings = session.case == Case::Terminating
            && decision.service != Some(Service::Acr)
            && ["INVITE", "MESSAGE"].contains(&request.method());
        let mut blockable = None;
        if let Some(subscriber) = subscriber.filter(|subscriber| rings && subscriber.may_block_callers()) {
            let caller = Caller::of(request);
            if request.method() == "INVITE" {
                let (calls, id, caller) = (self.calls.clone(), subscriber.id.clone(), caller.clone());
                let note = async move { calls.note_call(&id, caller.as_ref(), now).await };
                write_first(&subscriber.id, "cannot note the last caller", note).await;
            }
            blockable = caller.map(|caller| Blockable { subscriber: subscriber.id.clone(), caller });
        }
        let role = decision.role.as_ref().filter(|_| !request.is_in_dialog());
        let legs = requests.into_iter().enumerate().map(|(index, request)| {
            let wanted =
                Treatment { blockable: blockable.take(), watch: watch.clone(), ..treatment(session) };
            self.leg(request, index == 0, session, role, wanted, now)
        });
        Ok(Instruction::Forward(legs.collect()))
    }

    fn leg(
        &self,
        mut request: Request,
        is_first: bool,
        session: &Session,
        role: Option<&Role>,
        mut treatment: Treatment,
        now: Timestamp,
    ) -> Leg {
        let policy = self.subscribers.policy();
        let signer = self.signer.as_ref().filter(|_| request.method() == "INVITE");
        if let Some(Role::UserAAsC(_, lender)) = role {
            treatment.session.lender = Some(lender.clone());
        }
        // A request in a dialog need not say again who is on the served side.
        (treatment.conceal, treatment.session.asserted) = match role {
            Some(Role::IdentityC(shown) | Role::UserAAsC(shown, _)) => {
                let keep_asserted = !policy.rewrite_asserted_identity;
                signer.inspect(|signer| signer.attest(&mut request, &shown.uri, &policy.plan, now));
                (Some(Conceal::Caller { shown: shown.clone(), keep_asserted }), session.asserted.clone())
            }
            Some(Role::IdentityD(shown)) if !is_first => {
                let delegate = policy.plan.resolve(request.uri());
                signer.inspect(|signer| signer.divert(&mut request, &policy.plan, now));
                (Some(Conceal::Delegate { shown: shown.clone(), delegate: delegate.clone() }), vec![delegate])
            }
            _ => (None, session.served.clone()),
        };
        let Treatment { conceal, blockable, watch, .. } = &treatment;
        let is_needed = conceal.is_some()
            || blockable.is_some()
            || watch.is_some()
            || matches!(role, Some(Role::MayRefer));
        Leg { request, treatment: is_needed.then(|| Arc::new(treatment)) }
    }

    async fn dial(
        &self,
        request: &Request,
        session: &Session,
        subscriber: &Subscriber,
        code: &DialCode,
        now: Timestamp,
    ) -> Result<Instruction, Error> {
        let policy = self.subscribers.policy();
        let result = evaluation::dial(&self.subscribers, &self.calls, subscriber, code, now).await;
        let reason = result.as_ref().err().map(Error::to_string);
        tracing::info!(subscriber = subscriber.id.as_str(), ?code, reason, "dial code");
        let codes = &policy.dial_codes;
        let (text, announcement) = match result {
            Ok(Dialled::Done) => ("Done", &codes.announcement),
            Ok(Dialled::BarringIsOn) => ("Barring is active", &codes.announcement_on),
            Ok(Dialled::BarringIsOff) => ("Barring is not active", &codes.announcement_off),
            Err(error @ Error::Store(_)) => return Err(error),
            Err(refusal) => {
                return Ok(Instruction::Respond(
                    Answer::refusal(403, "Forbidden", "dial-code").because(&refusal.to_string()),
                ));
            }
        };
        let mut onward = policy.onward(request);
        let announcement = announcement.as_ref().or(codes.announcement.as_ref());
        let Some(announcement) = announcement.filter(|uri| policy.retarget(&mut onward, uri, now)) else {
            return Ok(Instruction::AnswerAndHangUp(Answer::new(200, "OK").because(text)));
        };
        // These may repeat what was dialled. We stay in the dialog to keep it out of To.
        onward.set("To", &format!("<{announcement}>"));
        ["History-Info", "P-Called-Party-ID", "Diversion", "Identity"]
            .into_iter()
            .for_each(|name| onward.remove(name));
        let treatment = Arc::new(treatment(session));
        Ok(Instruction::Forward(vec![Leg { request: onward, treatment: Some(treatment) }]))
    }

    fn refusal(&self, rejection: Rejection) -> Answer {
        let (status, reason) = rejection.response();
        let mut answer = Answer::new(status, reason);
        answer.headers.extend(rejection.warning().map(|warning| ("Warning", warning)));
        // TS 24.628 4.2.4
        let announcement = self
            .announcement
            .as_ref()
            .filter(|_| matches!(rejection, Rejection::Barred | Rejection::Anonymous));
        answer.headers.extend(announcement.map(|uri| ("Error-Info", format!("<{uri}>"))));
        answer
    }
}

/// Follows a dialog and changes nothing.
fn treatment(session: &Session) -> Treatment {
    Treatment {
        served: if session.case == Case::Terminating { Side::Callee } else { Side::Caller },
        session: Session::new(Case::Originating, session.served.clone(), session.served.clone()),
        conceal: None,
        blockable: None,
        watch: None,
        is_urgent: false,
    }
}

async fn in_time<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    tokio::time::timeout(STORE_TIMEOUT, work).await.unwrap_or(Err(StoreError::Busy.into()))
}

/// Waits a little for a write that should come before the call goes on. A store that is slow, or
/// cannot write, is no reason to lose the call.
fn write_first(
    subscriber: &Name,
    problem: &'static str,
    write: impl Future<Output = Result<(), Error>> + Send + 'static,
) -> impl Future<Output = ()> {
    let subscriber = subscriber.clone();
    let task = tokio::spawn(async move {
        if let Err(error) = write.await {
            tracing::error!(subscriber = subscriber.as_str(), %error, "{problem}");
        }
    });
    async { drop(tokio::time::timeout(STORE_TIMEOUT / 4, task).await) }
}

/// Well inside the 32 s of a transaction, and about as long as a caller waits in silence.
const STORE_TIMEOUT: Duration = Duration::from_secs(5);
