//! A server, and one socket that stands for the core and every phone behind it.

use std::cell::Cell;

use socket2::{Domain, Socket, Type};

use crate::harness::{Peer, Server, Sip};

/// The verdict on a request that is sent on.
pub const PASSES: u16 = 0;

pub struct Network {
    pub server: Server,
    pub core: Peer,
    /// Refuses the TCP connection that a large request tries first, so that no other test gets it.
    _closed_port: Socket,
    count: Cell<u32>,
}

/// An answered INVITE, as each side knows it.
pub struct Call {
    pub invite: Sip,
    pub arrived: Sip,
    pub accepted: Sip,
}

impl Network {
    pub fn start(settings: &str) -> Self {
        let server = Server::with_alice(settings);
        let (core, _closed_port) = core_of(&server);
        Self { server, core, _closed_port, count: Cell::new(0) }
    }

    pub fn restart(&mut self) {
        self.server.crash_and_restart();
        (self.core, self._closed_port) = core_of(&self.server);
    }

    /// An initial request, routed through the server and back. `headers` must have From.
    pub fn request(&self, method: &str, uri: &str, headers: &str, body: &str) -> Sip {
        let (via, route, core) = (self.via(), self.route(), self.core.address());
        let head = format!(
            "{method} {uri} SIP/2.0\n{via}\n{route}\nMax-Forwards: 70\nTo: <{uri}>\nCall-ID: call-{}
             CSeq: 1 {method}\nContact: <sip:caller@{core}>\n{headers}",
            self.count.get()
        );
        Sip::new(&head, body)
    }

    /// The server's answer to a third-party REGISTER (TS 24.229 5.4.1.7).
    pub fn register(&self, user: &str, headers: &str, body: &str) -> Sip {
        let (via, server, core) = (self.via(), self.server.sip.unwrap(), self.core.address());
        let head = format!(
            "REGISTER sip:{server} SIP/2.0\n{via}\nMax-Forwards: 70\nFrom: <sip:{core}>;tag=core\nTo: <{user}>
             Call-ID: register\nCSeq: {} REGISTER\nContact: <sip:{core}>\n{headers}",
            self.count.get()
        );
        self.send(&Sip::new(&head, body))
    }

    /// Returns the request as it is sent on, or the server's own response.
    pub fn send(&self, request: &Sip) -> Sip {
        self.core.send(request);
        self.next(request)
    }

    #[track_caller]
    pub fn forwarded(&self, request: &Sip) -> Sip {
        let onward = self.send(request);
        assert!(!onward.0.starts_with("SIP/2.0"), "{}was answered\n{}", request.0, onward.0);
        onward
    }

    /// Sends `response`, and returns the next thing that the sender of `request` gets.
    pub fn respond(&self, request: &Sip, response: &Sip) -> Sip {
        self.core.send(response);
        self.next(request)
    }

    /// The next message that bears the Via of `request`.
    pub fn next(&self, request: &Sip) -> Sip {
        self.core.take(|message| message.rows("Via").contains(&request.header("Via")))
    }

    /// A request that the server itself makes in the call of `invite`.
    pub fn own(&self, method: &str, invite: &Sip) -> Sip {
        self.core.take(|message| {
            message.0.starts_with(method) && message.header("Call-ID") == invite.header("Call-ID")
        })
    }

    /// The status with which the server answers a request, or [`PASSES`].
    pub fn verdict(&self, method: &str, uri: &str, headers: &str) -> u16 {
        status(&self.send(&self.request(method, uri, headers, "")))
    }

    /// `request` as the core sends it to the server once more, for the services of another user.
    pub fn again(&self, request: &Sip) -> Sip {
        let rest = request.0.split_inclusive('\n').skip(1).filter(|line| !line.starts_with("Route:"));
        Sip(format!(
            "{}\r\n{}\r\n{}\r\n{}",
            request.first_line(),
            self.via(),
            self.route(),
            rest.collect::<String>()
        ))
    }

    /// The phone of `user` answers `arrived`, which `invite` has become.
    pub fn answer(&self, invite: Sip, arrived: Sip, user: &str) -> Call {
        let contact = format!("Contact: <sip:{user}@{}>", self.core.address());
        let accepted = self.respond(&invite, &arrived.reply("200 OK", "callee", &contact, ""));
        assert_eq!(status(&accepted), 200, "{}", accepted.0);
        Call { invite, arrived, accepted }
    }

    pub fn connect(&self, uri: &str, headers: &str) -> Call {
        let invite = self.request("INVITE", uri, headers, "");
        let arrived = self.forwarded(&invite);
        self.answer(invite, arrived, "callee")
    }

    pub fn by_caller(&self, call: &Call, method: &str, headers: &str, body: &str) -> Sip {
        let parties = format!("From: {}\nTo: {}", call.invite.header("From"), call.accepted.header("To"));
        self.in_dialog(&call.accepted, method, &format!("{parties}\n{headers}"), body)
    }

    pub fn by_callee(&self, call: &Call, method: &str, headers: &str, body: &str) -> Sip {
        let parties =
            format!("From: {};tag=callee\nTo: {}", call.arrived.header("To"), call.arrived.header("From"));
        self.in_dialog(&call.arrived, method, &format!("{parties}\n{headers}"), body)
    }

    /// RFC 3261 12.2.1.1, where `remote` is the message from which the dialog was learnt.
    fn in_dialog(&self, remote: &Sip, method: &str, headers: &str, body: &str) -> Sip {
        let target = remote.header("Contact").split(['<', '>']).nth(1).unwrap();
        let routes: String =
            remote.rows("Record-Route").iter().map(|row| format!("Route: {row}\n")).collect();
        let (via, call) = (self.via(), remote.header("Call-ID"));
        let number = if method == "ACK" { 1 } else { self.count.get() };
        let head = format!(
            "{method} {target} SIP/2.0\n{via}\n{routes}Max-Forwards: 70\nCall-ID: {call}
             CSeq: {number} {method}\n{headers}"
        );
        Sip::new(&head, body)
    }

    fn via(&self) -> String {
        self.count.set(self.count.get() + 1);
        format!("Via: SIP/2.0/UDP {};branch=z9hG4bK{}", self.core.address(), self.count.get())
    }

    fn route(&self) -> String {
        format!("Route: <sip:{};lr>, <sip:resume@{};lr>", self.server.sip.unwrap(), self.core.address())
    }
}

/// The status of a response, and [`PASSES`] for a request.
pub fn status(message: &Sip) -> u16 {
    message.0.strip_prefix("SIP/2.0 ").map_or(PASSES, |rest| rest[..3].parse().unwrap())
}

fn core_of(server: &Server) -> (Peer, Socket) {
    loop {
        let core = Peer::new(server.sip.unwrap());
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        if socket.bind(&core.address().into()).is_ok() {
            return (core, socket);
        }
    }
}
