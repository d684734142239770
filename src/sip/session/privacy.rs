//! Keeps a withheld identity withheld for the length of a call: the caller's (TS 24.607), that of whoever
//! answers (TS 24.608), and that of a diversion's target (TS 24.604 4.5.2.6.4).

use std::sync::Arc;

use super::aliases::restore_parties;
use super::devices::Devices;
use super::environment::Environment;
use crate::message::{Fields, Request, Response};
use crate::services::concealment::{Concealment, hide_from};
use crate::services::privacy::Answers;
use crate::sip::proxy::{Call, Handling, Relay, Sender, Service, Side};

/// Hides one party on one branch.
pub struct Withheld {
    branch: usize,
    side: Side,
    concealment: Concealment,
    devices: Devices,
}

/// Hides the caller in a call that is no longer in memory. Their real contact is lost, so the other
/// side's requests reach them under the hidden one.
pub struct ResumedWithheld {
    pub env: Arc<Environment>,
    pub keeps_asserted: bool,
}

impl Withheld {
    pub fn new(side: Side, branch: usize, concealment: Concealment) -> Self {
        Self { branch, side, concealment, devices: Devices::on(side) }
    }

    /// Whoever has diverted a call on knows its earlier targets.
    fn hide_history(&self, message: &mut impl Fields) {
        if self.side == Side::Callee {
            message.remove("History-Info");
            message.remove("Diversion");
            message.set("Privacy", "id");
        }
    }
}

impl Service for Withheld {
    fn on_start(&mut self, _: &mut Call, request: &Request) {
        self.devices.on_start(request);
    }

    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        if branch == self.branch {
            self.devices.on_response(call, &self.concealment, branch, response);
            self.hide_history(response);
        }
        Relay::Now
    }

    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if sender.branch != self.branch {
            return Handling::Forward;
        }
        self.devices.on_dialog_request(&self.concealment, sender, request)
    }

    fn on_dialog_response(
        &mut self,
        _: &mut Call,
        asker: Sender,
        request: &Request,
        response: &mut Response,
    ) {
        if asker.branch == self.branch {
            self.devices.on_dialog_response(&self.concealment, asker, request, response);
        }
    }
}

impl Service for ResumedWithheld {
    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if sender.side == Side::Caller {
            let concealment = Concealment::withheld(request, &self.env.policy().plan, self.keeps_asserted);
            hide_from(request);
            concealment.apply(request, false, 1);
        }
        Handling::Forward
    }

    fn on_dialog_response(
        &mut self,
        _: &mut Call,
        asker: Sender,
        request: &Request,
        response: &mut Response,
    ) {
        if asker.side == Side::Callee {
            Concealment::new(None, &[], self.keeps_asserted).apply(response, false, 1);
        }
        restore_parties(request, response);
    }
}

/// TIR on the called side, and TIP on the caller's.
impl Service for Answers {
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        // The target of a diversion has a restriction of their own.
        if !call.is_branch_retargeted(branch) {
            self.apply(response);
        }
        Relay::Now
    }

    fn on_dialog_request(&mut self, call: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if sender.side == Side::Callee
            && request.has("P-Asserted-Identity")
            && !call.is_branch_retargeted(sender.branch)
        {
            self.apply(request);
        }
        Handling::Forward
    }

    fn on_dialog_response(&mut self, call: &mut Call, asker: Sender, _: &Request, response: &mut Response) {
        if asker.side == Side::Caller
            && response.has("P-Asserted-Identity")
            && !call.is_branch_retargeted(asker.branch)
        {
            self.apply(response);
        }
    }
}
