//! A transaction-stateful proxy (RFC 3261 16, RFC 6026).
//!
//! Messages, answers and the time go in; [`Output`]s and the next deadline come out.

mod admission;
mod agent;
mod branch;
mod capacity;
mod dialog;
mod failover;
mod farewell;
mod hops;
mod inbound;
mod inquiry;
mod interface;
mod masking;
mod refusals;
mod responses;
mod routing;
mod timers;
mod transaction;
mod watching;

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, Hash, RandomState};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use dialog::{Blockable, Conceal, Treatment};
pub use failover::closed_by_peer;
pub use interface::{Answer, BranchId, Flow, Hop, Id, Instruction, Leg, Lookup, Output, Question, Transport};

use super::call::Side;
use crate::config::{Config, Networks};
use crate::message::{Arrival, Message, Request};
use crate::metrics::Metrics;
use crate::services::Policy;
use agent::Repeat;
use branch::Branch;
use dialog::Dialog;
use hops::FailedHops;
use inquiry::Inquiry;
use interface::{ById, ReplyTo};
use refusals::RefusalLog;
use timers::{Alarm, Alarms};
use transaction::{Client, Server};
use watching::Watched;

pub struct Settings {
    policy: Arc<Policy>,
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
    now: Instant,
    contexts: ById<Box<Context>>,
    clients: ById<ClientEntry>,
    /// The client transactions of branches that have had no response, in the order of their hops.
    unanswered: BTreeMap<(Hop, Id), BranchId>,
    failed_hops: FailedHops,
    dialogs: ById<Dialog>,
    calls: ById<Watched>,
    /// By our tag: the BYE that is to end a call which we have answered, if the caller gave a contact.
    farewells: ById<(Option<Request>, Flow)>,
    inquiries: ById<Inquiry>,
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
    /// Questions to the application that are still open.
    waiting: usize,
    within: Option<Within>,
    call: Option<Id>,
    inquiry: Option<Id>,
    /// See [`capacity::bulk`].
    bulk: usize,
}

/// The dialog that a request is in.
#[derive(Clone)]
struct Within {
    dialog: Id,
    sender: Side,
    treatment: Arc<Treatment>,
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
        policy: Arc<Policy>,
        metrics: Arc<Metrics>,
        local_towards: LocalAddress,
    ) -> Self {
        let sip = &config.sip;
        Self {
            policy,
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
    pub fn new(settings: Settings, now: Instant) -> Self {
        Self {
            refusals: RefusalLog::new(settings.metrics.clone()),
            settings,
            now,
            contexts: ById::default(),
            clients: ById::default(),
            unanswered: BTreeMap::new(),
            failed_hops: FailedHops::default(),
            dialogs: ById::default(),
            calls: ById::default(),
            farewells: ById::default(),
            inquiries: ById::default(),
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
                Alarm::Inquiry(tag) => self.on_inquiry_alarm(tag),
                Alarm::Hold(call) => self.close_call(call),
                Alarm::Sweep => self.sweep_dialogs(),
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

    /// The transactions and the dialogs that are held.
    pub fn load(&self) -> (usize, usize) {
        let own_dialogs = self.farewells.len() + self.inquiries.len();
        (self.contexts.len() + self.clients.len() + self.repeats.len(), self.dialogs.len() + own_dialogs)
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

    /// How long a transaction waits for its other end.
    fn patience(&self) -> Duration {
        64 * self.settings.t1
    }

    /// The host and port under which we are reached by a peer who sees us at `local`.
    fn own_address(&self, local: SocketAddr) -> String {
        let advertised = self.settings.policy.sip_advertised.as_ref().and_then(|uri| {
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
            self.forget_early_dialogs(&context);
        }
    }
}

#[cfg(test)]
mod tests;
