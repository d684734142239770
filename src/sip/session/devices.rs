//! The devices of a party whose identity is concealed. What they send loses that identity, and what is
//! sent to them gets their real contact back.

use crate::identity::Uri;
use crate::message::{Fields, Request, Response};
use crate::services::concealment::Concealment;
use crate::sip::proxy::{Answer, Call, Handling, Sender, Side};

pub struct Devices {
    /// The side of the concealed party.
    side: Side,
    known: Vec<Device>,
    seen: usize,
}

/// Its tag tells it from the others.
struct Device {
    branch: usize,
    tag: String,
    /// Counts from 1, and sets its hidden contact apart.
    number: usize,
    contact: Option<Uri>,
    route_set: Option<Vec<String>>,
    has_answered: bool,
}

impl Devices {
    pub fn on(side: Side) -> Self {
        Self { side, known: Vec::new(), seen: 0 }
    }

    pub fn on_start(&mut self, request: &Request) {
        if self.side == Side::Caller {
            let device = self.device(0, request.tag("From"));
            device.contact = request.first_address("Contact").map(|contact| contact.uri);
            device.route_set = Some(request.values("Record-Route"));
        }
    }

    pub fn on_response(
        &mut self,
        call: &Call,
        concealment: &Concealment,
        branch: usize,
        response: &mut Response,
    ) {
        if self.side != Side::Callee {
            return;
        }
        let status = response.status();
        // The contacts of a redirection would be the concealed party's own.
        if status / 100 == 3 {
            response.set_status(480, "Temporarily Unavailable");
        }
        if status >= 300 {
            response.remove("Contact");
            return concealment.apply(response, false, 1);
        }
        let route_set = call.route_to_callee(branch, response);
        let device = self.device(branch, response.tag("To"));
        device.route_set = route_set.or(device.route_set.take());
        device.has_answered |= status >= 200;
        self.conceal(concealment, branch, response.tag("To"), response, true);
    }

    pub fn on_dialog_request(
        &mut self,
        concealment: &Concealment,
        sender: Sender,
        request: &mut Request,
    ) -> Handling {
        if sender.side != self.side {
            return self.address(sender.branch, request);
        }
        self.conceal(concealment, sender.branch, request.tag("From"), request, false);
        Handling::Forward
    }

    pub fn on_dialog_response(
        &mut self,
        concealment: &Concealment,
        asker: Sender,
        request: &Request,
        response: &mut Response,
    ) {
        if asker.side != self.side {
            let tag = if response.status() < 300 { request.tag("To") } else { None };
            self.conceal(concealment, asker.branch, tag, response, false);
        }
    }

    /// If `tag` names a device, a Contact in the message is its new one.
    fn conceal(
        &mut self,
        concealment: &Concealment,
        branch: usize,
        tag: Option<String>,
        message: &mut impl Fields,
        must_assert: bool,
    ) {
        let mut number = 1;
        if let Some(place) = tag.and_then(|tag| self.place_of(branch, &tag)) {
            if let Some(contact) = message.first_address("Contact") {
                self.known[place].contact = Some(contact.uri);
            }
            number = self.known[place].number;
        }
        concealment.apply(message, must_assert, number);
    }

    /// Sends a request to the concealed party, whatever its sender has written. It now has their own
    /// identity in it, so a Route or a target of the sender's choice could lead it back to the sender.
    fn address(&self, branch: usize, request: &mut Request) -> Handling {
        let device = match self.side {
            Side::Caller => self.known.first(),
            Side::Callee => {
                self.place_of(branch, &request.tag("To").unwrap_or_default()).map(|place| &self.known[place])
            }
        };
        let Some(Device { contact, route_set: Some(route_set), .. }) = device else {
            return Handling::Answer(Answer::no_such_call());
        };
        if let Some(contact) = contact {
            // It was a URI in a message that we parsed, and if it is no target the request goes as it is.
            let _ = request.set_uri(contact);
        }
        if request.values("Route") != *route_set {
            request.remove("Route");
            route_set.iter().for_each(|route| request.append("Route", route));
        }
        Handling::Forward
    }

    fn place_of(&self, branch: usize, tag: &str) -> Option<usize> {
        self.known.iter().position(|device| device.branch == branch && device.tag.eq_ignore_ascii_case(tag))
    }

    /// Finds a device, or takes note of a new one.
    fn device(&mut self, branch: usize, tag: Option<String>) -> &mut Device {
        let tag = tag.unwrap_or_default();
        if let Some(place) = self.place_of(branch, &tag) {
            return &mut self.known[place];
        }
        // A flood of early dialogs on one branch must not push another's out.
        let of_branch: Vec<_> =
            (0..self.known.len()).filter(|place| self.known[*place].branch == branch).collect();
        if of_branch.len() >= MOST_DEVICES
            && let Some(oldest) = of_branch.into_iter().min_by_key(|place| self.known[*place].has_answered)
        {
            self.known.remove(oldest);
        }
        self.seen += 1;
        self.known.push_mut(Device {
            branch,
            tag,
            number: self.seen,
            contact: None,
            route_set: None,
            has_answered: false,
        })
    }
}

const MOST_DEVICES: usize = 16;
