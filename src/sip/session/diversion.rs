//! Communication diversion (TS 24.604 4.5.2.6): waits for what makes a rule apply, and adds the target as
//! one more branch. A call is diverted once, and the target's failure goes to the caller.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::OWN_BRANCH;
use super::aliases::Aliases;
use super::barring::Barring;
use super::environment::{Environment, in_time};
use super::note::{MASKED, Note};
use super::privacy::Withheld;
use super::slots::Slot;
use super::{activity, log};
use crate::evaluation;
use crate::message::{Fields, Request, Response};
use crate::services::concealment::Concealment;
use crate::services::diversion::{Deflection, Event, Forwarding, Forwardings, Leg};
use crate::services::{Rejection, is_for_kamailio};
use crate::sip::proxy::{Answer, Call, Ending, Relay, Service, Side, Target};
use crate::subscribers::Subscriber;

pub struct Diversion {
    env: Arc<Environment>,
    subscriber: Arc<Subscriber>,
    rules: Forwardings,
    /// For the Record-Route of the diverted branch.
    note: Note,
    phase: Phase,
    /// Whether the served user's own phone has rung, and whether anybody's has.
    has_rung: bool,
    is_ringing: bool,
    /// The status with which the served user's own branch has failed, and what that can mean.
    failure: Option<(u16, &'static [Event])>,
    /// Filled in once their redirection has been judged.
    deflection: Option<Arc<OnceLock<Deflection>>>,
    /// The To tag of each early dialog, with its branch and the status that has ended it.
    early: Vec<(String, usize, u16)>,
    slot: Option<Slot>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Waiting,
    /// Nobody has answered in time, and the branches are being cancelled.
    Clearing,
    Diverted {
        branch: usize,
        is_for_kamailio: bool,
    },
    /// There will be no diversion.
    Over,
}

impl Service for Diversion {
    fn on_start(&mut self, call: &mut Call, _: &Request) {
        if let Some(forwarding) = self.rules.immediate.take() {
            if !self.divert(call, &forwarding, None) {
                call.answer(Answer::new(486, "Busy Here"));
            }
        } else if self.rule_for(Event::NotReachable).is_some() {
            call.set_timer(self.env.policy().diversion.not_reachable_timer);
        }
    }

    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        match (self.phase, response.status()) {
            (Phase::Diverted { branch: ours, is_for_kamailio }, status @ 300..) if branch == ours => {
                self.slot = None;
                // Kamailio's S-CSCF takes these for our own failure, and may ring the served user again.
                if is_for_kamailio && matches!(status, 408 | 500..600) {
                    response.set_status(480, "Temporarily Unavailable");
                }
            }
            (Phase::Diverted { .. }, _) => {}
            (_, 300..=302) if branch == OWN_BRANCH && self.rules.may_deflect => {
                self.end_early_dialogs_of(branch, response.status());
                self.judge_deflection(call, response);
            }
            (Phase::Over, _) => {}
            (_, ..200) => self.on_progress(call, branch, response),
            (_, 200..300) => self.give_up(call),
            _ => self.on_refusal(call, branch, response),
        }
        Relay::Now
    }

    /// Another server has diverted the call, so its responses are no longer the served user's.
    fn on_retarget(&mut self, call: &mut Call) {
        if self.phase == Phase::Waiting && self.deflection.is_none() {
            self.give_up(call);
        }
    }

    fn on_cancel(&mut self, call: &mut Call, _: &[String]) {
        if matches!(self.phase, Phase::Waiting | Phase::Clearing) {
            self.give_up(call);
        }
    }

    fn on_timer(&mut self, call: &mut Call) {
        match self.phase {
            // 4.5.2.6.3: the no-reply timer. If the call could not be diverted, it may as well ring on.
            Phase::Waiting if self.is_ringing => {
                let rule = self.rule_for(Event::NoAnswer).cloned();
                if rule.is_some_and(|rule| self.reserve(call, &rule)) {
                    self.phase = Phase::Clearing;
                    call.set_timer(WAIT_FOR_487);
                    call.cancel_branches("SIP;cause=408");
                }
            }
            // No phone has been heard from.
            Phase::Waiting => self.divert_on(call, &[Event::NotReachable], 408),
            Phase::Clearing => self.on_failure(call),
            Phase::Diverted { .. } | Phase::Over => {}
        }
    }

    /// With delegates, it is the owner's failure that chooses the rule.
    fn on_failure(&mut self, call: &mut Call) {
        let may_divert = matches!(self.phase, Phase::Waiting | Phase::Clearing);
        match self.deflection.take().as_deref().and_then(OnceLock::get) {
            Some(Deflection::Follow(forwarding)) if may_divert => {
                if !self.divert(call, forwarding, Some(302)) {
                    self.refuse_deflection(call);
                }
                return;
            }
            Some(Deflection::Refuse(_)) => return self.refuse_deflection(call),
            _ if !may_divert => return,
            _ => {}
        }
        let has_rule = |events: &[Event]| events.iter().any(|event| self.rule_for(*event).is_some());
        match self.failure {
            Some((486, events)) if has_rule(events) => self.divert_on(call, events, 486),
            // A phone has rung, so the number was reached even if its owner was not.
            _ if self.phase == Phase::Clearing => self.divert_on(call, &[Event::NoAnswer], 408),
            Some((status, events)) => self.divert_on(call, events, status),
            None => {}
        }
    }

    fn on_end(&mut self, call: &mut Call, ending: Ending) {
        call.cancel_timer();
        if !matches!(ending, Ending::HungUp(_)) {
            self.slot = None;
        }
    }

    /// A BYE that the other side refuses has ended nothing.
    fn on_close(&mut self, _: &mut Call) {
        self.slot = None;
    }
}

impl Diversion {
    pub fn new(env: &Arc<Environment>, subscriber: &Arc<Subscriber>, rules: Forwardings, note: Note) -> Self {
        Self {
            env: env.clone(),
            subscriber: subscriber.clone(),
            rules,
            note: Note { served: None, is_blockable: false, is_traceable: false, withheld: None, ..note },
            phase: Phase::Waiting,
            has_rung: false,
            is_ringing: false,
            failure: None,
            deflection: None,
            early: Vec::new(),
            slot: None,
        }
    }

    fn rule_for(&self, event: Event) -> Option<&Forwarding> {
        self.rules.later.iter().find(|forwarding| forwarding.event == event)
    }

    /// The no-reply timer starts at the first 180. A 183 shows only that a phone has been reached.
    fn on_progress(&mut self, call: &mut Call, branch: usize, response: &Response) {
        let (status, tag) = (response.status(), response.tag("To").unwrap_or_default());
        self.early.retain(|(known, ..)| *known != tag);
        if status != 199 && !tag.is_empty() && self.early.len() < MOST_EARLY_DIALOGS {
            self.early.push((tag, branch, 487));
        }
        self.has_rung |= status == 180 && branch == OWN_BRANCH;
        if self.is_ringing || self.phase != Phase::Waiting {
            return;
        }
        self.is_ringing = status == 180;
        if self.is_ringing && self.rule_for(Event::NoAnswer).is_some() {
            call.set_timer(self.rules.no_reply_timer);
        } else {
            call.cancel_timer();
        }
    }

    fn on_refusal(&mut self, call: &mut Call, branch: usize, response: &Response) {
        let status = response.status();
        self.end_early_dialogs_of(branch, status);
        if branch != OWN_BRANCH {
            return;
        }
        match status {
            // RFC 3261 16.7: no branch may be started after it.
            600.. => self.give_up(call),
            _ => self.failure = Some((status, Event::of_failure(response, self.has_rung))),
        }
    }

    fn end_early_dialogs_of(&mut self, branch: usize, status: u16) {
        for (.., ended_by) in self.early.iter_mut().filter(|(_, owner, _)| *owner == branch) {
            *ended_by = status;
        }
    }

    fn refuse_deflection(&mut self, call: &mut Call) {
        self.give_up(call);
        call.answer(Answer::new(480, "Temporarily Unavailable"));
    }

    fn judge_deflection(&mut self, call: &mut Call, response: &Response) {
        let Some(request) = call.request().cloned() else { return };
        let event = if self.has_rung { Event::DeflectionWhileRinging } else { Event::Deflection };
        let (env, subscriber, response) = (self.env.clone(), self.subscriber.clone(), response.clone());
        let verdict = self.deflection.insert(Arc::default()).clone();
        call.before_refusal(Box::pin(async move {
            let judge = evaluation::deflect(
                &env.subscribers,
                &env.calls,
                &subscriber,
                &request,
                (&response, event),
                env.now(),
            );
            let deflection =
                in_time(judge).await.unwrap_or_else(|error| Deflection::Refuse(error.to_string()));
            if let Deflection::Refuse(why) = &deflection {
                log::not_diverted(&env.metrics, &request, &subscriber.id, "deflection", why);
                activity::not_diverted(env.notes(), &request, &subscriber, why);
            }
            // Nothing else sets it.
            let _ = verdict.set(deflection);
        }));
    }

    /// Diverts by the rule of the first of `events` that has one.
    fn divert_on(&mut self, call: &mut Call, events: &[Event], status: u16) {
        if let Some(forwarding) = events.iter().find_map(|event| self.rule_for(*event)).cloned() {
            self.divert(call, &forwarding, Some(status));
        }
    }

    /// Returns false if the subscriber has too many diverted calls. The operator's voicemail costs nothing.
    fn reserve(&mut self, call: &Call, forwarding: &Forwarding) -> bool {
        if self.slot.is_none() && !forwarding.is_voicemail && !forwarding.is_over_limit {
            self.slot =
                self.env.slots.take(&self.subscriber.id, self.env.policy().diversion.concurrent_calls);
            if let (None, Some(request)) = (&self.slot, call.request()) {
                let why = "the subscriber has diversion.concurrent_calls diverted calls already";
                log::not_diverted(&self.env.metrics, request, &self.subscriber.id, "diverted-calls", why);
                activity::not_diverted(self.env.notes(), request, &self.subscriber, why);
                return false;
            }
        }
        true
    }

    /// Returns whether it has dealt with the call. `status` is the response that has caused the diversion.
    fn divert(&mut self, call: &mut Call, forwarding: &Forwarding, status: Option<u16>) -> bool {
        let (env, Some(received)) = (self.env.clone(), call.request()) else { return false };
        if !self.reserve(call, forwarding) {
            return false;
        }
        let Some(Leg { mut request, notice }) = forwarding.leg(received, status, env.policy(), env.now())
        else {
            return false;
        };
        self.phase = Phase::Over;
        call.cancel_timer();
        // 4.5.2.6.1
        if forwarding.is_over_limit {
            let why = "too many diversions, or a loop";
            log::not_diverted(&env.metrics, received, &self.subscriber.id, "diversion-limit", why);
            activity::not_diverted(env.notes(), received, &self.subscriber, why);
            let mut refusal = env.refusal(Rejection::TooManyDiversions);
            if forwarding.event == Event::Busy {
                (refusal.status, refusal.reason) = (486, "Busy Here");
            }
            call.cancel_branches("SIP;cause=408");
            call.answer(refusal);
            return true;
        }
        if let (Some(signer), Some(served)) = (&env.signer, forwarding.served_user()) {
            signer.divert(&mut request, &served, &env.policy().plan, env.now());
        }
        log::diverted(&env.metrics, received, &self.subscriber.id, forwarding);
        activity::diverted(env.notes(), received, &self.subscriber, forwarding);
        self.tell_of_ended_dialogs(call, received);
        // 4.5.2.6.4
        if let Some(headers) = notice {
            call.answer(Answer { headers, ..Answer::new(181, "Call Is Being Forwarded") });
        }
        let branch = call.branches();
        self.phase = Phase::Diverted { branch, is_for_kamailio: is_for_kamailio(&request) };
        let note = self.follow_branch(call, branch, forwarding, received, &request);
        call.retarget(Target { note: Some(note), ..Target::plain(request) });
        true
    }

    /// RFC 6228 6: the caller's phone can then let go of their early media.
    fn tell_of_ended_dialogs(&mut self, call: &mut Call, received: &Request) {
        if !received.has_option("Supported", "199") || received.has_option("Require", "100rel") {
            return;
        }
        for (tag, _, status) in self.early.drain(..) {
            let mut response = Response::to(received, 199, "Early Dialog Terminated", &tag);
            response.append("Reason", &format!("SIP;cause={status}"));
            call.respond(response);
        }
    }

    /// Adds the services that the diverted branch needs, and returns the note for its Record-Route.
    fn follow_branch(
        &self,
        call: &mut Call,
        branch: usize,
        forwarding: &Forwarding,
        received: &Request,
        sent: &Request,
    ) -> Vec<u8> {
        let mut note = self.note.clone();
        note.barred_media.extend(forwarding.barred_media.iter().cloned());
        if !note.barred_media.is_empty() {
            call.add_service(Box::new(Barring::new(&self.env, note.clone(), Vec::new())));
        }
        let hides_target = !forwarding.options.reveals_target_to_caller;
        let mut aliases = Aliases::new(received);
        if !aliases.add_branch(branch, received, sent, hides_target) {
            return note.encode();
        }
        call.add_service(Box::new(aliases));
        if hides_target {
            let concealment = Concealment::new(None, std::slice::from_ref(&forwarding.target), false);
            call.add_service(Box::new(Withheld::new(Side::Callee, branch, concealment)));
        }
        MASKED
    }

    fn give_up(&mut self, call: &mut Call) {
        (self.phase, self.slot) = (Phase::Over, None);
        call.cancel_timer();
    }
}

/// A phone that answers just as the timer expires should get the call, so we wait a little for its 487.
const WAIT_FOR_487: Duration = Duration::from_secs(2);
/// As many as a handset holds (IR.92 2.2.5).
const MOST_EARLY_DIALOGS: usize = 40;
