//! Keeps a shared identity up for the length of a call (TS 24.174 4.5.3.3, 4.6.3.2, 4.6.17).
//!
//! The concealed party is user A, who calls under identity C, or a user B, who is called under
//! identity D. What they send loses their own identity. What is sent to them gets their real contact back.

use crate::identity::Uri;
use crate::message::{Fields, Request, Response};
use crate::services::multi_identity::{Concealment, SHARED_USER};
use crate::sip::proxy::{Call, Handling, Relay, Sender, Service, Side};

pub struct MultiIdentity {
    concealed: Side,
    /// For each branch. The owner's own has none.
    concealments: Vec<Option<Concealment>>,
    devices: Vec<Device>,
    devices_seen: usize,
}

/// One of the concealed party's devices, which its tag tells from the others.
struct Device {
    branch: usize,
    tag: String,
    /// The user part of its Contact, as the other side sees it.
    shown_as: String,
    contact: Option<Uri>,
    route_set: Option<Vec<String>>,
    has_answered: bool,
}

impl Service for MultiIdentity {
    fn on_start(&mut self, _: &mut Call, request: &Request) {
        if self.concealed == Side::Caller {
            let device = self.device(0, request.tag("From"));
            device.contact = request.first_address("Contact").map(|contact| contact.uri);
            device.route_set = Some(request.values("Record-Route"));
        }
    }

    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        if self.concealed != Side::Callee || self.concealment(branch).is_none() {
            return Relay::Now;
        }
        let status = response.status();
        // The contacts of a redirection would be the delegate's own.
        if status / 100 == 3 {
            response.set_status(480, "Temporarily Unavailable");
        }
        if status >= 300 {
            response.remove("Contact");
            self.conceal(branch, None, response, false);
            return Relay::Now;
        }
        let route_set = call.route_to_callee(branch, response);
        let device = self.device(branch, response.tag("To"));
        device.route_set = route_set.or(device.route_set.take());
        device.has_answered |= status >= 200;
        self.conceal(branch, response.tag("To"), response, true);
        Relay::Now
    }

    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if sender.side == self.concealed {
            self.conceal(sender.branch, request.tag("From"), request, false);
        } else {
            self.address(sender.branch, request);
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
        if asker.side != self.concealed {
            let tag = if response.status() < 300 { request.tag("To") } else { None };
            self.conceal(asker.branch, tag, response, false);
        }
    }
}

impl MultiIdentity {
    pub fn new(concealed: Side, concealments: Vec<Option<Concealment>>) -> Self {
        Self { concealed, concealments, devices: Vec::new(), devices_seen: 0 }
    }

    fn concealment(&self, branch: usize) -> Option<&Concealment> {
        self.concealments.get(branch)?.as_ref()
    }

    /// Rewrites a message from the concealed party. If `tag` names a device, a Contact is its new one.
    fn conceal(&mut self, branch: usize, tag: Option<String>, message: &mut impl Fields, must_assert: bool) {
        let mut shown_as = SHARED_USER;
        if let Some(place) = tag.and_then(|tag| self.place_of(branch, &tag)) {
            if let Some(contact) = message.first_address("Contact") {
                self.devices[place].contact = Some(contact.uri);
            }
            shown_as = &self.devices[place].shown_as;
        }
        if let Some(concealment) = self.concealment(branch) {
            concealment.apply(message, must_assert, shown_as);
        }
    }

    /// Sends a request to the concealed party, whatever its sender has written. It now has their own
    /// identity in it, so a Route or a target of the sender's choice could lead it back to the sender.
    fn address(&self, branch: usize, request: &mut Request) {
        let place = match self.concealed {
            Side::Caller => (!self.devices.is_empty()).then_some(0),
            Side::Callee => self.place_of(branch, &request.tag("To").unwrap_or_default()),
        };
        let Some(Device { contact, route_set: Some(route_set), .. }) =
            place.map(|place| &self.devices[place])
        else {
            return;
        };
        if let Some(contact) = contact {
            // It was a URI in a message that we parsed, and if it is no target the request goes as it is.
            let _ = request.set_uri(contact);
        }
        if request.values("Route") != *route_set {
            request.remove("Route");
            route_set.iter().for_each(|route| request.append("Route", route));
        }
    }

    fn place_of(&self, branch: usize, tag: &str) -> Option<usize> {
        self.devices.iter().position(|device| device.branch == branch && device.tag.eq_ignore_ascii_case(tag))
    }

    /// Finds a device, or takes note of a new one.
    fn device(&mut self, branch: usize, tag: Option<String>) -> &mut Device {
        let tag = tag.unwrap_or_default();
        if let Some(place) = self.place_of(branch, &tag) {
            return &mut self.devices[place];
        }
        // One delegate's flood of early dialogs must not push another's out.
        if self.devices.iter().filter(|device| device.branch == branch).count() >= MOST_DEVICES {
            let of_branch = (0..self.devices.len()).filter(|place| self.devices[*place].branch == branch);
            if let Some(oldest) = of_branch.min_by_key(|place| self.devices[*place].has_answered) {
                self.devices.remove(oldest);
            }
        }
        self.devices_seen += 1;
        let shown_as = match self.devices_seen {
            1 => SHARED_USER.to_owned(),
            number => format!("{SHARED_USER}-{number}"),
        };
        self.devices.push_mut(Device {
            branch,
            tag,
            shown_as,
            contact: None,
            route_set: None,
            has_answered: false,
        })
    }
}

const MOST_DEVICES: usize = 16;
