//! Keeps a shared identity up for the length of a call (TS 24.174 4.5.3.3, 4.6.3.2, 4.6.17).
//!
//! The concealed party is user A, who calls under identity C, or each user B, who is called under
//! identity D.

use super::devices::Devices;
use crate::message::{Request, Response};
use crate::services::concealment::Concealment;
use crate::sip::proxy::{Call, Handling, Relay, Sender, Service, Side};

pub struct MultiIdentity {
    /// For each branch. The owner's own has none.
    concealments: Vec<Option<Concealment>>,
    devices: Devices,
}

impl MultiIdentity {
    pub fn new(concealed: Side, concealments: Vec<Option<Concealment>>) -> Self {
        Self { concealments, devices: Devices::on(concealed) }
    }
}

impl Service for MultiIdentity {
    /// 4.5.3.3: the decision has rewritten the first request already.
    fn on_start(&mut self, _: &mut Call, request: &Request) {
        self.devices.on_start(request);
    }

    /// 4.6.3.2
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        if let Some(Some(concealment)) = self.concealments.get(branch) {
            self.devices.on_response(call, concealment, branch, response);
        }
        Relay::Now
    }

    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        match self.concealments.get(sender.branch) {
            Some(Some(concealment)) => self.devices.on_dialog_request(concealment, sender, request),
            _ => Handling::Forward,
        }
    }

    fn on_dialog_response(
        &mut self,
        _: &mut Call,
        asker: Sender,
        request: &Request,
        response: &mut Response,
    ) {
        if let Some(Some(concealment)) = self.concealments.get(asker.branch) {
            self.devices.on_dialog_response(concealment, asker, request, response);
        }
    }
}
