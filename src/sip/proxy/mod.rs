//! A transaction-stateful proxy (RFC 3261 16, RFC 6026).
//!
//! Messages, answers and the time go in; [`Output`]s and the next deadline come out.

mod branch;
mod dialog;
mod farewell;
mod inbound;
mod interface;
mod masking;
mod responses;
mod timers;

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use dialog::{Blockable, Conceal, Side, Treatment};
pub use interface::{Answer, BranchId, Flow, Hop, Id, Instruction, Leg, Output, Question, Transport};

use crate::config::Networks;
use crate::message::transaction::{Client, Server};
use crate::message::{Message, Request};
use crate::services::Policy;
use branch::Branch;
use dialog::Dialog;
use farewell::Farewell;
use timers::{Alarm, Alarms};

pub struct Settings {
    pub policy: Arc<Policy>,
    pub trusted_peers: Networks,
    /// The estimate of a round trip, from which the timers of RFC 3261 17 follow.
    pub t1: Duration,
    /// Timer C.
    pub ring_timeout: Duration,
    /// How long a dialog is remembered after its last request.
    pub dialog_lifetime: Duration,
}

pub struct Proxy {
    settings: Settings,
    now: Instant,
    contexts: HashMap<Id, Context>,
    clients: HashMap<Id, ClientEntry>,
    dialogs: HashMap<Id, Dialog>,
    farewells: HashMap<Id, Farewell>,
    alarms: Alarms,
    is_sweeping: bool,
    outputs: VecDeque<Output>,
    /// Keyed at random, so that ids, branches and tags cannot be guessed.
    hasher: RandomState,
    serial: u64,
}

/// One request on its way through us: the response context of RFC 3261 16.
struct Context {
    /// As it arrived, but for `received` and `rport`.
    request: Request,
    flow: Flow,
    /// `None` once it has ended, and for an ACK or a request of our own.
    server: Option<Server>,
    /// Where responses go, and the address to connect to if that connection is gone.
    reply_to: (Hop, std::net::SocketAddr),
    branches: Vec<Branch>,
    /// The status of the final response that has been sent.
    answered: Option<u16>,
    /// Questions to the application that are still open.
    waiting: usize,
    /// The dialog that the request is in, and the side that sent it.
    within: Option<(Id, Side, Arc<Treatment>)>,
}

struct ClientEntry {
    machine: Client,
    hop: Hop,
    /// `None` for a CANCEL, whose fate does not matter.
    branch: Option<BranchId>,
}

impl Proxy {
    pub fn new(settings: Settings, now: Instant) -> Self {
        Self {
            settings,
            now,
            contexts: HashMap::new(),
            clients: HashMap::new(),
            dialogs: HashMap::new(),
            farewells: HashMap::new(),
            alarms: Alarms::default(),
            is_sweeping: false,
            outputs: VecDeque::new(),
            hasher: RandomState::new(),
            serial: 0,
        }
    }

    pub fn receive(&mut self, message: Message, flow: Flow) {
        match message {
            Message::Request(request) => self.on_request(*request, flow),
            Message::Response(response) => self.on_response(*response),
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
                Alarm::Farewell(id) => self.on_farewell_alarm(id),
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
        (self.contexts.len() + self.clients.len(), self.dialogs.len() + self.farewells.len())
    }

    fn id_of(&self, key: impl Hash) -> Id {
        Id::new(self.hasher.hash_one(key))
    }

    fn fresh_id(&mut self) -> Id {
        self.serial += 1;
        self.id_of(self.serial)
    }

    fn after(&mut self, delay: Duration, alarm: Alarm) {
        self.alarms.set(self.now + delay, alarm);
    }

    /// How long a transaction waits for its other end.
    fn patience(&self) -> Duration {
        64 * self.settings.t1
    }

    /// The host and port under which a peer on `flow` reaches us.
    fn own_address(&self, flow: Flow) -> String {
        let advertised = self.settings.policy.sip_advertised.as_ref().and_then(|uri| {
            Some(format!("{}{}", uri.host()?, uri.port().map(|port| format!(":{port}")).unwrap_or_default()))
        });
        advertised.unwrap_or_else(|| flow.local.to_string())
    }

    /// Forgets a context once nothing more can happen in it.
    fn reap(&mut self, id: Id) {
        let is_over = |context: &Context| {
            let is_spent = |branch: &Branch| {
                branch.is_done() && branch.client.is_none_or(|c| !self.clients.contains_key(&c))
            };
            context.server.is_none() && context.waiting == 0 && context.branches.iter().all(is_spent)
        };
        if self.contexts.get(&id).is_some_and(is_over)
            && let Some(context) = self.contexts.remove(&id)
        {
            self.forget_early_dialogs(&context);
        }
    }
}

#[cfg(test)]
mod tests;
