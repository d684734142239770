//! Where a service has changed From or To, each side keeps seeing the addresses that it knows, for as
//! long as the dialog lasts (RFC 3323 5.3).

use crate::message::{Fields, Request, Response};
use crate::services::concealment::ANONYMOUS;
use crate::sip::proxy::{Answer, Call, Handling, Relay, Sender, Service, Side};

pub struct Aliases {
    /// From and To as the caller has written them.
    received: [String; 2],
    /// Each branch that has aliases, with those of the caller and the callee.
    branches: Vec<(usize, [Alias; 2])>,
}

struct Alias {
    for_caller: String,
    for_callee: String,
}

/// Stands in for the services of a dialog that had aliases, and that is no longer in memory. We do not
/// know what to hide, so all that is safe is to hang up.
pub struct Forgotten;

impl Aliases {
    pub fn new(received: &Request) -> Self {
        let received = PARTIES.map(|name| received.header(name).unwrap_or_default().into_owned());
        Self { received, branches: Vec::new() }
    }

    /// Takes note of a branch, and returns whether it has aliases. With `is_pinned` it has them
    /// anyway, so that neither party can give itself another name later on (RFC 4916).
    pub fn add_branch(&mut self, branch: usize, received: &Request, sent: &Request, is_pinned: bool) -> bool {
        let is_changed = PARTIES.iter().any(|name| received.header(name) != sent.header(name));
        // Tags name the dialog, so any address can stand for one that cannot be read.
        let uri = |request: &Request, name| {
            request.address(name).map_or(ANONYMOUS.to_owned(), |address| address.uri.to_string())
        };
        if is_pinned || is_changed {
            let alias = |name| Alias { for_caller: uri(received, name), for_callee: uri(sent, name) };
            self.branches.push((branch, PARTIES.map(alias)));
        }
        is_pinned || is_changed
    }

    pub fn are_any(&self) -> bool {
        !self.branches.is_empty()
    }

    fn of(&self, branch: usize) -> Option<&[Alias; 2]> {
        self.branches.iter().find(|(owner, _)| *owner == branch).map(|(_, aliases)| aliases)
    }
}

impl Service for Aliases {
    /// A response has the From and To of its request (RFC 3261 8.2.6.2), down to the display names.
    fn on_response(&mut self, _: &mut Call, branch: usize, response: &mut Response) -> Relay {
        if self.of(branch).is_some() {
            let ([from, to], tag) = (&self.received, response.tag_parameter("To"));
            response.set("From", from);
            response.set("To", &format!("{to}{tag}"));
        }
        Relay::Now
    }

    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        let Some([caller, callee]) = self.of(sender.branch) else { return Handling::Forward };
        let uris = match sender.side {
            Side::Caller => [&caller.for_callee, &callee.for_callee],
            Side::Callee => [&callee.for_caller, &caller.for_caller],
        };
        for (name, uri) in PARTIES.into_iter().zip(uris) {
            request.set(name, &format!("<{uri}>{}", request.tag_parameter(name)));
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
        if self.of(asker.branch).is_some() {
            restore_parties(request, response);
        }
    }
}

impl Service for Forgotten {
    fn on_dialog_request(&mut self, call: &mut Call, _: Sender, request: &mut Request) -> Handling {
        if request.method() != "BYE" {
            return Handling::Answer(Answer::no_such_call());
        }
        if let Some(bye) = bare_bye(request) {
            call.send(bye);
        }
        Handling::Answer(Answer::ok())
    }
}

/// A BYE with nothing but what routes it and names its dialog.
fn bare_bye(received: &Request) -> Option<Request> {
    let mut bye = Request::empty("BYE", received.uri()).ok()?;
    for name in ["Route", "Call-ID", "CSeq"] {
        received.rows(name).for_each(|row| bye.append(name, &row));
    }
    for name in PARTIES {
        bye.append(name, &format!("<{ANONYMOUS}>;tag={}", received.tag(name)?));
    }
    bye.set_body(Vec::new());
    Some(bye)
}

/// A response has the From and To of its request (RFC 3261 8.2.6.2).
pub fn restore_parties(request: &Request, response: &mut Response) {
    for name in PARTIES {
        response.set(name, &request.header(name).unwrap_or_default());
    }
}

const PARTIES: [&str; 2] = ["From", "To"];
