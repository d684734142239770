//! Requests as they arrive: server transactions, the checks of RFC 3261 16.3, and CANCEL (16.10).

use std::hash::{BuildHasher, Hash, Hasher};

use super::timers::Alarm;
use super::transaction::{Effect, Effects, Server};
use super::{Answer, Context, Flow, Id, Instruction, Leg, Output, Proxy, Question, ReplyTo, Transport};
use crate::message::{Fault, Fields, Request, Response, Via};
use crate::metrics::Listener;
use crate::services::{ADDITIONAL_IDENTITY, Reception};

impl Proxy {
    /// Takes the application's answer to an [`Output::Ask`].
    pub fn instruct(&mut self, id: Id, instruction: Instruction) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        context.waiting = context.waiting.saturating_sub(1);
        match instruction {
            // It was cancelled while the application thought.
            _ if context.answered.is_some() => {}
            Instruction::Respond(answer) => self.answer(id, &answer),
            Instruction::Forward(legs) => match self.shed_dialogs(&legs) {
                Some(refusal) => self.answer(id, &refusal),
                None => self.fork(id, legs),
            },
            Instruction::AnswerAndHangUp(answer) => self.answer_and_hang_up(id, &answer),
            Instruction::Resume if context.branches.is_empty() => self.proceed(id),
            Instruction::Resume => self.conclude(id),
        }
        self.reap(id);
    }

    pub(super) fn on_request(&mut self, mut request: Request, flow: Flow) {
        let Some((via, reply_to)) = self.admit(&mut request, flow) else { return };
        let is_ack = request.method() == "ACK";
        let id = self.transaction_of(&request, &via, if is_ack { "INVITE" } else { request.method() });
        if let Some(context) = self.contexts.get_mut(&id)
            && let Some(server) = &mut context.server
        {
            let effects = server.on_request(&request);
            // Once our own refusal is acknowledged, all that is left is to absorb repetitions.
            if is_ack && context.answered >= Some(300) && context.branches.is_empty() {
                context.request.shrink();
            }
            // An old client acknowledges a 2xx within the INVITE's transaction.
            if !effects.iter().any(|effect| matches!(effect, Effect::Ack)) {
                return self.apply_server_effects(id, effects);
            }
        }
        if is_ack {
            return self.on_ack(request, flow, id);
        }
        // The request's transaction is over, but its branches are not: it is no new request.
        if self.contexts.contains_key(&id) {
            return;
        }
        if let Some(refusal) = self.shed(&request) {
            return self.refuse(&request, reply_to, &refusal);
        }
        let bulk = super::capacity::bulk(&request);
        self.bulk += bulk;
        let (server, effects) =
            Server::start(&request, flow.peer.transport == Transport::Tcp, self.settings.t1);
        self.contexts.insert(
            id,
            Context { server: Some(server), reply_to, bulk, ..Context::new(request, flow) }.into(),
        );
        self.apply_server_effects(id, effects);
        self.dispatch(id, &via);
    }

    pub(super) fn ask(&mut self, id: Id, question: Question) {
        if let Some(context) = self.contexts.get_mut(&id) {
            context.waiting += 1;
            self.outputs.push_back(Output::Ask(id, question));
        }
    }

    /// Forwards a request that no service decides on.
    pub(super) fn pass_on(&mut self, id: Id) {
        if let Some(context) = self.contexts.get(&id) {
            let request = self.settings.policy.onward(&context.request);
            self.fork(id, vec![Leg { request, treatment: None }]);
        }
    }

    pub(super) fn answer(&mut self, id: Id, answer: &Answer) {
        if let Some(context) = self.contexts.get(&id) {
            let response = self.own_response(&context.request, answer, id);
            self.refusals.note_answer(answer, context.flow.peer.address, Some(&context.request), self.now);
            self.respond(id, response);
        }
    }

    pub(super) fn own_response(&self, request: &Request, answer: &Answer, tag: Id) -> Response {
        let mut response = Response::to(request, answer.status, answer.reason, &tag.text());
        answer.headers.iter().for_each(|(name, value)| response.append(name, value));
        response
    }

    pub(super) fn respond(&mut self, id: Id, response: Response) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        let status = response.status();
        match context.answered {
            // Every 2xx to an INVITE is passed on, whatever went before (RFC 3261 16.7, step 5).
            Some(_) if status / 100 == 2 && context.request.method() == "INVITE" => {
                let reply_to = context.reply_to;
                self.respond_statelessly(reply_to, &response);
            }
            Some(_) => {}
            None => {
                context.answered = (status >= 200).then_some(status);
                if status >= 200 && context.server.is_some() {
                    self.settings.metrics.answered(Listener::Sip, context.request.method(), status);
                }
                let (call, inquiry) = (context.call.filter(|_| context.within.is_none()), context.inquiry);
                self.with_call(call.filter(|_| status >= 300), |call| call.on_failure(status));
                inquiry.filter(|_| status >= 200).inspect(|tag| self.on_inquiry_result(*tag, id, status));
                self.drive_server(id, |server| server.respond(&response));
            }
        }
    }

    pub(super) fn drive_server(&mut self, id: Id, input: impl FnOnce(&mut Server) -> Effects) {
        let effects = self.contexts.get_mut(&id).and_then(|context| context.server.as_mut()).map(input);
        self.apply_server_effects(id, effects.unwrap_or_default());
    }

    pub(super) fn respond_statelessly(&mut self, reply_to: ReplyTo, response: &Response) {
        self.outputs.push_back(reply_to.output(response.to_bytes()));
    }

    /// What our Via's branch starts with. It covers all that decides where a request goes, so a
    /// request that returns with it unchanged loops, and any other spirals (RFC 3261 16.6, step 8).
    pub(super) fn branch_prefix(&self, request: &Request) -> String {
        let names = [
            "Route",
            "From",
            "To",
            "Call-ID",
            "CSeq",
            "P-Served-User",
            "P-Asserted-Identity",
            ADDITIONAL_IDENTITY,
        ];
        let mut hasher = self.hasher.build_hasher();
        request.uri().as_str().hash(&mut hasher);
        for (index, name) in (0_u8..).zip(names) {
            request.rows(name).for_each(|row| (index, row).hash(&mut hasher));
        }
        ["z9hG4bK", &Id::new(hasher.finish()).text(), "."].concat()
    }

    fn apply_server_effects(&mut self, id: Id, effects: Effects) {
        for effect in effects {
            let Some(context) = self.contexts.get_mut(&id) else { return };
            match effect {
                Effect::Send(bytes) => self.outputs.push_back(context.reply_to.output(bytes)),
                Effect::Start(timer, delay) => self.after(delay, Alarm::Server(id, timer)),
                Effect::Ended => {
                    context.server = None;
                    self.reap(id);
                }
                Effect::SayTrying => self.answer(id, &Answer::new(100, "Trying")),
                Effect::Response(_) | Effect::Ack | Effect::TimedOut => {}
            }
        }
    }

    /// RFC 3261 17.2.3. The Call-ID and CSeq stand in for the branch of an RFC 2543 client.
    fn transaction_of(&self, request: &Request, via: &Via, method: &str) -> Id {
        let number = request.cseq().map(|(number, _)| number);
        self.id_of((via.branch(), via.sent_by(), method, request.header("Call-ID"), number))
    }

    fn dispatch(&mut self, id: Id, via: &Via) {
        let Some(Context { request, flow, .. }) = self.context(id) else { return };
        let answer = match Reception::of(request, &self.settings.policy, flow.local) {
            Some(Reception::Register) => {
                return self.ask(id, Question::Request(request.clone().into(), None));
            }
            Some(Reception::Ping) => Answer::new(200, "OK"),
            Some(Reception::Refused(fault @ Fault::Extension)) => {
                Answer::from(fault).with("Unsupported", request.values("Proxy-Require").join(", "))
            }
            Some(Reception::Refused(fault)) => fault.into(),
            None if request.method() == "CANCEL" => {
                return self.on_cancel(id, self.transaction_of(request, via, "INVITE"));
            }
            None if self.has_looped(request) => Answer::refusal(482, "Loop Detected", "loop"),
            None if request.is_in_dialog() => return self.on_dialog_request(id),
            None => return self.ask(id, Question::Request(request.clone().into(), None)),
        };
        self.answer(id, &answer);
    }

    fn has_looped(&self, request: &Request) -> bool {
        // A request that has been here has its first sender's Via below ours.
        let prefix = request
            .rows("Via")
            .enumerate()
            .any(|(index, row)| index > 0 || row.contains(','))
            .then(|| self.branch_prefix(request));
        prefix.is_some_and(|prefix| request.rows("Via").any(|row| row.contains(&prefix)))
    }

    /// An ACK for a 2xx is a request of its own, and gets no response.
    fn on_ack(&mut self, request: Request, flow: Flow, invite: Id) {
        // Our refusals carry these tags. Their ACK ends here, even when it comes late.
        let tag = request.tag("To").and_then(|tag| Id::parse(&tag));
        let is_ours = tag.is_some_and(|tag| tag == invite || tag == self.stateless_tag());
        if is_ours || !request.has_hops_left() || !request.is_in_dialog() || self.has_looped(&request) {
            return;
        }
        let id = self.fresh_id();
        self.contexts.insert(id, Context::new(request, flow).into());
        self.on_dialog_request(id);
        self.reap(id);
    }

    /// RFC 3261 16.10 forwards a CANCEL that matches nothing. All our branches are stateful and have
    /// random ids, so it could match nothing further on either.
    fn on_cancel(&mut self, id: Id, invite: Id) {
        let (Some(cancel), Some(target)) = (self.contexts.get(&id), self.contexts.get(&invite)) else {
            return self.answer(id, &Answer::refusal(481, "Call/Transaction Does Not Exist", "no-such-call"));
        };
        let (reasons, is_undecided) = (cancel.request.values("Reason"), target.branches.is_empty());
        let call = target.call.filter(|_| target.within.is_none());
        // RFC 3261 9.2: with the tag that a refusal of the INVITE has.
        let response = self.own_response(&cancel.request, &Answer::new(200, "OK"), invite);
        self.respond(id, response);
        self.with_call(call, |call| call.on_cancel(&reasons));
        if is_undecided {
            self.answer(invite, &Answer::new(487, "Request Terminated"));
        }
        self.cancel_branches(invite, &reasons);
    }
}

impl Context {
    /// A context that sends no responses.
    pub(super) fn new(request: Request, flow: Flow) -> Self {
        Self {
            request,
            flow,
            server: None,
            reply_to: ReplyTo { hop: flow.peer, from: flow.local.ip(), listener: flow.peer.address },
            branches: Vec::new(),
            answered: None,
            waiting: 0,
            within: None,
            call: None,
            inquiry: None,
            bulk: 0,
        }
    }
}
