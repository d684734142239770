//! The dialogs that a service needs to follow. Each has its id in our Record-Route, so the
//! several passes of one call through this server never meet.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::masking::Aliases;
use super::timers::Alarm;
use super::{Answer, BranchId, Context, Id, Proxy, Question, Side, Within};
use crate::identity::Party;
use crate::message::{Fields, Request, Response};
use crate::services::{Caller, Presentation, Session, asks_to_block, hide_block_reason, mcid};
use crate::sip::call::Watch;
use crate::subscribers::Name;

/// The parameter of our Record-Route that names the dialog.
pub(super) const PARAMETER: &str = "did";

/// Marks the Record-Route of a dialog whose requests must not go on as they are.
pub(super) const MASKED: &str = "masked";

/// What the services want done in a dialog.
#[derive(Debug)]
pub struct Treatment {
    /// The side on which the served user, or their delegate, is.
    pub served: Side,
    /// The session in which their REFERs are judged.
    pub session: Session,
    pub conceal: Option<Conceal>,
    pub blockable: Option<Blockable>,
    /// The same for all the legs of a call.
    pub watch: Option<Arc<Watch>>,
    /// The call must go through even if we follow as many dialogs as we may.
    pub is_urgent: bool,
}

/// Whose own identity the other side must not learn.
#[derive(Debug)]
pub enum Conceal {
    /// One who calls under the served user's identity. With `keep_asserted`, P-Asserted-Identity
    /// stays, and is marked private.
    Caller { shown: Presentation, keep_asserted: bool },
    /// One who is called under it.
    Delegate { shown: Presentation, delegate: Party },
}

/// A caller whom the served user may block.
#[derive(Debug, Clone)]
pub struct Blockable {
    pub subscriber: Name,
    pub caller: Caller,
}

pub(super) struct Dialog {
    treatment: Arc<Treatment>,
    call: Option<Id>,
    call_id: String,
    caller_tag: Option<String>,
    /// The tags of those who have answered: a fork further on may yield several.
    answered_by: Vec<String>,
    was_answered: bool,
    aliases: Aliases,
    expires: Instant,
}

impl Treatment {
    fn is_traced(&self) -> bool {
        self.watch.iter().any(|watch| watch.trace.is_some())
    }

    pub fn is_delegate(&self) -> bool {
        matches!(self.conceal, Some(Conceal::Delegate { .. }))
    }
}

impl Proxy {
    /// Starts to follow the dialog that `sent` may set up.
    pub(super) fn open_dialog(&mut self, context: Id, sent: &Request, treatment: &Arc<Treatment>) -> Id {
        let id = self.fresh_id();
        if let Some(Context { request: received, call, .. }) =
            self.context(context).filter(|_| sent.method() == "INVITE")
        {
            let dialog = Dialog {
                treatment: treatment.clone(),
                call: *call,
                call_id: received.header("Call-ID").unwrap_or_default().into_owned(),
                caller_tag: received.tag("From"),
                answered_by: Vec::new(),
                was_answered: false,
                aliases: Aliases::between(received, sent, treatment.conceal.is_some()),
                expires: self.now + self.settings.dialog_lifetime,
            };
            self.dialogs.insert(id, dialog);
            self.keep_sweeping();
        }
        id
    }

    pub(super) fn on_dialog_request(&mut self, id: Id) {
        if self.on_inquiry_request(id) || self.on_farewell_request(id) {
            return;
        }
        let Some(context) = self.contexts.get_mut(&id) else { return };
        let request = &mut context.request;
        super::routing::undo_strict_routing(request);
        let named: Vec<_> = request
            .addresses("Route")
            .iter()
            .take(2)
            .map(|route| Id::parse(&route.uri.parameter(PARAMETER)?))
            .collect();
        if matches!(named[..], [Some(first), Some(second)] if first == second) {
            request.pop("Route");
        }
        let named = named.first().copied().flatten();
        let dialog = named.and_then(|named| self.dialogs.get_mut(&named));
        let dialog =
            dialog.filter(|dialog| request.header("Call-ID").is_some_and(|call| call == dialog.call_id));
        if dialog.is_none()
            && request.first_address("Route").is_some_and(|ours| ours.uri.parameter(MASKED).is_some())
        {
            return self.end_forgotten_dialog(id);
        }
        let question = match named.zip(dialog) {
            None => (request.method() == "REFER").then(|| Question::Request(request.clone().into(), None)),
            Some((named, dialog)) => {
                dialog.expires = self.now + self.settings.dialog_lifetime;
                let sender =
                    if request.tag("From") == dialog.caller_tag { Side::Caller } else { Side::Callee };
                let treatment = &dialog.treatment;
                context.within = Some(Within { dialog: named, sender, treatment: treatment.clone() });
                context.call = dialog.call;
                match request.method() {
                    _ if sender != treatment.served => None,
                    "REFER" => {
                        Some(Question::Request(request.clone().into(), Some(treatment.session.clone())))
                    }
                    "BYE" => treatment
                        .blockable
                        .clone()
                        .zip(asks_to_block(request))
                        .map(|(who, why)| Question::Block(who, why)),
                    _ => None,
                }
            }
        };
        match question.or_else(|| self.invocation(self.contexts.get(&id)?)) {
            Some(question) => self.ask(id, question),
            None => self.proceed(id),
        }
    }

    /// Gives a request in a dialog the names by which its receiver knows the two parties.
    pub(super) fn rewrite_in_dialog(&mut self, id: Id, request: &mut Request) {
        let within = self.contexts.get(&id).and_then(|context| context.within.as_ref());
        let is_traced = within.is_some_and(|within| within.treatment.is_traced());
        // TS 24.616 4.1: the caller must never learn of an invocation, even one that has failed.
        if is_traced || (request.method() == "INVITE" && request.is_in_dialog()) {
            mcid::remove_body(request);
        }
        let Some(Within { dialog, sender, treatment }) = within else { return };
        let mut aliases = self.dialogs.get_mut(dialog).map(|dialog| &mut dialog.aliases);
        if treatment.blockable.is_some() && *sender == treatment.served {
            hide_block_reason(request);
        }
        if let Some(aliases) = &mut aliases {
            aliases.translate(request, *sender);
        }
        if let Some(conceal) = treatment.conceal.as_ref().filter(|_| *sender == treatment.served) {
            conceal.apply(request, false, aliases);
        }
    }

    /// Does the same for a response, and notes the dialog that a 2xx sets up.
    pub(super) fn rewrite_response(&mut self, BranchId(id, index): BranchId, response: &mut Response) {
        let Some(context) = self.contexts.get(&id) else { return };
        let opened = context.branches.get(index).and_then(|branch| branch.dialog.as_ref());
        let (dialog, asker, treatment) = match (opened, &context.within) {
            (_, Some(Within { dialog, sender, treatment })) => (dialog, *sender, treatment),
            (Some((dialog, treatment)), None) => (dialog, Side::Caller, treatment),
            (None, None) => return,
        };
        let mut dialog = self.dialogs.get_mut(dialog);
        let is_answer = context.within.is_none() && response.status() / 100 == 2;
        if let Some((dialog, tag)) = dialog.as_mut().zip(response.tag("To")).filter(|_| is_answer)
            && !dialog.answered_by.contains(&tag)
            && dialog.answered_by.len() < MOST_ANSWERS
        {
            dialog.answered_by.push(tag);
            dialog.was_answered = true;
        }
        if treatment.is_traced() {
            mcid::remove_body(response);
        }
        let conceal = treatment.conceal.as_ref().filter(|_| asker != treatment.served);
        super::masking::mirror_parties(&context.request, response, conceal.is_some());
        if let Some(conceal) = conceal {
            // TS 24.174 4.6.3.2
            let must_assert = context.within.is_none() && response.status() < 300;
            conceal.apply(response, must_assert, dialog.map(|dialog| &mut dialog.aliases));
        }
    }

    /// A BYE ends its dialog however it is answered, unless it is challenged (RFC 3261 15.1.1).
    pub(super) fn end_dialog_if_bye(&mut self, id: Id) {
        let Some(Context { request, within: Some(Within { dialog, sender, .. }), answered, .. }) =
            self.contexts.get(&id).map(Box::as_ref)
        else {
            return;
        };
        let Some(state) = self
            .dialogs
            .get_mut(dialog)
            .filter(|_| request.method() == "BYE" && !matches!(answered, None | Some(401 | 407)))
        else {
            return;
        };
        let callee = request.tag(if *sender == Side::Caller { "To" } else { "From" });
        state.answered_by.retain(|tag| Some(tag) != callee.as_ref());
        if state.was_answered && state.answered_by.is_empty() {
            // A request that crossed the BYE must still be rewritten, so the end is not at once.
            state.expires = self.now + 64 * self.settings.t1;
        }
    }

    pub(super) fn forget_early_dialogs(&mut self, context: &Context) {
        for (id, _) in context.branches.iter().filter_map(|branch| branch.dialog.as_ref()) {
            if self.dialogs.get(id).is_some_and(|dialog| !dialog.was_answered)
                && let Some(Dialog { call: Some(call), .. }) = self.dialogs.remove(id)
            {
                self.release_call(call);
            }
        }
    }

    pub(super) fn sweep_dialogs(&mut self) {
        let expired = self.dialogs.extract_if(|_, dialog| dialog.expires <= self.now);
        let calls: Vec<_> = expired.filter_map(|(_, dialog)| dialog.call).collect();
        calls.into_iter().for_each(|call| self.release_call(call));
        self.is_sweeping = false;
        self.keep_sweeping();
    }

    /// We no longer know what to hide, after a restart perhaps. All that is safe is to hang up.
    fn end_forgotten_dialog(&mut self, id: Id) {
        let Some(Context { request, flow, .. }) = self.context(id) else { return };
        if request.method() != "BYE" {
            return self.answer(id, &Answer::refusal(481, "Call/Transaction Does Not Exist", "no-such-call"));
        }
        let (bye, flow) = (super::masking::bare_bye(&self.settings.policy.onward(request)), *flow);
        self.answer(id, &Answer::new(200, "OK"));
        bye.into_iter().for_each(|bye| self.send_own(bye, flow, None));
    }

    /// Whether the dialog hides something that one side says from the other.
    pub(super) fn is_masked(&self, dialog: Id) -> bool {
        self.dialogs.get(&dialog).is_some_and(|dialog| dialog.aliases.are_any())
    }

    fn keep_sweeping(&mut self) {
        if !self.is_sweeping && !self.dialogs.is_empty() {
            self.is_sweeping = true;
            self.after(
                self.patience().min(self.settings.dialog_lifetime).max(Duration::from_secs(1)),
                Alarm::Sweep,
            );
        }
    }
}

const MOST_ANSWERS: usize = 8;
