//! The transaction machines of RFC 3261 17 and RFC 6026. They have no sockets and no clock.
//!
//! Most of a transaction's life is the 32 seconds after its end, so each keeps only the bytes that
//! it may have to send again.

use std::time::Duration;

use smallvec::{SmallVec, smallvec};

use crate::message::{Fields, Message, Request, Response};

/// A machine ignores a timer that it no longer needs, so none is cancelled.
#[derive(Debug, Clone, Copy)]
pub enum Timer {
    /// A, E and G, with the time that it was set to.
    Repeat(Duration),
    /// B, F and H.
    GiveUp,
    /// D and I to M.
    Forget,
    /// For 100 Trying.
    Trying,
}

/// What a machine asks of its owner.
#[derive(Debug)]
pub enum Effect {
    Send(Vec<u8>),
    Start(Timer, Duration),
    /// A response that is no retransmission, or a 2xx to an INVITE.
    Response(Box<Response>),
    /// An ACK that is not the transaction's own.
    Ack,
    /// An INVITE has had no response for too long (17.2.1).
    SayTrying,
    TimedOut,
    Ended,
}

pub type Effects = SmallVec<[Effect; 3]>;

pub struct Client(Machine);

pub struct Server(Machine);

struct Machine {
    state: State,
    is_invite: bool,
    is_reliable: bool,
    t1: Duration,
    /// What is sent again: a client's request and then its ACK, or a server's latest response.
    kept: Box<[u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Calling, for a client's INVITE.
    Trying,
    Proceeding,
    Completed,
    Confirmed,
    Accepted,
}

impl Client {
    pub fn start(request: &Request, is_reliable: bool, t1: Duration) -> (Self, Effects) {
        let mut machine = Machine::new(request, is_reliable, t1);
        let mut effects: Effects =
            smallvec![machine.send_and_keep(request.to_bytes()), Effect::Start(Timer::GiveUp, 64 * t1)];
        effects.extend((!is_reliable).then_some(Effect::Start(Timer::Repeat(t1), t1)));
        (Self(machine), effects)
    }

    pub fn on_response(&mut self, response: Box<Response>) -> Effects {
        let machine = &mut self.0;
        let (state, linger) = match (machine.state, response.status()) {
            (State::Accepted, 200..300) => return smallvec![Effect::Response(response)],
            (State::Completed, _) => return machine.resend(),
            (State::Accepted | State::Confirmed, _) => return Effects::new(),
            (_, ..200) => {
                machine.state = State::Proceeding;
                return smallvec![Effect::Response(response)];
            }
            _ if !machine.is_invite => (State::Completed, machine.linger(machine.t4())),
            (_, 200..300) => (State::Accepted, 64 * machine.t1),
            _ => (State::Completed, machine.linger(64 * machine.t1)),
        };
        let request = std::mem::take(&mut machine.kept);
        let ack =
            (machine.is_invite && state == State::Completed).then(|| ack(&request, &response)).flatten();
        machine.state = state;
        let ack = ack.map(|ack| machine.send_and_keep(ack.to_bytes()));
        ack.into_iter().chain([Effect::Response(response), Effect::Start(Timer::Forget, linger)]).collect()
    }

    pub fn on_timer(&mut self, timer: Timer) -> Effects {
        let machine = &self.0;
        let is_waiting =
            machine.state == State::Trying || (machine.state == State::Proceeding && !machine.is_invite);
        match timer {
            Timer::Repeat(last) if is_waiting => machine.repeat_after(match machine.state {
                _ if machine.is_invite => 2 * last,
                State::Trying => machine.t2().min(2 * last),
                _ => machine.t2(),
            }),
            Timer::GiveUp if is_waiting => smallvec![Effect::TimedOut, Effect::Ended],
            Timer::Forget => smallvec![Effect::Ended],
            _ => Effects::new(),
        }
    }
}

impl Server {
    pub fn start(request: &Request, is_reliable: bool, t1: Duration) -> (Self, Effects) {
        let machine = Machine::new(request, is_reliable, t1);
        let effects = machine.is_invite.then_some(Effect::Start(Timer::Trying, Duration::from_millis(200)));
        (Self(machine), effects.into_iter().collect())
    }

    /// A retransmission, or an ACK.
    pub fn on_request(&mut self, request: &Request) -> Effects {
        let machine = &mut self.0;
        match (machine.state, request.method() == "ACK") {
            (_, false) => machine.resend(),
            (State::Completed, true) => {
                (machine.state, machine.kept) = (State::Confirmed, Box::default());
                smallvec![Effect::Start(Timer::Forget, machine.linger(machine.t4()))]
            }
            (State::Accepted, true) => smallvec![Effect::Ack],
            (_, true) => Effects::new(),
        }
    }

    pub fn respond(&mut self, response: &Response) -> Effects {
        let (machine, bytes) = (&mut self.0, response.to_bytes());
        let t1 = machine.t1;
        let (state, timers) = match (machine.state, response.status()) {
            (State::Completed | State::Confirmed | State::Accepted, _) => return Effects::new(),
            (_, ..200) => (State::Proceeding, [None, None]),
            _ if !machine.is_invite => {
                (State::Completed, [Some((Timer::Forget, machine.linger(64 * t1))), None])
            }
            // RFC 6026 7.1: it is for the callee to repeat a 2xx.
            (_, 200..300) => {
                (machine.state, machine.kept) = (State::Accepted, Box::default());
                return smallvec![Effect::Send(bytes), Effect::Start(Timer::Forget, 64 * t1)];
            }
            _ => (
                State::Completed,
                [Some((Timer::GiveUp, 64 * t1)), (!machine.is_reliable).then_some((Timer::Repeat(t1), t1))],
            ),
        };
        machine.state = state;
        let timers = timers.into_iter().flatten().map(|(timer, delay)| Effect::Start(timer, delay));
        [machine.send_and_keep(bytes)].into_iter().chain(timers).collect()
    }

    pub fn on_timer(&mut self, timer: Timer) -> Effects {
        let machine = &self.0;
        match (machine.state, timer) {
            (State::Trying, Timer::Trying) => smallvec![Effect::SayTrying],
            (State::Completed, Timer::Repeat(last)) => machine.repeat_after(machine.t2().min(2 * last)),
            (State::Completed, Timer::GiveUp) | (_, Timer::Forget) => smallvec![Effect::Ended],
            _ => Effects::new(),
        }
    }
}

impl Machine {
    fn new(request: &Request, is_reliable: bool, t1: Duration) -> Self {
        Self {
            state: State::Trying,
            is_invite: request.method() == "INVITE",
            is_reliable,
            t1,
            kept: Box::default(),
        }
    }

    fn send_and_keep(&mut self, bytes: Vec<u8>) -> Effect {
        self.kept = bytes.as_slice().into();
        Effect::Send(bytes)
    }

    fn resend(&self) -> Effects {
        (!self.kept.is_empty()).then(|| Effect::Send(self.kept.to_vec())).into_iter().collect()
    }

    fn repeat_after(&self, delay: Duration) -> Effects {
        self.resend().into_iter().chain([Effect::Start(Timer::Repeat(delay), delay)]).collect()
    }

    /// Only UDP has retransmissions to wait for.
    fn linger(&self, time: Duration) -> Duration {
        if self.is_reliable { Duration::ZERO } else { time }
    }

    /// T2 and T4 keep their proportions to T1.
    fn t2(&self) -> Duration {
        8 * self.t1
    }

    fn t4(&self) -> Duration {
        10 * self.t1
    }
}

// 17.1.1.3
fn ack(invite: &[u8], refusal: &Response) -> Option<Request> {
    let Ok(Message::Request(invite)) = Message::parse(invite) else { return None };
    let mut ack = Request::empty("ACK", invite.uri()).ok()?;
    ack.append("Via", &invite.header("Via")?);
    ack.append("Max-Forwards", "70");
    for name in ["Route", "From", "Call-ID"] {
        invite.rows(name).for_each(|row| ack.append(name, &row));
    }
    ack.append("To", &refusal.header("To").or(invite.header("To"))?);
    ack.append("CSeq", &format!("{} ACK", invite.cseq()?.0));
    ack.set_body(Vec::new());
    Some(ack)
}
