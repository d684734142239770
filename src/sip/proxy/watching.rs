//! Shows each watched call its messages, and does what it says.

use std::sync::Arc;

use super::timers::Alarm;
use super::{Answer, Context, Id, Leg, Output, Proxy, Question, Within};
use crate::message::{Fields, Response};
use crate::services::mcid::Body;
use crate::sip::call::{Call, Handling, Side};

pub(super) struct Watched {
    call: Call,
    /// It is followed for as long as any of these is.
    dialogs: usize,
    /// The caller's BYE, ready to go on, and the context that it came in.
    held: Option<Box<Context>>,
}

impl Proxy {
    /// Starts to follow the call of a context, if its legs ask for that.
    pub(super) fn watch(&mut self, id: Id, legs: &[Leg]) {
        let Some(watch) = legs.iter().find_map(|leg| leg.treatment.as_ref()?.watch.as_ref()) else { return };
        let call = self.fresh_id();
        let Some(context) = self.contexts.get_mut(&id) else { return };
        context.call = Some(call);
        let dialogs = legs.iter().filter(|leg| leg.treatment.is_some()).count();
        self.calls
            .insert(call, Watched { call: Call::new(watch.clone(), &context.request), dialogs, held: None });
        if watch.trace.as_ref().is_some_and(|trace| trace.asks_for_identity) {
            self.inquire(id, call);
        }
    }

    /// Runs `input` on a call, and passes on what it reports.
    pub(super) fn with_call<R>(
        &mut self,
        id: impl Into<Option<Id>>,
        input: impl FnOnce(&mut Call) -> R,
    ) -> Option<R> {
        let call = &mut self.calls.get_mut(&id.into()?)?.call;
        let result = input(call);
        let watch = &call.watch;
        self.outputs
            .extend(call.reports.drain(..).map(|report| Output::Report(Arc::clone(watch), report.into())));
        Some(result)
    }

    pub(super) fn show_response(&mut self, id: Id, from_delegate: bool, response: &Response) {
        let Some(Context { call, within, .. }) = self.context(id) else { return };
        let (asker, now) = (within.as_ref().map(|within| within.sender), self.now);
        self.with_call(*call, |call| match asker {
            Some(asker) => call.on_dialog_response(response, asker),
            None => call.on_response(response, from_delegate, now),
        });
    }

    /// The question that a request in a dialog raises, if it invokes MCID.
    pub(super) fn invocation(&self, Context { request, call, within, .. }: &Context) -> Option<Question> {
        let Some((Watched { call, .. }, within)) =
            call.and_then(|call| self.calls.get(&call)).zip(within.as_ref())
        else {
            let is_invocation = request.method() == "INVITE" && Body::of(request) == Some(Body::Invocation);
            return (is_invocation && within.is_none())
                .then(|| Question::TraceUnknown(request.clone().into()));
        };
        let is_explicit = call.invocation(request, within.sender, self.settings.policy.mcid.any_reinvite)?;
        Some(Question::Trace { watch: call.watch.clone(), is_explicit, is_handed_on: call.is_handed_on() })
    }

    /// Deals with a request on which no question is open any more.
    pub(super) fn proceed(&mut self, id: Id) {
        let Some(Context { request, call: Some(call), within: Some(Within { dialog, sender, .. }), .. }) =
            self.context(id)
        else {
            return self.pass_on(id);
        };
        let (request, call, sender, now) = (request.clone(), *call, *sender, self.now);
        let transaction =
            self.id_of((dialog, sender == Side::Caller, request.cseq().map(|(number, _)| number)));
        if request.method() == "ACK" && self.acknowledge(transaction) {
            return;
        }
        let hold = self.settings.policy.mcid.bye_hold;
        let (ok, may_hold) = (Answer::new(200, "OK"), !hold.is_zero() && !self.is_draining);
        match self.with_call(call, |call| call.on_request(&request, sender, may_hold, now)) {
            None | Some(Handling::Forward) => self.pass_on(id),
            Some(Handling::Answer(status @ 300.., reason)) => {
                self.answer(id, &Answer::refusal(status, reason, "no-such-call"))
            }
            Some(Handling::Answer(status, reason)) => self.answer(id, &Answer::new(status, reason)),
            Some(Handling::AnswerAsCaller(contact, session)) => {
                let mut response = self.own_response(&request, &ok, id);
                contact.inspect(|contact| response.append("Contact", contact));
                if let Some(session) = session {
                    response.append("Content-Type", "application/sdp");
                    response.set_body(session);
                }
                match request.method() {
                    "INVITE" => self.respond_repeatedly(id, transaction, response),
                    _ => self.respond(id, response),
                }
            }
            Some(Handling::Hold) => {
                if let Some((watched, context)) = self.calls.get_mut(&call).zip(self.contexts.get(&id)) {
                    let mut bye = context.request.clone();
                    bye.remove("Via");
                    watched.held = Some(
                        Context { within: context.within.clone(), ..Context::new(bye, context.flow) }.into(),
                    );
                }
                self.answer(id, &ok);
                self.after(hold, Alarm::Hold(call));
            }
            Some(Handling::Release) => {
                self.calls.entry(call).and_modify(|watched| watched.held = None);
                self.answer(id, &ok);
                self.end_dialog_if_bye(id);
            }
        }
    }

    pub(super) fn held_calls(&self) -> Vec<Id> {
        self.calls.iter().filter(|(_, watched)| watched.held.is_some()).map(|(call, _)| *call).collect()
    }

    /// Ends a call, and sends on its BYE if one is held.
    pub(super) fn close_call(&mut self, call: Id) {
        self.with_call(call, Call::close);
        if let Some(context) = self.calls.get_mut(&call).and_then(|watched| watched.held.take()) {
            let id = self.fresh_id();
            self.contexts.insert(id, context);
            self.pass_on(id);
        }
    }

    /// One of a call's dialogs is forgotten.
    pub(super) fn release_call(&mut self, call: Id) {
        let Some(watched) = self.calls.get_mut(&call) else { return };
        watched.dialogs -= 1;
        if watched.dialogs == 0 {
            self.close_call(call);
            self.calls.remove(&call);
        }
    }
}
