//! Sending a request on (RFC 3261 16.6): the next hop, CANCEL and Timer C.

use std::net::SocketAddr;
use std::time::Instant;

use super::failover::{NOT_REACHED, closed_by_peer};
use super::hops::NextHops;
use super::timers::Alarm;
use super::token::TokenPair;
use super::transaction::{Client, Effect, Effects};
use super::{
    Answer, BranchId, ClientEntry, Context, Flow, Hop, Id, Lookup, Output, Proxy, Target, Transport, routing,
};
use crate::message::{Fields, Request, Response};

pub(super) struct Branch {
    /// Without our Via and Record-Route, which depend on the hop.
    request: Request,
    pub hops: NextHops,
    pub client: Option<Id>,
    /// The value of our Via, and the address at which it was sent.
    pub sent: Option<(String, Hop)>,
    pub state: State,
    cancel: Cancel,
    deadline: Option<Instant>,
    /// Timer C has expired.
    pub has_rung_out: bool,
    /// For our Record-Route, if we stay in the dialog.
    pub tokens: Option<TokenPair>,
    /// See [`Target::is_secondary`].
    pub is_secondary: bool,
    /// Another branch has taken its place, so only a 2xx of its own still counts.
    pub is_replaced: bool,
}

pub(super) enum State {
    /// It waits for its first address, or for a further one.
    Resolving,
    Calling,
    Proceeding,
    /// With a response that may yet be chosen as the best.
    Done(Option<Box<Response>>),
}

/// A CANCEL may not overtake its INVITE, so it waits for a provisional response (RFC 3261 9.1).
enum Cancel {
    No,
    /// With the values of its Reason header.
    Wanted(Vec<String>),
    Sent,
}

impl Branch {
    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done(_))
    }

    /// It may be kept for long, so it lets go of what it no longer needs.
    pub fn finish(&mut self, response: Option<Response>) {
        (self.state, self.sent) = (State::Done(response.map(Box::new)), None);
        self.hops.clear();
        self.request.shrink();
    }

    /// A server that got the request by TCP does not get it again by UDP.
    pub fn forget_reached_server(&mut self) {
        if let Some((_, reached)) = &self.sent {
            self.hops.forget(reached.address);
        }
    }
}

impl Proxy {
    /// Takes the addresses for an [`Output::Resolve`], best first; none if the look-up failed.
    pub fn resolved(&mut self, id: BranchId, hops: Vec<Hop>) {
        self.add_hops(id, hops, true);
    }

    /// Takes the addresses that are known so far. Others may follow.
    pub fn resolved_in_part(&mut self, id: BranchId, hops: Vec<Hop>) {
        self.add_hops(id, hops, false);
    }

    /// Adds a branch for each target.
    pub(super) fn fork(&mut self, id: Id, targets: Vec<Target>) {
        self.say_trying(id);
        let Some(context) = self.contexts.get_mut(&id) else { return };
        let (first, call) = (context.branches.len(), context.role.call().unwrap_or(id));
        context.branches.reserve_exact(targets.len());
        for Target { mut request, note, is_secondary } in targets {
            if !request.has("Max-Forwards") {
                request.append("Max-Forwards", "70");
            }
            let seal = |note| {
                let call_id = request.header("Call-ID").unwrap_or_default();
                self.settings.key.seal_pair(call, context.branches.len(), note, &call_id)
            };
            let tokens = note.map(seal);
            context.branches.push(Branch {
                request,
                hops: NextHops::default(),
                client: None,
                sent: None,
                state: State::Resolving,
                cancel: Cancel::No,
                deadline: None,
                has_rung_out: false,
                tokens,
                is_secondary,
                is_replaced: false,
            });
        }
        for index in first..context.branches.len() {
            self.locate(BranchId(id, index));
        }
    }

    /// See [`super::Call::retarget`].
    pub(super) fn replace_branches(&mut self, id: Id, target: Target) {
        let Some(context) = self.contexts.get_mut(&id).filter(|context| context.answered.is_none()) else {
            return;
        };
        let count = context.branches.len();
        for branch in &mut context.branches {
            branch.is_replaced = true;
        }
        self.fork(id, vec![target]);
        for index in 0..count {
            self.cancel_branch(BranchId(id, index), &["SIP;cause=408".into()]);
        }
    }

    pub(super) fn branch_mut(&mut self, BranchId(id, index): BranchId) -> Option<&mut Branch> {
        self.contexts.get_mut(&id)?.branches.get_mut(index)
    }

    /// Sends the request to its next address (RFC 3263 4.3), or ends the branch with `failure`.
    pub(super) fn try_next_hop(&mut self, id: BranchId, failure: &Answer) {
        let client = self.fresh_id();
        let Some(Context { request: received, flow, .. }) = self.context(id.0) else { return };
        let (flow, prefix) = (*flow, self.branch_prefix(received));
        let Some(branch) = self.contexts.get_mut(&id.0).and_then(|context| context.branches.get_mut(id.1))
        else {
            return;
        };
        if !matches!(branch.cancel, Cancel::No) {
            return self.fail_branch(id, &Answer::new(487, "Request Terminated"));
        }
        branch.forget_reached_server();
        let Some(hop) = branch.hops.take_next(&self.failed_hops, self.now) else {
            if branch.hops.is_exhausted() {
                return self.fail_branch(id, failure);
            }
            (branch.state, branch.client, branch.sent, branch.deadline) =
                (State::Resolving, None, None, None);
            return;
        };
        // It is needed again only for another address, or for a CANCEL.
        let is_needed = !branch.hops.is_exhausted() || branch.request.method() == "INVITE";
        let mut request = if is_needed { branch.request.clone() } else { branch.request.shrink() };
        let token = branch.tokens.as_ref().map(|tokens| tokens.callees.clone());
        let onward = Flow { peer: hop, local: (self.settings.local_towards)(hop.address) };
        if let Some(token) = token {
            self.record_route(&mut request, &token, [flow, onward]);
        }
        let (transport, address) = (hop.transport.name(), self.own_address(onward.local));
        let via = ["SIP/2.0/", transport, " ", &address, ";branch=", &prefix, &client.text()].concat();
        let Some(branch) = self.branch_mut(id) else { return };
        branch.deadline = None;
        request.prepend("Via", &via);
        if hop.transport == Transport::Tcp && !request.has("Content-Length") {
            request.set_body(request.body().to_vec());
        }
        if request.method() == "ACK" {
            // Nothing answers an ACK, so its branch lives only to try UDP if TCP is refused.
            let may_retry = !branch.hops.is_exhausted() && hop.transport == Transport::Tcp;
            (branch.state, branch.sent) =
                (if may_retry { State::Calling } else { State::Done(None) }, Some((via, hop)));
            self.outputs.push_back(Output::Request { to: hop, bytes: request.to_bytes(), branch: Some(id) });
            if may_retry {
                self.set_deadline(id, self.timer_b());
            }
            return self.reap(id.0);
        }
        (branch.state, branch.client, branch.sent) = (State::Calling, Some(client), Some((via, hop)));
        self.unanswered.insert((hop, client), id);
        self.failed_hops.note_request(hop, self.now);
        self.start_client(client, request, hop, Some(id));
    }

    /// Whether a branch that has failed could go to another address.
    pub(super) fn can_fail_over(&mut self, id: BranchId) -> bool {
        self.branch_mut(id).is_some_and(|branch| {
            branch.forget_reached_server();
            !branch.hops.is_exhausted() && matches!(branch.cancel, Cancel::No)
        })
    }

    pub(super) fn drive_client(&mut self, id: Id, input: impl FnOnce(&mut Client) -> Effects) {
        let Some(ClientEntry { machine, hop, branch }) = self.clients.get_mut(&id) else { return };
        let (hop, branch, effects) = (*hop, *branch, input(machine));
        for effect in effects {
            let current = branch
                .filter(|branch| self.branch_mut(*branch).is_some_and(|branch| branch.client == Some(id)));
            match (effect, current) {
                (Effect::Send(bytes), _) => {
                    self.outputs.push_back(Output::Request { to: hop, bytes, branch: current })
                }
                (Effect::Start(timer, delay), _) => self.after(delay, Alarm::Client(id, timer)),
                (Effect::Response(response), Some(branch)) => {
                    if self.unanswered.remove(&(hop, id)).is_some() {
                        self.failed_hops.note_response(hop, self.now);
                    }
                    self.on_branch_response(branch, *response)
                }
                (Effect::TimedOut, Some(branch)) => self.on_timeout(branch, hop),
                (Effect::Ended, _) => {
                    self.remove_client(id);
                    if let Some(branch) = branch {
                        self.reap(branch.0);
                    }
                }
                (Effect::Response(_) | Effect::TimedOut | Effect::Ack | Effect::SayTrying, _) => {}
            }
        }
    }

    /// Notes a provisional response, which restarts Timer C unless it is a 100 (RFC 3261 16.7).
    pub(super) fn on_progress(&mut self, id: BranchId, status: u16) {
        let Some(branch) = self.branch_mut(id).filter(|branch| !branch.is_done()) else { return };
        let is_first = matches!(branch.state, State::Calling);
        branch.state = State::Proceeding;
        if is_first {
            // This ends the wait for a response after a connection was closed.
            branch.deadline = None;
        }
        if status > 100 || branch.request.method() != "INVITE" {
            // RFC 3263 4.3: this server has taken the request on.
            branch.hops.clear();
        }
        match &branch.cancel {
            _ if branch.request.method() != "INVITE" => {}
            Cancel::Wanted(_) => self.send_cancel(id),
            Cancel::No if is_first || status > 100 => self.set_deadline(id, self.settings.ring_timeout),
            Cancel::No | Cancel::Sent => {}
        }
    }

    pub(super) fn cancel_branches(&mut self, id: Id, reasons: &[String]) {
        let Some(context) = self.contexts.get(&id).filter(|context| context.request.method() == "INVITE")
        else {
            return;
        };
        (0..context.branches.len()).for_each(|index| self.cancel_branch(BranchId(id, index), reasons));
    }

    pub(super) fn on_branch_deadline(&mut self, id: BranchId) {
        let now = self.now;
        let Some(branch) = self
            .branch_mut(id)
            .filter(|branch| !branch.is_done() && branch.deadline.is_some_and(|due| due <= now))
        else {
            return;
        };
        if matches!((&branch.cancel, &branch.state), (Cancel::No, State::Proceeding)) {
            branch.has_rung_out = true;
            return self.cancel_branch(id, &["SIP;cause=408;text=\"No answer\"".into()]);
        }
        if let (State::Calling, Some(_), Some((_, hop))) = (&branch.state, branch.client, &branch.sent) {
            // Its connection was closed, and no response has come on a new one.
            let hop = *hop;
            return self.send_failed(id, hop, &closed_by_peer());
        }
        let (status, reason) =
            if branch.has_rung_out { (408, "Request Timeout") } else { (487, "Request Terminated") };
        if let Some(client) = branch.client.take() {
            self.remove_client(client);
        }
        self.fail_branch(id, &Answer::new(status, reason));
    }

    pub(super) fn remove_client(&mut self, id: Id) {
        if let Some(client) = self.clients.remove(&id) {
            self.unanswered.remove(&(client.hop, id));
        }
    }

    fn add_hops(&mut self, id: BranchId, hops: Vec<Hop>, is_last: bool) {
        let Some(branch) = self.branch_mut(id) else { return };
        let token = branch.tokens.as_ref().map_or(0, |tokens| tokens.callees.len());
        let is_large = branch.request.size() + OUR_HEADERS + token > LARGEST_DATAGRAM;
        branch.hops.extend(hops, is_large, is_last);
        if matches!(branch.state, State::Resolving) {
            let why = if branch.hops.is_untried() { "The next hop has no address" } else { NOT_REACHED };
            self.try_next_hop(id, &unreachable(why));
        }
    }

    fn locate(&mut self, id: BranchId) {
        let Some(context) = self.contexts.get(&id.0) else { return };
        let target =
            context.branches.get(id.1).and_then(|branch| self.next_hop(&branch.request, context.flow.local));
        if let Some(branch) = self.branch_mut(id) {
            routing::suit_strict_router(&mut branch.request);
        }
        let Some((uri, host)) = target.as_ref().and_then(|uri| Some((uri, uri.host()?.clone()))) else {
            return self.fail_branch(
                id,
                &Answer::refusal(404, "Not Found", "no-route")
                    .because("There is no Route, and sip.core is not set"),
            );
        };
        let transport = match uri.parameter("transport").map(|name| name.to_ascii_lowercase()).as_deref() {
            None if !uri.is_sips() => None,
            Some("udp") if !uri.is_sips() => Some(Transport::Udp),
            Some("tcp") if !uri.is_sips() => Some(Transport::Tcp),
            _ => {
                return self
                    .fail_branch(id, &unreachable("The next hop needs a transport other than UDP and TCP"));
            }
        };
        match host.ip() {
            Some(ip) => {
                let address = SocketAddr::new(ip.to_canonical(), uri.port().unwrap_or(5060));
                self.resolved(id, vec![Hop { transport: transport.unwrap_or(Transport::Udp), address }]);
            }
            None => {
                let branch = self.contexts.get(&id.0).and_then(|context| context.branches.get(id.1));
                let is_emergency = branch.is_some_and(|branch| {
                    self.settings.numbering.is_emergency_anywhere(branch.request.uri())
                });
                let wanted = Lookup { host, port: uri.port(), transport, is_emergency };
                self.outputs.push_back(Output::Resolve(id, wanted));
            }
        }
    }

    fn start_client(&mut self, id: Id, request: Request, hop: Hop, branch: Option<BranchId>) {
        let (machine, effects) = Client::start(&request, hop.transport == Transport::Tcp, self.settings.t1);
        self.clients.insert(id, ClientEntry { machine, hop, branch });
        self.drive_client(id, |_| effects);
    }

    pub(super) fn set_deadline(&mut self, id: BranchId, delay: std::time::Duration) {
        let due = self.now + delay;
        if let Some(branch) = self.branch_mut(id) {
            branch.deadline = Some(due);
            self.after(delay, Alarm::Branch(id));
        }
    }

    fn cancel_branch(&mut self, id: BranchId, reasons: &[String]) {
        let Some(branch) =
            self.branch_mut(id).filter(|branch| !branch.is_done() && matches!(branch.cancel, Cancel::No))
        else {
            return;
        };
        branch.cancel = Cancel::Wanted(reasons.to_vec());
        match branch.state {
            State::Resolving => self.fail_branch(id, &Answer::new(487, "Request Terminated")),
            State::Proceeding => self.send_cancel(id),
            State::Calling | State::Done(_) => {}
        }
    }

    // RFC 3261 9.1
    fn send_cancel(&mut self, id: BranchId) {
        let Some(branch) = self.branch_mut(id) else { return };
        let Cancel::Wanted(reasons) = std::mem::replace(&mut branch.cancel, Cancel::Sent) else { return };
        let invite = &branch.request;
        if let (Some(client), Some((via, hop)), Ok(mut cancel)) =
            (branch.client, branch.sent.clone(), Request::empty("CANCEL", invite.uri()))
        {
            cancel.append("Via", &via);
            cancel.append("Max-Forwards", "70");
            for name in ["Route", "From", "To", "Call-ID"] {
                invite.rows(name).for_each(|row| cancel.append(name, &row));
            }
            cancel.append("CSeq", &format!("{} CANCEL", invite.cseq().map_or(0, |(number, _)| number)));
            reasons.iter().for_each(|reason| cancel.append("Reason", reason));
            cancel.set_body(Vec::new());
            self.start_client(client.of_its_cancel(), cancel, hop, None);
        }
        self.set_deadline(id, self.timer_b());
    }
}

pub(super) fn unreachable(why: &str) -> Answer {
    Answer::refusal(503, "Service Unavailable", "next-hop").because(why)
}

const LARGEST_DATAGRAM: usize = 1300;
/// Room for our Via and Record-Route, without the token.
const OUR_HEADERS: usize = 160;
