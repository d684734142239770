//! From the decision on a first request to the plan for its call: which branches leave, and which
//! services follow them.

use std::sync::Arc;

use jiff::Timestamp;

use super::aliases::Aliases;
use super::announcement;
use super::barring::Barring;
use super::blocking::Blocking;
use super::call_log::CallLog;
use super::diversion::Diversion;
use super::diversion_elsewhere::DiversionElsewhere;
use super::environment::{Environment, write_first};
use super::last_call::{Incoming, LastCall};
use super::line_up::LineUp;
use super::mcid::Mcid;
use super::mcid_inquiry::Inquiry;
use super::multi_identity::MultiIdentity;
use super::note::{MASKED, Note};
use super::privacy::Withheld;
use super::waiting::Waiting;
use crate::calls::{Blockable, CallKey, Progress, Traceable};
use crate::identity::Party;
use crate::message::{Fields, Request};
use crate::services::call_log::{Disposition, LoggedCall};
use crate::services::concealment::Concealment;
use crate::services::mcid::Evidence;
use crate::services::{
    ADDITIONAL_IDENTITY, Action, Caller, Case, Decision, Rejection, Role, Service, Session,
};
use crate::sip::proxy::{self, Memory, Plan, Side, Target};
use crate::subscribers::{self, Subscriber};

pub struct SetUp<'a> {
    pub env: &'a Arc<Environment>,
    pub request: &'a Request,
    pub session: &'a Session,
    pub subscriber: &'a Arc<Subscriber>,
    pub now: Timestamp,
    /// From an emergency centre, which is neither kept waiting, shed nor blocked.
    pub is_callback: bool,
}

impl SetUp<'_> {
    pub async fn plan(&self, mut decision: Decision) -> Plan {
        let (env, is_call) = (self.env, self.request.method() == "INVITE");
        let incoming = Arc::new(self.incoming(&decision));
        if is_call && (incoming.traceable.is_some() || incoming.is_blockable) {
            write_first(incoming.store(env, Progress::Offered)).await;
        }
        if is_call && self.session.case == Case::Diverted {
            Box::pin(self.store_diversion()).await;
        }
        let call_log = self.call_log(&decision);
        let requests = match &mut decision.action {
            Action::Forward(requests) => std::mem::take(requests),
            &mut Action::Reject(rejection) => {
                if let (Rejection::Barred | Rejection::Anonymous, Some(log)) = (rejection, call_log) {
                    write_first(log.store(Disposition::Blacklisted, None)).await;
                }
                return announcement::refuse(env, self.request, &decision, rejection);
            }
            Action::Dial(_) | Action::Answer => return Plan::forward(env.policy().onward(self.request)),
        };
        let line_up = LineUp { call_log, answers: decision.answers, ..self.line_up(&incoming) };
        self.plan_branches(requests, decision, line_up, &incoming)
    }

    /// The services that the subscription alone asks for.
    fn line_up(&self, incoming: &Arc<Incoming>) -> LineUp {
        let (env, policy, is_call) = (self.env, self.env.policy(), self.request.method() == "INVITE");
        let mut line_up = LineUp::default();
        if is_call && (incoming.is_traceable || incoming.is_blockable) {
            line_up.last_call = Some(LastCall::new(env, incoming));
        }
        if incoming.is_blockable {
            let mut own = env.subscribers.parties(self.subscriber);
            own.extend(self.session.served.iter().cloned().chain(self.additional_identity()));
            line_up.blocking = Some(Blocking::new(env, incoming, own));
        }
        if incoming.traceable.is_some() && self.asks_for_identity() {
            line_up.inquiry = Some(Inquiry::new(env, incoming));
        }
        if is_call
            && self.session.case == Case::Terminating
            && !self.is_callback
            && policy.executes_waiting
            && !policy.tells_caller_of_waiting
        {
            line_up.waiting = Some(Waiting);
        }
        line_up
    }

    /// Adds the services that the decision asks for, and our Record-Route.
    fn plan_branches(
        &self,
        requests: Vec<Request>,
        mut decision: Decision,
        mut line_up: LineUp,
        incoming: &Arc<Incoming>,
    ) -> Plan {
        let (env, request) = (self.env, self.request);
        let note = self.note(incoming, &decision);
        let mut needs_memory =
            line_up.last_call.is_some() || line_up.call_log.is_some() || line_up.inquiry.is_some();
        let may_divert_later = decision.forwardings.as_ref().is_some_and(|rules| !rules.later.is_empty());
        if self.session.case == Case::Terminating
            && (needs_memory || incoming.is_blockable || may_divert_later)
        {
            line_up.diversion_elsewhere =
                Some(DiversionElsewhere::new(request, decision.service == Some(Service::Acr)));
        }
        if let Some(rules) = decision.forwardings.take() {
            let is_immediate = rules.immediate.is_some();
            line_up.diversion = Some(Diversion::new(env, self.subscriber, rules, note.clone()));
            if is_immediate {
                line_up.inquiry = None;
                line_up.mcid = note.hides_mcid.then(|| Mcid::new(env, incoming));
                return Plan {
                    action: proxy::Action::LeaveToServices,
                    services: line_up.in_order(),
                    memory: Memory::Dialog,
                };
            }
        }

        let role = if request.is_in_dialog() { None } else { decision.role.as_ref() };
        let hides_anybody = role.is_some() || decision.withheld.is_some();
        let mut aliases = hides_anybody.then(|| Aliases::new(request));
        let (mut targets, mut concealments, mut sessions) = (Vec::new(), Vec::new(), Vec::new());
        for (index, mut sent) in requests.into_iter().enumerate() {
            let (concealment, session) = self.branch(&mut sent, index, role);
            let is_pinned = concealment.is_some() || (index == 0 && decision.withheld.is_some());
            if let Some(aliases) = &mut aliases {
                needs_memory |= aliases.add_branch(index, request, &sent, is_pinned);
            }
            targets.push(Target { request: sent, note: None, is_secondary: index > 0 });
            concealments.push(concealment);
            sessions.push(session);
        }
        let is_routed = match request.method() {
            "INVITE" => needs_memory || decision.in_call.are_any() || role.is_some(),
            "REFER" | "SUBSCRIBE" => needs_memory || decision.in_call.are_any(),
            _ => false,
        };
        if is_routed {
            for (target, concealment) in targets.iter_mut().zip(&concealments) {
                target.note = Some(if concealment.is_some() { MASKED } else { note.encode() });
            }
            line_up.mcid = note.hides_mcid.then(|| Mcid::new(env, incoming));
            line_up.barring = Some(Barring::new(env, note, sessions));
        }
        if concealments.iter().any(Option::is_some) {
            let side = if self.session.case == Case::Terminating { Side::Callee } else { Side::Caller };
            line_up.multi_identity = Some(MultiIdentity::new(side, concealments));
        }
        line_up.aliases = aliases.filter(Aliases::are_any);
        line_up.withheld = decision.withheld.map(|concealment| Withheld::new(Side::Caller, 0, concealment));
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
                if let (Some(signer), Some(shown)) = (signer, &concealment.shown) {
                    signer.attest(sent, &shown.uri, plan, self.now);
                }
                session.asserted.clone_from(&self.session.asserted);
                (Some(concealment.clone()), session)
            }
            Some(Role::IdentityD(shown)) if index > 0 => {
                session.asserted = vec![plan.resolve(sent.uri())];
                if let Some(signer) = signer {
                    signer.divert(sent, self.request.uri(), plan, self.now);
                }
                (Some(Concealment::new(Some(shown.clone()), &session.asserted, false)), session)
            }
            _ => (None, session),
        }
    }

    fn note(&self, incoming: &Incoming, decision: &Decision) -> Note {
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
            barred_media: decision.in_call.media.clone(),
            withheld: decision.withheld.as_ref().map(|concealment| concealment.keeps_asserted),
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
