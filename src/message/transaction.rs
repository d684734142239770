//! The transaction machines of RFC 3261 17 and RFC 6026. They have no sockets and no clock.

use std::time::Duration;

use sipx_sip::transaction::{ClientTransaction, Output, Reliability, ServerTransaction, Timers, TuEvent};

use super::{Request, Response};

/// One of the timers A to M. A machine ignores one that it no longer needs, so none is cancelled.
#[derive(Debug, Clone, Copy)]
pub struct Timer(sipx_sip::transaction::Timer);

/// What a machine asks of its owner.
#[derive(Debug)]
pub enum Effect {
    Send(Vec<u8>),
    Start(Timer, Duration),
    /// A response that is no retransmission, or a 2xx to an INVITE.
    Response(Box<Response>),
    /// An ACK that is not the transaction's own.
    Ack,
    TimedOut,
    Ended,
}

pub struct Client(ClientTransaction);

pub struct Server(ServerTransaction);

impl Client {
    pub fn start(request: Request, reliable: bool, t1: Duration) -> (Self, Vec<Effect>) {
        let (machine, outputs) = ClientTransaction::new(request.inner, reliability(reliable), timers(t1));
        (Self(machine), effects(outputs))
    }

    pub fn on_response(&mut self, response: Response) -> Vec<Effect> {
        effects(self.0.on_response(response.0))
    }

    pub fn on_timer(&mut self, timer: Timer) -> Vec<Effect> {
        effects(self.0.on_timer(timer.0))
    }
}

impl Server {
    pub fn start(request: Request, reliable: bool, t1: Duration) -> (Self, Vec<Effect>) {
        let (machine, outputs) = ServerTransaction::new(request.inner, reliability(reliable), timers(t1));
        (Self(machine), effects(outputs))
    }

    /// A retransmission, or an ACK.
    pub fn on_request(&mut self, request: &Request) -> Vec<Effect> {
        effects(self.0.on_request(&request.inner))
    }

    pub fn respond(&mut self, response: Response) -> Vec<Effect> {
        effects(self.0.on_tu_response(response.0))
    }

    pub fn on_timer(&mut self, timer: Timer) -> Vec<Effect> {
        effects(self.0.on_timer(timer.0))
    }
}

fn effects(outputs: Vec<Output>) -> Vec<Effect> {
    let effect = |output| match output {
        Output::Send(message) => Some(Effect::Send(message.to_bytes().into())),
        Output::SetTimer { timer, after } => Some(Effect::Start(Timer(timer), after)),
        Output::Terminated(_) => Some(Effect::Ended),
        Output::ToTu(event) => match *event {
            TuEvent::Response(response) => Some(Effect::Response(Box::new(Response(*response)))),
            TuEvent::Ack(_) => Some(Effect::Ack),
            TuEvent::Timeout => Some(Effect::TimedOut),
            _ => None,
        },
        _ => None,
    };
    outputs.into_iter().filter_map(effect).collect()
}

fn reliability(reliable: bool) -> Reliability {
    if reliable { Reliability::Reliable } else { Reliability::Unreliable }
}

/// T2 and T4 keep their proportions to T1.
fn timers(t1: Duration) -> Timers {
    Timers { t1, t2: 8 * t1, t4: 10 * t1 }
}
