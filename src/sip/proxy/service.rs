//! The proxy's one interface to the services.
//!
//! The [`Application`] decides on each first request, and names the [`Service`]s that follow the call.
//! The proxy shows those the call's messages, in their order, and they act through a [`Call`].

use std::pin::Pin;
use std::time::{Duration, Instant};

use super::calls::{CallState, Command};
use super::{Answer, Id, OwnDialog, Proxy};
use crate::identity::Uri;
use crate::message::{Fields, Request, Response};

/// Work that may have to wait, such as for the store. The proxy hands it to its driver.
pub type Task<T> = Pin<Box<dyn Future<Output = T> + Send>>;

pub type Services = Vec<Box<dyn Service>>;

pub trait Application: Send {
    /// What is to become of a request that is in no dialog of ours.
    fn plan(&self, request: Request) -> Task<Plan>;

    /// The services for one request in a dialog that is not in memory, from its [`Target::note`].
    fn resume(&self, note: &[u8]) -> Services;

    /// The options that Proxy-Require may name.
    fn extensions(&self) -> &'static [&'static str];

    /// Whether a first request must be taken even when others are shed.
    fn is_urgent(&self, request: &Request) -> bool;
}

pub struct Plan {
    pub action: Action,
    pub services: Services,
    pub memory: Memory,
}

pub enum Action {
    Respond(Answer),
    Forward(Vec<Target>),
    /// One of the services responds.
    LeaveToServices,
}

/// For how long the services of a call are kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Memory {
    /// For the first transaction. The rest of the dialog goes by [`Application::resume`].
    Transaction,
    /// Until the dialog ends. The call is refused if too many are kept already.
    Dialog,
    /// Until the dialog ends, however many are kept.
    DialogAtAnyLoad,
}

/// The request of one branch, with our Route taken off and Max-Forwards counted down.
#[derive(Debug)]
pub struct Target {
    pub request: Request,
    /// Keeps us on the path of the dialog. It travels, encrypted, in our Record-Route.
    pub note: Option<Vec<u8>>,
    /// It speaks only for itself: its 6xx lets the other branches ring on, and ranks low.
    pub is_secondary: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

/// Who has sent a request in a dialog. Our Record-Route tells that, so the sender cannot choose it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sender {
    pub side: Side,
    /// The branch that has set the dialog up. Branches are numbered from 0, in the order of their targets.
    pub branch: usize,
}

/// What becomes of a response to the first request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Relay {
    Now,
    /// The service may send it later, with [`Call::respond`]. Only a provisional response can be held.
    Held,
}

/// What becomes of a request in a dialog.
pub enum Handling {
    /// It goes to the next service, and after the last to the other side.
    Forward,
    /// The same, for this request in its place.
    Replace(Box<Request>),
    /// It goes no further. The later services see a 2xx as the other side's. One to an INVITE is repeated
    /// until its ACK, which ends here too.
    Answer(Answer),
    Wait(Task<Handling>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The caller has been sent this final response, which is no 2xx.
    Failed(u16),
    /// This side has sent the BYE of the last dialog. The services see that request next.
    HungUp(Side),
    /// The call was answered, and no BYE has come within `sip.dialog_lifetime`.
    Expired,
}

/// What one service does during one call. Each method is optional.
pub trait Service: Send {
    /// The first request as it has arrived, before any branch leaves.
    fn on_start(&mut self, _: &mut Call, _: &Request) {}

    /// A response to the first request, but for 100. For a branch that times out or cannot be
    /// reached, it is the proxy's own.
    fn on_response(&mut self, _: &mut Call, _branch: usize, _: &mut Response) -> Relay {
        Relay::Now
    }

    /// Every branch has failed. The best response goes to the caller next, unless a service answers or
    /// adds a branch.
    fn on_failure(&mut self, _: &mut Call) {}

    /// The caller has cancelled the first request, with these values of Reason.
    fn on_cancel(&mut self, _: &mut Call, _reasons: &[String]) {}

    /// A service has called [`Call::mark_retargeted`] or [`Call::retarget`].
    fn on_retarget(&mut self, _: &mut Call) {}

    /// A branch that [`Call::retarget`] has replaced is the first to answer, so the call is no longer
    /// retargeted. The services see that response next.
    fn on_take_back(&mut self, _: &mut Call) {}

    /// A request in a dialog, with our Route taken off.
    fn on_dialog_request(&mut self, _: &mut Call, _: Sender, _: &mut Request) -> Handling {
        Handling::Forward
    }

    /// The other side's response to a request in a dialog, which is given as it has arrived.
    fn on_dialog_response(&mut self, _: &mut Call, _asker: Sender, _: &Request, _: &mut Response) {}

    /// A request in a dialog that the service has set up itself. An ACK gets no answer, whatever this returns.
    fn on_own_request(&mut self, _: &mut Call, _: &Request) -> Answer {
        Answer::no_such_call()
    }

    /// A response to what the service has sent with [`Call::send`].
    fn on_own_response(&mut self, _: &mut Call, _: &Response) {}

    fn on_timer(&mut self, _: &mut Call) {}

    /// The server is about to stop.
    fn on_stop(&mut self, _: &mut Call) {}

    /// At most once for a call.
    fn on_end(&mut self, _: &mut Call, _: Ending) {}

    /// The other side has accepted the BYE of the last dialog, or is gone.
    fn on_close(&mut self, _: &mut Call) {}
}

/// What a service can know and do. Its commands are carried out once its method has returned.
pub struct Call<'a> {
    pub(super) proxy: &'a Proxy,
    pub(super) state: &'a CallState,
    pub(super) id: Id,
    /// The service's place in the order.
    pub(super) service: usize,
    pub(super) commands: &'a mut Vec<Command>,
}

impl<'a> Call<'a> {
    /// The first request as it has arrived. Once it has had its final response, it may be gone.
    pub fn request(&self) -> Option<&'a Request> {
        Some(&self.proxy.context(self.state.first?)?.request)
    }

    /// How many branches it has had so far, which is the number of the next.
    pub fn branches(&self) -> usize {
        self.state
            .first
            .and_then(|first| self.proxy.context(first))
            .map_or(0, |context| context.branches.len())
    }

    pub fn now(&self) -> Instant {
        self.proxy.now
    }

    /// How long a transaction waits for its other end: 64 times T1.
    pub fn timer_b(&self) -> Duration {
        self.proxy.timer_b()
    }

    pub fn is_stopping(&self) -> bool {
        self.proxy.is_draining
    }

    /// Whether the call is known to have gone to somebody else than it was for.
    pub fn is_retargeted(&self) -> bool {
        self.state.is_retargeted
    }

    /// The same of one branch. Those that [`Call::retarget`] has replaced still lead where they did.
    pub fn is_branch_retargeted(&self, branch: usize) -> bool {
        self.state.replacing_branch.map_or(self.state.is_retargeted, |replacing| branch >= replacing)
    }

    pub fn mark_retargeted(&mut self) {
        self.commands.push(Command::MarkRetargeted);
    }

    /// Adds a branch in the place of all others. Those are cancelled, and only a 2xx of theirs still counts.
    /// If the target has a note, the call is kept for as long as its dialog lasts.
    pub fn retarget(&mut self, target: Target) {
        self.mark_retargeted();
        self.commands.push(Command::Retarget(self.branches(), target));
    }

    /// `reason` is the value of the CANCEL's Reason.
    pub fn cancel_branches(&mut self, reason: &'static str) {
        self.commands.push(Command::CancelBranches(reason));
    }

    /// Puts another service last in the order.
    pub fn add_service(&mut self, service: Box<dyn Service>) {
        self.commands.push(Command::AddService(service));
    }

    /// Refuses the first request, or sends a provisional response under a tag of the service's own.
    pub fn answer(&mut self, answer: Answer) {
        match self.request() {
            Some(request) if answer.status < 200 => {
                let tag = self.proxy.own_tag(self.id, self.service);
                self.respond(self.proxy.opening_response(request, self.state.flow, &answer, tag).0);
            }
            _ => self.commands.push(Command::Answer(answer)),
        }
    }

    /// Sends the caller a response to the first request, which no other service sees.
    pub fn respond(&mut self, response: Response) {
        self.commands.push(Command::Respond(response));
    }

    /// Sets up a dialog between the caller and this service, by a 2xx or a reliable provisional
    /// response to `invite`. That is repeated until it is acknowledged.
    pub fn open_dialog(&mut self, invite: &Request, answer: &Answer) -> OwnDialog {
        let tag = self.proxy.own_tag(self.id, self.service);
        let (mut response, dialog) = self.proxy.opening_response(invite, self.state.flow, answer, tag);
        if answer.status < 200 {
            // RFC 3262 3: from 1 to 2^31 - 1, with room to count on.
            response.append("Require", "100rel");
            response.append("RSeq", &(tag.number() % (1 << 30) + 1).to_string());
        }
        self.commands.push(Command::OpenDialog(response));
        dialog
    }

    /// The route set from us to the callee who has sent `response` (RFC 3261 12.1.2). `None` if our
    /// Record-Route is not in it.
    pub fn route_to_callee(&self, branch: usize, response: &Response) -> Option<Vec<String>> {
        let tokens = self.proxy.context(self.state.first?)?.branches.get(branch)?.tokens.as_ref()?;
        let mut entries = response.values("Record-Route");
        entries.truncate(entries.iter().position(|entry| entry.contains(&tokens.callers))?);
        entries.reverse();
        Some(entries)
    }

    /// Our address at which the call has arrived.
    pub fn local_address(&self) -> std::net::SocketAddr {
        self.state.flow.local
    }

    /// Sends a request of the service's own.
    pub fn send(&mut self, request: Request) {
        self.commands.push(Command::Send(request));
    }

    /// Calls `uri` in the service's own name. Returns false if that is no Request-URI.
    pub fn invite(&mut self, uri: &Uri, offer: &[u8]) -> bool {
        let tag = self.proxy.own_tag(self.id, self.service);
        let Some(invite) = self.proxy.own_invite(uri, offer, self.state.flow, tag) else { return false };
        self.commands.push(Command::Invite(invite));
        true
    }

    pub fn cancel_invite(&mut self) {
        self.commands.push(Command::CancelInvite);
    }

    /// Lets a request in the dialog go on that this service has answered and kept.
    pub fn release(&mut self, sender: Sender, request: Request) {
        self.commands.push(Command::Release(sender, request));
    }

    /// The service has answered the BYE that ends the call, so no response of the other side will say so.
    pub fn close(&mut self) {
        self.commands.push(Command::Close);
    }

    /// Sets the service's one timer. The call is kept while that runs.
    pub fn set_timer(&mut self, delay: Duration) {
        self.commands.push(Command::SetTimer(Some(delay)));
    }

    pub fn cancel_timer(&mut self) {
        self.commands.push(Command::SetTimer(None));
    }

    /// Starts work for which nothing waits.
    pub fn spawn(&mut self, task: Task<()>) {
        self.commands.push(Command::Spawn(task));
    }

    /// Starts work that must be done before the caller is sent a refusal.
    pub fn before_refusal(&mut self, task: Task<()>) {
        self.commands.push(Command::BeforeRefusal(task));
    }
}

impl Plan {
    /// With no service.
    pub fn plain(action: Action) -> Self {
        Self { action, services: Vec::new(), memory: Memory::Transaction }
    }

    pub fn respond(answer: Answer) -> Self {
        Self::plain(Action::Respond(answer))
    }

    pub fn forward(request: Request) -> Self {
        Self::plain(Action::Forward(vec![Target::plain(request)]))
    }
}

impl Target {
    pub fn plain(request: Request) -> Self {
        Self { request, note: None, is_secondary: false }
    }
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }
}
