//! Responses on their way back, and the choice of the best (RFC 3261 16.7).

use super::branch::{Branch, State};
use super::{Answer, BranchId, Context, Id, Proxy, Relay, Role, Transport, token};
use crate::message::{Fields, Response, Via};

impl Proxy {
    /// A response that is not for one of our transactions is dropped (RFC 6026 7.3).
    pub(super) fn on_response(&mut self, response: Box<Response>) {
        let client = Via::top(&*response).and_then(|via| Id::parse(via.branch().rsplit_once('.')?.1));
        let (Some(client), Some((_, method))) = (client, response.cseq()) else { return };
        let client = if method == "CANCEL" { client.of_its_cancel() } else { client };
        // RFC 3261 17.1.3
        let branch = self.clients.get(&client).and_then(|entry| entry.branch);
        if branch
            .and_then(|branch| self.contexts.get(&branch.0))
            .is_some_and(|c| c.request.method() != method)
        {
            return;
        }
        self.drive_client(client, |machine| machine.on_response(response));
    }

    pub(super) fn on_branch_response(&mut self, id: BranchId, mut response: Response) {
        let status = response.status();
        if status < 200 {
            self.on_progress(id, status);
        }
        if status == 100 {
            return;
        }
        if status == 503 && self.can_fail_over(id) {
            return self.try_next_hop(id, &Answer::new(503, "Service Unavailable"));
        }
        let Some(context) = self.contexts.get(&id.0) else { return };
        response.pop("Via");
        // A peer that mangles the Via headers would strand the response, and its transaction.
        if !response.has("Via") {
            context.request.rows("Via").for_each(|via| response.append("Via", &via));
        }
        // RFC 3261 18.3
        if context.reply_to.hop.transport == Transport::Tcp && !response.has("Content-Length") {
            response.set_body(response.body().to_vec());
        }
        if status / 100 != 2 && context.branches.get(id.1).is_some_and(|branch| branch.is_replaced) {
            if status >= 300 {
                self.set_done(id, None);
            }
            return;
        }
        // It is we who cancelled, so to the caller this is a timeout.
        if status == 487 && context.branches.get(id.1).is_some_and(|branch| branch.has_rung_out) {
            return self.fail_branch(id, &Answer::new(408, "Request Timeout"));
        }
        let relay = self.show_to_services(id, &mut response);
        match response.status() / 100 {
            1 if relay == Relay::Held => {}
            1 => self.respond(id.0, response),
            2 => {
                self.set_done(id, None);
                self.respond(id.0, response);
                self.on_dialog_result(id.0, status);
                // RFC 3326: the other phones did not miss this call.
                if self.context(id.0).is_some_and(|context| context.branches.len() > 1) {
                    self.cancel_branches(id.0, &["SIP;cause=200;text=\"Call completed elsewhere\"".into()]);
                } else if let Some(context) =
                    self.contexts.get_mut(&id.0).filter(|c| c.request.method() != "INVITE")
                {
                    // No other response can come, so its transaction has only this one to repeat.
                    context.request.shrink();
                }
            }
            _ => self.on_refusal(id, response),
        }
    }

    /// Ends a branch as if its other end had sent `answer`.
    pub(super) fn fail_branch(&mut self, id: BranchId, answer: &Answer) {
        let Some(context) = self.contexts.get(&id.0) else { return };
        if context.branches.get(id.1).is_some_and(|branch| branch.is_replaced) {
            self.set_done(id, None);
            return self.reap(id.0);
        }
        let mut response = self.own_response(&context.request, answer, id.0);
        self.refusals.note_answer(answer, context.flow.peer.address, Some(&context.request), self.now);
        if matches!(context.role, Role::First(_)) {
            self.show_to_services(id, &mut response);
        }
        self.set_done(id, Some(response));
        self.conclude(id.0);
        self.reap(id.0);
    }

    /// Sends the best response, once every branch has one.
    pub(super) fn conclude(&mut self, id: Id) {
        if let Some(Role::First(call)) =
            self.context(id).filter(|context| context.has_failed()).map(|context| &context.role)
        {
            self.run_all(*call, |service, call| service.on_failure(call));
        }
        let Some(context) = self.contexts.get_mut(&id).filter(|context| context.has_failed()) else { return };
        let candidates =
            context.branches.iter_mut().filter(|branch| !branch.is_replaced).filter_map(|branch| {
                let State::Done(response) = &mut branch.state else { return None };
                response.take().map(|response| (rank(response.status(), branch.is_secondary), response))
            });
        let mut candidates: Vec<_> = candidates.collect();
        candidates.sort_by_key(|(rank, _)| *rank);
        let mut candidates = candidates.into_iter().map(|(_, response)| response);
        let Some(mut best) = candidates.next() else { return };
        // Step 7: the caller must be able to answer every challenge at once.
        let is_challenge = |response: &Response| matches!(response.status(), 401 | 407);
        if is_challenge(&best) {
            for other in candidates.filter(|other| is_challenge(other)) {
                for name in ["WWW-Authenticate", "Proxy-Authenticate"] {
                    other.rows(name).for_each(|row| best.append(name, &row));
                }
            }
        }
        let status = best.status();
        match status {
            // RFC 4320 4.2: the client has given up by now, and a 408 would only add traffic.
            408 if context.request.method() != "INVITE" && !matches!(context.role, Role::Own { .. }) => {
                (context.answered, context.server) = (Some(408), None);
            }
            // Passed on, a 503 would say that we ourselves can serve nobody.
            503 => {
                let mut answer = Answer::new(500, "Server Internal Error");
                answer.headers.extend(best.rows("Warning").map(|warning| ("Warning", warning.into_owned())));
                self.answer(id, &answer);
            }
            _ => self.respond(id, *best),
        }
        self.on_dialog_result(id, status);
    }

    fn show_to_services(&mut self, BranchId(id, index): BranchId, response: &mut Response) -> Relay {
        let mut relay = Relay::Now;
        let Some(context) = self.contexts.get(&id) else { return relay };
        let tokens = context.branches.get(index).and_then(|branch| branch.tokens.as_ref());
        if let Some(tokens) = tokens {
            token::exchange(response, &tokens.callees, &tokens.callers);
        }
        match context.role {
            Role::First(call) => {
                let (is_accepted, is_first) = (response.status() / 100 == 2, context.answered.is_none());
                if is_accepted && tokens.is_some() {
                    self.confirm_dialog(call, index, response);
                }
                if is_accepted && is_first {
                    self.take_back(call, index);
                }
                self.run_all(call, |service, call| {
                    if relay == Relay::Now {
                        relay = service.on_response(call, index, response);
                    }
                });
            }
            Role::InDialog { .. } => self.on_dialog_response(id, response),
            Role::Outside | Role::Own { .. } => {}
        }
        relay
    }

    fn on_refusal(&mut self, id: BranchId, response: Response) {
        let Some(branch) = self.branch_mut(id) else { return };
        let (status, is_secondary) = (response.status(), branch.is_secondary);
        self.set_done(id, Some(response));
        if status >= 600 && !is_secondary {
            self.cancel_branches(id.0, &[format!("SIP;cause={status}")]);
        }
        self.conclude(id.0);
    }

    fn set_done(&mut self, id: BranchId, response: Option<Response>) {
        if let Some(branch) = self.branch_mut(id).filter(|branch| !branch.is_done()) {
            branch.finish(response);
        }
    }
}

impl Context {
    /// Whether nothing is left to wait for, and no final response has been sent.
    fn has_failed(&self) -> bool {
        let is_over = |branch: &Branch| branch.is_done() || branch.is_replaced;
        self.answered.is_none() && self.waiting == 0 && self.branches.iter().all(is_over)
    }
}

/// Lower is better, and of equals the earlier branch wins. Within 4xx, what a person did says more
/// than that a phone is missing: a forked address often has no phone of its own.
fn rank(status: u16, is_secondary: bool) -> u8 {
    match status {
        600.. if !is_secondary => 0,
        300..400 => 1,
        487 => 2,
        // Step 6: these tell the caller how to try again.
        401 | 407 | 415 | 420 | 484 => 3,
        480 => 5,
        600.. => 6,
        404 | 408 => 7,
        400..500 => 4,
        _ => 8,
    }
}
