//! Requests in a dialog (RFC 3261 12): whose they are, their way through the services, and the end.

use std::time::Instant;

use super::calls::{CallState, span_of};
use super::token::{self, PARAMETER, Token};
use super::{Answer, Context, Ending, Flow, Handling, Id, Proxy, Role, Sender, Side, Target, routing};
use crate::message::{Fields, Request, Response};

/// The dialogs of one call. A fork may set up several.
pub(super) struct Dialogs {
    /// `None` for a call that has been resumed, whose tags we do not know.
    caller_tag: Option<String>,
    /// Set up by a SUBSCRIBE or a REFER, and so ended by a NOTIFY (RFC 6665 4.4.1).
    is_subscription: bool,
    /// The branch and the tag of each callee who has answered and is still there.
    confirmed: Vec<(usize, String)>,
    were_confirmed: bool,
    is_closed: bool,
    /// Until when the call is kept for their sake.
    pub expires: Option<Instant>,
}

/// What the top Route of a request in a dialog says.
enum Routed {
    /// With the token as it was sealed.
    ByUs(Token, String),
    /// By release 0.1.0, in a dialog that hid an identity.
    ByOldRelease,
    NotByUs,
    Forged,
}

impl Dialogs {
    pub fn started_by(request: &Request) -> Self {
        Self {
            caller_tag: Some(request.tag("From").unwrap_or_default()),
            is_subscription: ["REFER", "SUBSCRIBE"].contains(&request.method()),
            ..Self::unknown()
        }
    }

    pub fn unknown() -> Self {
        Self {
            caller_tag: None,
            is_subscription: false,
            confirmed: Vec::new(),
            were_confirmed: false,
            is_closed: false,
            expires: None,
        }
    }

    pub fn were_confirmed(&self) -> bool {
        self.were_confirmed
    }

    /// Tokens, and so tags, are the same in any case (RFC 3261 7.3.1).
    fn may_hold(&self, request: &Request) -> bool {
        let Some(caller_tag) = &self.caller_tag else { return true };
        ["From", "To"]
            .iter()
            .any(|name| request.tag(name).unwrap_or_default().eq_ignore_ascii_case(caller_tag))
    }

    fn is_ended_by(&self, request: &Request) -> bool {
        let is_terminated = |state: &str| state.trim_start().to_ascii_lowercase().starts_with("terminated");
        match request.method() {
            "BYE" => true,
            "NOTIFY" if self.is_subscription => {
                request.header("Subscription-State").is_some_and(|state| is_terminated(&state))
            }
            _ => false,
        }
    }

    /// Takes away the dialog that `request` names, and returns whether that was the last. The tags must
    /// be exact, or the other side might refuse the request and stay in a call that we take for ended.
    fn remove(&mut self, branch: usize, request: &Request) -> bool {
        let Some(caller_tag) = &self.caller_tag else { return true };
        let [from, to] = ["From", "To"].map(|name| request.tag(name).unwrap_or_default());
        let is_named = |(owner, tag): &(usize, String)| {
            *owner == branch && [(&from, &to), (&to, &from)].contains(&(caller_tag, tag))
        };
        let Some(place) = self.confirmed.iter().position(is_named) else { return false };
        self.confirmed.swap_remove(place);
        self.confirmed.is_empty()
    }
}

impl Proxy {
    /// Notes the dialog that a 2xx to the first request sets up.
    pub(super) fn confirm_dialog(&mut self, call: Id, branch: usize, response: &Response) {
        let Some(state) = self.calls.get_mut(&call) else { return };
        let (dialogs, callee) = (&mut state.dialogs, (branch, response.tag("To").unwrap_or_default()));
        if dialogs.is_closed || dialogs.confirmed.contains(&callee) || dialogs.confirmed.len() == MOST_ANSWERS
        {
            return;
        }
        dialogs.confirmed.push(callee);
        dialogs.were_confirmed = true;
        self.keep_call(call, self.settings.dialog_lifetime);
    }

    pub(super) fn on_dialog_request(&mut self, id: Id) {
        if self.on_own_dialog_request(id) {
            return;
        }
        let Some(context) = self.contexts.get_mut(&id) else { return };
        routing::undo_strict_routing(&mut context.request);
        let (token, sealed) = match self.take_token(id) {
            Routed::ByUs(token, sealed) => (token, sealed),
            Routed::ByOldRelease => {
                let holder = Sender { side: Side::Caller, branch: 0 };
                (Token { call: self.fresh_id(), holder, note: Vec::new() }, String::new())
            }
            Routed::Forged => return self.answer(id, &Answer::no_such_call()),
            Routed::NotByUs => return self.on_foreign_dialog_request(id),
        };
        let Some(Context { request, flow, .. }) = self.context(id) else { return };
        let (mut onward, sender) = (self.settings.address.onward(request), token.holder);
        let call = match self.calls.get(&token.call) {
            Some(state) if !state.dialogs.may_hold(request) => {
                return self.answer(id, &Answer::no_such_call());
            }
            Some(_) => token.call,
            None => {
                let state = CallState::resumed(self.application.resume(&token.note), *flow);
                self.add_call(state, span_of(&onward))
            }
        };
        // Some phones repeat the route set in Record-Route, where the other side would find their token.
        if !sealed.is_empty() {
            onward.retain_values("Record-Route", |entry| !entry.contains(&sealed));
        }
        self.join_call(id, Role::InDialog { call, sender, token: Some(token.into()) });
        if onward.method() == "ACK" && self.acknowledge(self.reinvite_key(call, sender, &onward)) {
            return;
        }
        self.track_dialog(call, sender, &onward);
        self.handle(id, Handling::Forward, onward, 0);
    }

    /// Does what a service has said about a request, and shows it to the services from `next` on.
    pub(super) fn handle(&mut self, id: Id, mut handling: Handling, mut request: Request, mut next: usize) {
        let Some(&Role::InDialog { call, sender, .. }) = self.context(id).map(|context| &context.role) else {
            return;
        };
        loop {
            match handling {
                Handling::Forward => {}
                Handling::Replace(replacement) => request = *replacement,
                Handling::Wait(task) => return self.handle_after(id, task, request, next),
                Handling::Answer(answer) if answer.status / 100 == 2 => {
                    return self.accept(id, &answer, (call, sender), next);
                }
                Handling::Answer(answer) => return self.answer(id, &answer),
            }
            match self.run(call, next, |service, call| service.on_dialog_request(call, sender, &mut request))
            {
                Some(said) => (handling, next) = (said, next + 1),
                None => return self.fork(id, vec![Target::plain(request)]),
            }
        }
    }

    /// A service accepts a request in the other side's place. To the services from `next` on, which have
    /// not seen the request, it is that side's response.
    fn accept(&mut self, id: Id, answer: &Answer, (call, sender): (Id, Sender), next: usize) {
        let Some(request) = self.context(id).map(|context| context.request.clone()) else { return };
        let mut response = self.own_response(&request, answer, id);
        for place in next.. {
            let shown = self.run(call, place, |service, call| {
                service.on_dialog_response(call, sender, &request, &mut response)
            });
            if shown.is_none() {
                break;
            }
        }
        if request.method() == "INVITE" {
            self.respond_reliably(id, self.reinvite_key(call, sender, &request), response);
        } else {
            self.respond(id, response);
        }
    }

    /// Sends on a request that a service has held. Its sender has had an answer, so its responses end here.
    pub(super) fn release(
        &mut self,
        call: Id,
        next: usize,
        sender: Sender,
        mut request: Request,
        flow: Flow,
    ) {
        let id = self.fresh_id();
        request.remove("Via");
        self.contexts.insert(id, Context::new(request.clone(), flow).into());
        self.join_call(id, Role::InDialog { call, sender, token: None });
        self.handle(id, Handling::Forward, request, next);
        self.reap(id);
    }

    /// Shows the services a response to a request in a dialog.
    pub(super) fn on_dialog_response(&mut self, id: Id, response: &mut Response) {
        let Some(Context { request, role: Role::InDialog { call, sender, token }, .. }) = self.context(id)
        else {
            return;
        };
        if let Some(token) = token
            && response.has("Record-Route")
        {
            let (call_id, mut responders) =
                (request.header("Call-ID").unwrap_or_default(), (**token).clone());
            responders.holder.side = sender.side.other();
            let [responders, askers] =
                [&responders, token].map(|token| self.settings.key.seal(token, &call_id));
            token::exchange(response, &responders, &askers);
        }
        let (call, sender, request) = (*call, *sender, request.clone());
        self.run_all(call, |service, call| service.on_dialog_response(call, sender, &request, response));
    }

    /// The other side has given a request in a dialog this final status, or could not be reached.
    pub(super) fn on_dialog_result(&mut self, id: Id, status: u16) {
        let Some(Context { request, role: Role::InDialog { call, .. }, .. }) = self.context(id) else {
            return;
        };
        let Some(CallState { dialogs, .. }) = self.calls.get(call).map(Box::as_ref) else { return };
        // After any other refusal the call may go on, and a service may still have work to do in it.
        let is_gone = matches!(status, 200..300 | 404 | 408 | 410 | 480 | 481 | 502..=504);
        if is_gone && dialogs.is_ended_by(request) && dialogs.were_confirmed && dialogs.confirmed.is_empty() {
            self.close_dialogs(*call);
        }
    }

    /// A request that has crossed the BYE must still find the call, so it is not forgotten at once.
    pub(super) fn close_dialogs(&mut self, call: Id) {
        if let Some(state) = self.calls.get_mut(&call) {
            state.dialogs.is_closed = true;
            self.keep_call(call, self.timer_b());
            self.run_all(call, |service, call| service.on_close(call));
        }
    }

    fn track_dialog(&mut self, call: Id, sender: Sender, request: &Request) {
        let Some(state) = self.calls.get_mut(&call) else { return };
        let dialogs = &mut state.dialogs;
        let is_up = dialogs.were_confirmed && !dialogs.is_closed;
        if dialogs.is_ended_by(request) && dialogs.remove(sender.branch, request) {
            self.end_call(call, Ending::HungUp(sender.side));
        }
        if is_up {
            self.keep_call(call, self.settings.dialog_lifetime);
        }
    }

    /// A To tag is easily made up, so what could start a call is for the application to judge.
    fn on_foreign_dialog_request(&mut self, id: Id) {
        let Some(Context { request, .. }) = self.context(id) else { return };
        if request.needs_a_dialog() {
            self.fork(id, vec![Target::plain(self.settings.address.onward(request))]);
        } else {
            self.ask_for_plan(id);
        }
    }

    /// Reads our Route. Of the two that we may have made (RFC 5658), it takes the first off.
    fn take_token(&mut self, id: Id) -> Routed {
        let Some(context) = self.contexts.get_mut(&id) else { return Routed::NotByUs };
        let request = &mut context.request;
        let routes = request.addresses("Route");
        let sealed_in = |index: usize| routes.get(index)?.uri.parameter(PARAMETER);
        let Some(sealed) = sealed_in(0) else { return Routed::NotByUs };
        if sealed_in(1).is_some_and(|second| second == sealed) {
            request.pop("Route");
        }
        let call_id = request.header("Call-ID").unwrap_or_default();
        match self.settings.key.open(&sealed, &call_id) {
            Some(token) => Routed::ByUs(token, sealed.into_owned()),
            None if routes[0].uri.parameter("masked").is_some() => Routed::ByOldRelease,
            // Release 0.1.0 had a bare id there. Kamailio has a value of the same name, with a dot.
            None if Id::parse(&sealed).is_some() || sealed.contains('.') => Routed::NotByUs,
            None => Routed::Forged,
        }
    }

    /// What a re-INVITE and its ACK have in common.
    fn reinvite_key(&self, call: Id, sender: Sender, request: &Request) -> Id {
        let number = request.cseq().map(|(number, _)| number);
        self.id_of((call, sender.side == Side::Caller, sender.branch, number))
    }
}

const MOST_ANSWERS: usize = 8;
