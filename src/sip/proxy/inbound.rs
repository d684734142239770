//! Requests as they arrive: server transactions, the checks of RFC 3261 16.3, and CANCEL (16.10).

use std::hash::{BuildHasher, Hash, Hasher};

use super::timers::Alarm;
use super::transaction::{Effect, Effects, Server};
use super::{Answer, Context, Ending, Flow, Id, Proxy, ReplyTo, Role, Settings, Transport};
use crate::message::{Fault, Fields, Reception, Request, Response, Via};
use crate::metrics::Listener;

impl Proxy {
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

    pub(super) fn say_trying(&mut self, id: Id) {
        let Some(context) = self.contexts.get(&id) else { return };
        if context.request.method() == "INVITE" && context.server.is_some() && !context.has_responded {
            self.answer(id, &Answer::new(100, "Trying"));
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
        for (name, value) in &answer.headers {
            response.append(name, value);
        }
        if let Some(session) = &answer.session {
            response.append("Content-Type", "application/sdp");
            response.set_body(session.clone());
        }
        response
    }

    pub(super) fn respond(&mut self, id: Id, response: Response) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        let status = response.status();
        let is_accepted_invite = status / 100 == 2 && context.request.method() == "INVITE";
        let is_late = context.answered.is_some();
        // Every 2xx to an INVITE is passed on, whatever went before (RFC 3261 16.7, step 5).
        if is_late && !is_accepted_invite {
            return;
        }
        context.has_responded = true;
        if !is_late && status >= 200 {
            context.answered = Some(status);
            if context.server.is_some() {
                self.settings.metrics.answered(Listener::Sip, context.request.method(), status);
            }
        }
        match context.role {
            Role::Own { call, service } => {
                self.run(call, service, |service, call| service.on_own_response(call, &response));
                return;
            }
            _ if is_late => {
                let reply_to = context.reply_to;
                return self.respond_statelessly(reply_to, &response);
            }
            Role::First(call) if status >= 300 => self.end_call(call, Ending::Failed(status)),
            _ => {}
        }
        self.drive_server(id, |server| server.respond(&response));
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
            "Additional-Identity",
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
                Effect::SayTrying => self.say_trying(id),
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
        let Settings { address, numbering, .. } = &self.settings;
        let extensions = self.application.extensions();
        let answer = match Reception::of(request, address, flow.local, numbering, extensions) {
            Some(Reception::Register) => return self.ask_for_plan(id),
            Some(Reception::Ping) => Answer::ok(),
            Some(Reception::Refused(fault @ Fault::Extension)) => Answer::from(fault)
                .with("Unsupported", Reception::unsupported(request, extensions).join(", ")),
            Some(Reception::Refused(fault)) => fault.into(),
            None if request.method() == "CANCEL" => {
                return self.on_cancel(id, self.transaction_of(request, via, "INVITE"));
            }
            None if self.has_looped(request) => Answer::refusal(482, "Loop Detected", "loop"),
            None if request.is_in_dialog() => return self.on_dialog_request(id),
            None => return self.ask_for_plan(id),
        };
        self.answer(id, &answer);
    }

    fn has_looped(&self, request: &Request) -> bool {
        // A request that has been here has its first sender's Via below ours.
        let has_passed_a_proxy =
            request.rows("Via").enumerate().any(|(index, row)| index > 0 || row.contains(','));
        if !has_passed_a_proxy {
            return false;
        }
        let prefix = self.branch_prefix(request);
        request.rows("Via").any(|row| row.contains(&prefix))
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
            return self.answer(id, &Answer::no_such_call());
        };
        let (reasons, is_undecided) = (cancel.request.values("Reason"), target.branches.is_empty());
        let call = match target.role {
            Role::First(call) if target.answered.is_none() => Some(call),
            _ => None,
        };
        // RFC 3261 9.2: with the tag that a refusal of the INVITE has.
        let response = self.own_response(&cancel.request, &Answer::ok(), invite);
        self.respond(id, response);
        if let Some(call) = call {
            self.run_all(call, |service, call| service.on_cancel(call, &reasons));
        }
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
            has_responded: false,
            waiting: 0,
            role: Role::Outside,
            bulk: 0,
        }
    }
}
