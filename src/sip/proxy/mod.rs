//! A transaction-stateful proxy (RFC 3261 16, RFC 6026).
//!
//! Messages, results and the time go in; [`Output`]s and the next deadline come out. It knows no
//! service and no subscriber: [`service`] is the interface behind which they are.

mod admission;
mod answer;
mod branch;
mod calls;
mod capacity;
mod dialog;
mod failover;
mod hops;
mod inbound;
mod io;
mod refusals;
mod responses;
mod routing;
mod service;
mod tasks;
mod timers;
mod token;
mod transaction;
mod user_agent;

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, Hash, RandomState};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use answer::Answer;
pub use failover::closed_by_peer;
pub use io::{BranchId, Flow, Hop, Id, Lookup, Output, Transport};
pub use service::{
    Action, Application, Call, Ending, Handling, Memory, Plan, Relay, Sender, Service, Services, Side,
    Target, Task,
};
pub use tasks::Completion;
pub use token::TokenKey;
pub use user_agent::OwnDialog;

use crate::config::{Config, Networks};
use crate::identity::{self, Uri};
use crate::message::{Arrival, Message, Request, ServerAddress};
use crate::metrics::Metrics;
use branch::Branch;
use calls::CallState;
use hops::FailedHops;
use io::{ById, ReplyTo};
use refusals::RefusalLog;
use timers::{Alarm, Alarms};
use token::Token;
use transaction::{Client, Server};
use user_agent::Repeat;

pub struct Settings {
    address: ServerAddress,
    /// Where a request with no Route goes.
    core: Option<Uri>,
    /// For the home domains and the emergency numbers.
    numbering: identity::Plan,
    key: TokenKey,
    trusted_peers: Networks,
    /// The estimate of a round trip, from which the timers of RFC 3261 17 follow.
    t1: Duration,
    /// Timer C.
    ring_timeout: Duration,
    /// How long a dialog is remembered after its last request.
    dialog_lifetime: Duration,
    most_transactions: usize,
    most_dialogs: usize,
    metrics: Arc<Metrics>,
    local_towards: LocalAddress,
}

/// Gives our own address as a next hop sees it.
type LocalAddress = Box<dyn FnMut(SocketAddr) -> SocketAddr + Send + Sync>;

pub struct Proxy {
    settings: Settings,
    application: Box<dyn Application>,
    now: Instant,
    contexts: ById<Box<Context>>,
    clients: ById<ClientEntry>,
    /// The client transactions of branches that have had no response, in the order of their hops.
    unanswered: BTreeMap<(Hop, Id), BranchId>,
    failed_hops: FailedHops,
    calls: ById<Box<CallState>>,
    /// How many of them are kept for as long as their dialogs last.
    remembered_calls: usize,
    /// By our tag: the call, and the place of the service whose dialog it is.
    own_dialogs: ById<(Id, usize)>,
    repeats: ById<Repeat>,
    alarms: Alarms,
    refusals: RefusalLog,
    is_sweeping: bool,
    is_draining: bool,
    /// The sum of that of the contexts.
    bulk: usize,
    outputs: VecDeque<Output>,
    /// Keyed at random, so that ids, branches and tags cannot be guessed.
    hasher: RandomState,
    serial: u64,
}

/// One request on its way through us: the response context of RFC 3261 16.
struct Context {
    /// As it arrived, but for `received` and `rport`. Shrunk when all that is left is to absorb repetitions.
    request: Request,
    flow: Flow,
    /// `None` once it has ended, and for an ACK or a request of our own.
    server: Option<Server>,
    reply_to: ReplyTo,
    branches: Vec<Branch>,
    /// The status of the final response that has been sent.
    answered: Option<u16>,
    /// Whether any response has been sent, which makes a 100 needless.
    has_responded: bool,
    /// The tasks that it waits for.
    waiting: usize,
    role: Role,
    /// See [`capacity::bulk`].
    bulk: usize,
}

/// The place of a request in a call.
enum Role {
    /// No service sees it.
    Outside,
    First(Id),
    /// `token` is the sender's, unless a service has held the request.
    InDialog {
        call: Id,
        sender: Sender,
        token: Option<Box<Token>>,
    },
    /// The service at this place has sent it.
    Own {
        call: Id,
        service: usize,
    },
}

impl Role {
    fn call(&self) -> Option<Id> {
        match self {
            Self::Outside => None,
            Self::First(call) | Self::InDialog { call, .. } | Self::Own { call, .. } => Some(*call),
        }
    }
}

struct ClientEntry {
    machine: Client,
    hop: Hop,
    /// `None` for a CANCEL, whose fate does not matter.
    branch: Option<BranchId>,
}

impl Settings {
    pub fn new(
        config: &Config,
        address: ServerAddress,
        key: TokenKey,
        metrics: Arc<Metrics>,
        local_towards: LocalAddress,
    ) -> Self {
        let sip = &config.sip;
        Self {
            address,
            core: sip.core.clone(),
            numbering: config.plan(),
            key,
            trusted_peers: sip.trusted_peers.clone(),
            t1: sip.t1.0,
            ring_timeout: sip.ring_timeout.0,
            dialog_lifetime: sip.dialog_lifetime.0,
            most_transactions: config.limits.sip_transactions,
            most_dialogs: config.limits.sip_dialogs,
            metrics,
            local_towards,
        }
    }
}

impl Proxy {
    pub fn new(settings: Settings, application: Box<dyn Application>, now: Instant) -> Self {
        Self {
            refusals: RefusalLog::new(settings.metrics.clone()),
            settings,
            application,
            now,
            contexts: ById::default(),
            clients: ById::default(),
            unanswered: BTreeMap::new(),
            failed_hops: FailedHops::default(),
            calls: ById::default(),
            remembered_calls: 0,
            own_dialogs: ById::default(),
            repeats: ById::default(),
            alarms: Alarms::default(),
            is_sweeping: false,
            is_draining: false,
            bulk: 0,
            outputs: VecDeque::new(),
            hasher: RandomState::new(),
            serial: 0,
        }
    }

    pub fn receive(&mut self, arrival: Arrival, flow: Flow) {
        match arrival {
            Ok(Message::Request(request)) => self.on_request(*request, flow),
            Ok(Message::Response(response)) => self.on_response(response),
            Err(unreadable) => self.on_unreadable(*unreadable, flow),
        }
    }

    /// Moves the clock, and fires the timers that are due. Call it before every other input.
    pub fn advance(&mut self, now: Instant) {
        while let Some((due, alarm)) = self.alarms.pop_due(now) {
            self.now = self.now.max(due);
            match alarm {
                Alarm::Server(id, timer) => self.drive_server(id, |server| server.on_timer(timer)),
                Alarm::Client(id, timer) => self.drive_client(id, |client| client.on_timer(timer)),
                Alarm::Branch(branch) => self.on_branch_deadline(branch),
                Alarm::Repeat(key) => self.on_repeat_alarm(key),
                Alarm::Service(call, service) => self.on_service_timer(call, service),
                Alarm::Sweep => self.sweep_calls(),
            }
        }
        self.now = self.now.max(now);
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.alarms.next_due()
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// The transactions that are held, and the calls that are kept for their dialogs.
    pub fn load(&self) -> (usize, usize) {
        (self.contexts.len() + self.clients.len() + self.repeats.len(), self.remembered_calls)
    }

    /// Whether nothing at all is left in memory.
    #[cfg(any(test, fuzzing))]
    pub fn is_empty(&self) -> bool {
        let tables = [self.calls.len(), self.own_dialogs.len(), self.unanswered.len(), self.bulk];
        self.load() == (0, 0) && tables == [0; 4]
    }

    fn context(&self, id: Id) -> Option<&Context> {
        self.contexts.get(&id).map(Box::as_ref)
    }

    fn id_of(&self, key: impl Hash) -> Id {
        Id::new(self.hasher.hash_one(key))
    }

    fn fresh_id(&mut self) -> Id {
        self.serial += 1;
        self.id_of(self.serial)
    }

    fn after(&mut self, delay: Duration, alarm: Alarm) {
        self.alarms.set(self.now, delay, alarm);
    }

    /// How long a transaction waits for its other end. Timers F and H are as long.
    fn timer_b(&self) -> Duration {
        64 * self.settings.t1
    }

    /// The host and port under which we are reached by a peer who sees us at `local`.
    fn own_address(&self, local: SocketAddr) -> String {
        let advertised = self.settings.address.advertised.as_ref().and_then(|uri| {
            Some(format!("{}{}", uri.host()?, uri.port().map(|port| format!(":{port}")).unwrap_or_default()))
        });
        advertised.unwrap_or_else(|| local.to_string())
    }

    /// Forgets a context once nothing more can happen in it.
    fn reap(&mut self, id: Id) {
        let is_over = |context: &Context| {
            let is_spent = |branch: &Branch| {
                branch.is_done() && branch.client.is_none_or(|c| !self.clients.contains_key(&c))
            };
            context.server.is_none() && context.waiting == 0 && context.branches.iter().all(is_spent)
        };
        if self.contexts.get(&id).is_some_and(|context| is_over(context))
            && let Some(context) = self.contexts.remove(&id)
        {
            self.bulk -= context.bulk;
            if let Some(call) = context.role.call() {
                self.leave_call(call);
            }
        }
    }
}

#[cfg(test)]
mod tests;
