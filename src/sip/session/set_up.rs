//! From the decision on a first request to the plan for its call: which branches leave, and which
//! services follow them.

use std::sync::Arc;

use jiff::Timestamp;

use super::aliases::Aliases;
use super::barring::Barring;
use super::blocking::Blocking;
use super::call_log::CallLog;
use super::dial_code;
use super::diversion::Diversion;
use super::environment::{Environment, STORE_TIMEOUT, in_time, write_first};
use super::last_call::{Incoming, LastCall};
use super::line_up::LineUp;
use super::log::{self, Lookup};
use super::mcid::Mcid;
use super::mcid_inquiry::Inquiry;
use super::multi_identity::MultiIdentity;
use super::note::{MASKED, Note};
use crate::calls::{Blockable, CallKey, Progress, Traceable};
use crate::identity::Party;
use crate::message::{Fields, Request};
use crate::services::call_log::{Disposition, LoggedCall};
use crate::services::mcid::{self, Evidence};
use crate::services::multi_identity::Concealment;
use crate::services::{
    self, ADDITIONAL_IDENTITY, Action, Caller, Case, Decision, Rejection, Role, Screening, Service, Session,
};
use crate::sip::proxy::{self, Answer, Memory, Plan, Side, Target};
use crate::subscribers::{self, Error, Subscriber};

pub async fn plan(env: &Arc<Environment>, mut request: Request) -> Plan {
    let (policy, now) = (env.policy(), env.now());
    if request.is_in_dialog() {
        mcid::remove_body(&mut request);
    }
    let session = match services::screen(&request, policy, now) {
        Ok(Screening::Open(session)) => session,
        Ok(Screening::Decided(decision)) => return Box::pin(unjudged(env, &request, *decision, now)).await,
        Err(bad) => {
            return Plan::respond(
                Answer::refusal(400, "Bad Request", "served-user").because(&bad.to_string()),
            );
        }
    };
    let error = match in_time(judged(env, &request, &session, now)).await {
        Ok(plan) => return plan,
        Err(error) => error,
    };
    let refusal = log::store_failure(&env.metrics, request.header("Call-ID").as_deref(), &error);
    // Only the store could tell whether the caller is in a country that has this emergency number.
    if services::emergency::may_be_called(&request, &session, policy) {
        Plan::forward(services::emergency::onward(&request, policy))
    } else if env.passes_without_store(&request, &session) {
        Plan::forward(policy.onward(&request))
    } else {
        Plan::respond(refusal)
    }
}

async fn judged(
    env: &Arc<Environment>,
    request: &Request,
    session: &Session,
    now: Timestamp,
) -> Result<Plan, Error> {
    let (decision, subscriber) = env.decide(request, session, now).await?;
    let subscriber = match subscriber {
        Some(subscriber) if !decision.is_emergency => subscriber,
        _ => return Ok(unserved(env, request, decision)),
    };
    if let Action::Dial(code) = decision.action {
        return Box::pin(dial_code::dial(env, request, subscriber, code, now)).await;
    }
    let is_followed = subscriber.mcid() != subscribers::Mcid::Off
        || subscriber.has_call_log()
        || subscriber.may_block_callers()
        || decision.role.is_some()
        || decision.in_call.are_any();
    if !is_followed {
        return Ok(unserved(env, request, decision));
    }
    let set_up = SetUp { env, request, session, subscriber: &subscriber, now, is_callback: false };
    Ok(Box::pin(set_up.plan(decision)).await)
}

/// For a request that no service may stop. A callback from an emergency centre is still traced and
/// logged, if the store answers at once.
async fn unjudged(env: &Arc<Environment>, request: &Request, decision: Decision, now: Timestamp) -> Plan {
    log::decision(&env.metrics, request, &decision, Lookup::Needless);
    if decision.case == Some(Case::Terminating)
        && !decision.is_emergency
        && request.method() == "INVITE"
        && let Ok(session) = &Session::of(request, &env.policy().plan)
        && let Ok(Ok(Some(subscriber))) =
            tokio::time::timeout(STORE_TIMEOUT / 10, env.subscribers.served(session)).await
    {
        let set_up = SetUp { env, request, session, subscriber: &subscriber, now, is_callback: true };
        return set_up.plan(decision).await;
    }
    unserved(env, request, decision)
}

/// The plan if no service follows the call.
fn unserved(env: &Environment, request: &Request, decision: Decision) -> Plan {
    match decision.action {
        Action::Reject(rejection) => Plan::respond(env.refusal(rejection)),
        Action::Forward(requests) => {
            Plan::plain(proxy::Action::Forward(requests.into_iter().map(Target::plain).collect()))
        }
        Action::Dial(_) | Action::Answer => Plan::forward(env.policy().onward(request)),
    }
}

struct SetUp<'a> {
    env: &'a Arc<Environment>,
    request: &'a Request,
    session: &'a Session,
    subscriber: &'a Subscriber,
    now: Timestamp,
    /// From an emergency centre, which is neither kept waiting, shed nor blocked.
    is_callback: bool,
}

impl SetUp<'_> {
    async fn plan(&self, mut decision: Decision) -> Plan {
        let (env, is_call) = (self.env, self.request.method() == "INVITE");
        let incoming = Arc::new(self.incoming(&decision));
        if is_call && (incoming.traceable.is_some() || incoming.is_blockable) {
            write_first(incoming.store(env, Progress::Offered)).await;
        }
        if is_call && self.session.case == Case::Diverted {
            self.store_diversion().await;
        }
        let call_log = self.call_log(&decision);
        let requests = match std::mem::replace(&mut decision.action, Action::Answer) {
            Action::Forward(requests) => requests,
            action => {
                if let (Action::Reject(Rejection::Barred | Rejection::Anonymous), Some(log)) =
                    (&action, call_log)
                {
                    write_first(log.store(Disposition::Blacklisted, None)).await;
                }
                return unserved(env, self.request, Decision { action, ..decision });
            }
        };
        let mut line_up = LineUp { call_log, ..LineUp::default() };
        if is_call && (incoming.is_traceable || incoming.is_blockable) {
            line_up.last_call = Some(LastCall::new(env, &incoming));
        }
        if incoming.is_blockable {
            let mut own = env.subscribers.parties(self.subscriber);
            own.extend(self.session.served.iter().cloned().chain(self.additional_identity()));
            line_up.blocking = Some(Blocking::new(env, &incoming, own));
        }
        if incoming.traceable.is_some() && self.asks_for_identity() {
            line_up.inquiry = Some(Inquiry::new(env, &incoming));
        }
        let needs_memory =
            line_up.last_call.is_some() || line_up.call_log.is_some() || line_up.inquiry.is_some();
        if self.session.case == Case::Terminating && (needs_memory || incoming.is_blockable) {
            line_up.diversion = Some(Diversion::new(self.request, decision.service == Some(Service::Acr)));
        }
        self.plan_branches(requests, decision, line_up, &incoming, needs_memory)
    }

    /// Adds the services that differ from branch to branch, and our Record-Route.
    fn plan_branches(
        &self,
        mut requests: Vec<Request>,
        decision: Decision,
        mut line_up: LineUp,
        incoming: &Arc<Incoming>,
        needs_memory: bool,
    ) -> Plan {
        let (env, request) = (self.env, self.request);
        let role = if request.is_in_dialog() { None } else { decision.role.as_ref() };
        let (mut aliases, mut concealments, mut sessions) = (Aliases::new(request), Vec::new(), Vec::new());
        let mut masked = Vec::new();
        for (index, sent) in requests.iter_mut().enumerate() {
            let (concealment, session) = self.branch(sent, index, role);
            masked.push(aliases.add_branch(request, sent, concealment.is_some()));
            concealments.push(concealment);
            sessions.push(session);
        }
        let needs_memory = needs_memory || masked.contains(&true);
        let is_routed = match request.method() {
            "INVITE" => needs_memory || decision.in_call.are_any() || role.is_some(),
            "REFER" => needs_memory || decision.in_call.are_any(),
            _ => false,
        };
        let note = self.note(incoming, decision.in_call.media);
        let mut targets = Vec::new();
        for (index, (request, is_masked)) in requests.into_iter().zip(masked).enumerate() {
            let note = is_routed.then(|| if is_masked { MASKED } else { note.encode() });
            targets.push(Target { request, note, is_secondary: index > 0 });
        }
        if concealments.iter().any(Option::is_some) {
            let side = if self.session.case == Case::Terminating { Side::Callee } else { Side::Caller };
            line_up.multi_identity = Some(MultiIdentity::new(side, concealments));
        }
        line_up.aliases = aliases.are_any().then_some(aliases);
        if is_routed {
            line_up.mcid = note.hides_mcid.then(|| Mcid::new(env, incoming));
            line_up.barring = Some(Barring::new(env, note, sessions));
        }
        // With a To tag it may be a re-INVITE after all, whose BYE would then not bear our token.
        let memory = match is_routed && needs_memory && !request.is_in_dialog() {
            false => Memory::Transaction,
            true if self.is_callback => Memory::DialogAtAnyLoad,
            true => Memory::Dialog,
        };
        Plan { action: proxy::Action::Forward(targets), services: line_up.in_order(), memory }
    }

    /// Signs the request of one branch. Returns who is concealed on it, and the session in which the
    /// served side's REFERs are judged: those need not say again who sends them.
    fn branch(
        &self,
        sent: &mut Request,
        index: usize,
        role: Option<&Role>,
    ) -> (Option<Concealment>, Session) {
        let (plan, served) = (&self.env.policy().plan, &self.session.served);
        let signer = if sent.method() == "INVITE" { self.env.signer.as_ref() } else { None };
        let mut session = Session::new(Case::Originating, served.clone(), served.clone());
        if let Some(Role::UserAAsC(_, lender)) = role {
            session.lender = Some(lender.clone());
        }
        match role {
            Some(Role::IdentityC(concealment) | Role::UserAAsC(concealment, _)) => {
                if let Some(signer) = signer {
                    signer.attest(sent, &concealment.shown.uri, plan, self.now);
                }
                session.asserted.clone_from(&self.session.asserted);
                (Some(concealment.clone()), session)
            }
            Some(Role::IdentityD(shown)) if index > 0 => {
                session.asserted = vec![plan.resolve(sent.uri())];
                if let Some(signer) = signer {
                    signer.divert(sent, plan, self.now);
                }
                (Some(Concealment::new(shown.clone(), &session.asserted, false)), session)
            }
            _ => (None, session),
        }
    }

    fn note(&self, incoming: &Incoming, barred_media: Vec<String>) -> Note {
        // A delegate with no MCID of their own may be invoking the owner's, whose pass comes next.
        let is_for_owner = self.session.case == Case::Terminating
            && self.request.has(ADDITIONAL_IDENTITY)
            && incoming.traceable.is_none();
        Note {
            subscriber: self.subscriber.id.clone(),
            served: match self.session.case {
                Case::Originating => Some(Side::Caller),
                Case::Terminating if !self.is_callback => Some(Side::Callee),
                Case::Terminating | Case::Diverted => None,
            },
            key: incoming.key,
            barred_media,
            is_blockable: incoming.is_blockable,
            is_traceable: incoming.is_traceable,
            hides_mcid: !is_for_owner,
        }
    }

    fn incoming(&self, decision: &Decision) -> Incoming {
        let (request, subscriber) = (self.request, self.subscriber);
        let is_incoming = self.session.case == Case::Terminating;
        let is_delivered = is_incoming && matches!(decision.action, Action::Forward(_));
        let is_call = request.method() == "INVITE";
        let is_traceable = is_call && is_delivered && subscriber.mcid() == subscribers::Mcid::Temporary;
        let is_recorded = is_call && is_incoming && subscriber.mcid() == subscribers::Mcid::Permanent;
        let is_blockable = is_delivered
            && subscriber.may_block_callers()
            && decision.service != Some(Service::Acr)
            && !self.is_callback
            && (is_call || request.method() == "MESSAGE");
        let sequence = request.cseq().map_or(0, |(number, _)| number);
        Incoming {
            subscriber: subscriber.id.clone(),
            key: if is_traceable || is_recorded || is_blockable {
                CallKey::random()
            } else {
                CallKey::default()
            },
            is_traceable,
            is_blockable,
            traceable: (is_traceable || is_recorded).then(|| Traceable::new(self.evidence(), sequence)),
            blockable: is_blockable.then(|| self.blockable()),
        }
    }

    /// This request is the new leg of a call that the subscriber has diverted on another server.
    async fn store_diversion(&self) {
        let (env, id, now) = (self.env, &self.subscriber.id, self.now);
        let problem = "cannot store the diversion of a call";
        if self.subscriber.mcid() == subscribers::Mcid::Temporary {
            let leg = self.evidence();
            write_first(env.write(id, problem, |calls, id| async move {
                calls.note_traceable_diverted(&id, &leg).await
            }))
            .await;
        }
        if self.subscriber.may_block_callers() {
            let leg = self.blockable();
            write_first(env.write(id, problem, |calls, id| async move {
                calls.note_blockable_diverted(&id, &leg, now).await
            }))
            .await;
        }
    }

    fn call_log(&self, decision: &Decision) -> Option<CallLog> {
        let (request, session, subscriber) = (self.request, self.session, self.subscriber);
        if !subscriber.has_call_log() || request.method() != "INVITE" || request.is_in_dialog() {
            return None;
        }
        let served = self.served()?;
        let is_incoming = session.case == Case::Terminating;
        // A delegate's call under the user's identity was not made from one of their devices.
        let is_own = session.asserted.is_empty()
            || session.asserted.iter().any(|caller| subscriber.owns(caller) || caller.is(served));
        if !(is_incoming || (session.case == Case::Originating && is_own)) {
            return None;
        }
        let caller = if decision.hides_caller { None } else { self.caller() };
        // TS 24.174 4.5.3.2.1, 4.5.3.5: this is how a device learns that an additional identity was used.
        let additional = self.additional_identity();
        let own = additional.as_ref().unwrap_or(served);
        let entry = LoggedCall::of(request, own, is_incoming, caller.as_ref(), self.now);
        Some(CallLog::new(self.env, &subscriber.id, entry, request))
    }

    fn asks_for_identity(&self) -> bool {
        let policy = self.env.policy();
        !self.is_callback
            && !self.request.is_in_dialog()
            && policy.mcid.asks_for_identity(self.request, &policy.plan)
    }

    /// The identity under which the subscriber is served. They may have been found by an IMSI that only
    /// the core has told us of.
    fn served(&self) -> Option<&Party> {
        let served = &self.session.served;
        served.iter().find(|party| self.subscriber.owns(party)).or(served.first())
    }

    /// The one in the request, if the subscriber may use it.
    fn additional_identity(&self) -> Option<Party> {
        let plan = &self.env.policy().plan;
        let identity = plan.resolve(&self.request.address(ADDITIONAL_IDENTITY)?.uri);
        self.subscriber.may_use(&identity, plan).then_some(identity)
    }

    fn caller(&self) -> Option<Caller> {
        Caller::of(self.request, self.subscriber.has_oip_override())
    }

    fn evidence(&self) -> Evidence {
        let policy = self.env.policy();
        let called = policy.plan.resolve(self.request.uri());
        Evidence::of(self.request, self.served().unwrap_or(&called), &policy.mcid, self.now)
    }

    fn blockable(&self) -> Blockable {
        let call_id = self.request.header("Call-ID").unwrap_or_default();
        Blockable { caller: self.caller(), call_id: call_id[..call_id.floor_char_boundary(256)].to_owned() }
    }
}
