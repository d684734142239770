//! A handset together with its P-CSCF, or a gateway, as the S-CSCF sees them.

use std::cell::Cell;
use std::net::SocketAddr;

use super::DOMAIN;
use crate::harness::{Peer, Sip};

pub struct Phone {
    /// As the HSS has it, without a plus. Empty for a gateway.
    pub number: &'static str,
    pub peer: Peer,
    scscf: SocketAddr,
    count: Cell<u32>,
}

impl Phone {
    pub fn new(number: &'static str, scscf: SocketAddr) -> Self {
        Self { number, peer: Peer::new(scscf), scscf, count: Cell::new(0) }
    }

    pub fn uri(&self) -> String {
        format!("sip:{}@{DOMAIN}", self.number)
    }

    pub fn imsi_uri(&self) -> String {
        format!("sip:00101{}@{DOMAIN}", &self.number[2..])
    }

    /// Registers under the IMSI, from a cell of the network with these MCC and MNC digits.
    pub fn register(&self, network: &str) -> Sip {
        self.register_for(network, 600_000)
    }

    pub fn deregister(&self) -> Sip {
        self.register_for("00101", 0)
    }

    fn register_for(&self, network: &str, seconds: u32) -> Sip {
        let (imsi, address) = (self.imsi_uri(), self.peer.address());
        let head = format!(
            "REGISTER sip:{DOMAIN} SIP/2.0\n{}\nMax-Forwards: 70\nFrom: <{imsi}>;tag=phone\nTo: <{imsi}>
             Call-ID: register-{address}\nCSeq: {} REGISTER\nContact: <sip:phone@{address}>;expires={seconds}
             Expires: {seconds}\nP-Visited-Network-ID: {DOMAIN}
             P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={network}00010019B01",
            self.via(),
            self.count.get()
        );
        let request = Sip::new(&head, "");
        self.peer.send(&request);
        self.final_response(&request)
    }

    /// Whether the S-CSCF delivers to this phone an OPTIONS that comes from another network.
    pub fn is_reachable(&self) -> bool {
        let own = self.request("OPTIONS", &self.uri(), "").0;
        let probe = Sip(own.replace(&format!("Route: <sip:orig@{};lr>\r\n", self.scscf), ""));
        self.peer.send(&probe);
        let first = self.peer.take(|message| is_of(message, &probe));
        let has_arrived = first.0.starts_with("OPTIONS");
        if has_arrived {
            self.reply(&first, "200 OK", "");
        }
        has_arrived
    }

    /// An initial request. `headers` may replace From and P-Asserted-Identity.
    pub fn request(&self, method: &str, uri: &str, headers: &str) -> Sip {
        let (via, address, own) = (self.via(), self.peer.address(), self.uri());
        let mut head = format!(
            "{method} {uri} SIP/2.0\n{via}\nMax-Forwards: 70\nTo: <{uri}>\nCall-ID: {}-{address}
             CSeq: 1 {method}\nContact: <sip:phone@{address}>\n{headers}\n",
            self.count.get()
        );
        if !self.number.is_empty() {
            head += &format!("Route: <sip:orig@{};lr>\n", self.scscf);
            for line in [format!("From: <{own}>;tag=caller"), format!("P-Asserted-Identity: <{own}>")] {
                if !headers.contains(line.split(' ').next().unwrap()) {
                    head += &format!("{line}\n");
                }
            }
        }
        Sip::new(&head, "")
    }

    /// Sends an INVITE.
    pub fn dial(&self, uri: &str, headers: &str) -> Sip {
        let invite = self.request("INVITE", uri, headers);
        self.peer.send(&invite);
        invite
    }

    /// Sends a MESSAGE with a relay message of TS 24.011.
    pub fn send_sms(&self, uri: &str, headers: &str, body: &[u8]) -> Sip {
        let request =
            self.request("MESSAGE", uri, &format!("Content-Type: application/vnd.3gpp.sms\n{headers}"));
        let head = request.0.replace("Content-Length: 0", &format!("Content-Length: {}", body.len()));
        self.peer.send_bytes(&[head.as_bytes(), body].concat());
        request
    }

    /// The final response to `request`. The refusal of an INVITE is acknowledged.
    pub fn final_response(&self, request: &Sip) -> Sip {
        let response = self.peer.take(|message| {
            message.0.starts_with("SIP/2.0")
                && status(message) >= 200
                && is_of(message, request)
                && message.header("CSeq") == request.header("CSeq")
        });
        if request.0.starts_with("INVITE") && status(&response) >= 300 {
            let to = |message: &Sip| format!("To: {}\r", message.header("To"));
            self.peer.send(&Sip(request.0.replace("INVITE", "ACK").replace(&to(request), &to(&response))));
        }
        response
    }

    pub fn outcome(&self, request: &Sip) -> u16 {
        status(&self.final_response(request))
    }

    /// The message that arrives in the call of `first`, and starts with this method or status line.
    pub fn receive(&self, method: &str, first: &Sip) -> Sip {
        self.peer.take(|message| message.0.starts_with(method) && is_of(message, first))
    }

    pub fn reply(&self, request: &Sip, status: &str, headers: &str) {
        let address = self.peer.address();
        let headers = format!("Contact: <sip:phone@{address}>\n{headers}");
        self.peer.send(&request.reply(status, &format!("at{}", address.port()), &headers, ""));
    }

    /// Sends a request in the dialog that `accepted`, the 200 to `invite`, has set up.
    pub fn send_in_dialog(&self, method: &str, invite: &Sip, accepted: &Sip, headers: &str) -> Sip {
        let routes = accepted.rows("Record-Route").into_iter().flat_map(|row| row.split(',')).rev();
        let routes: String = routes.map(|route| format!("Route: {}\n", route.trim())).collect();
        let (via, target) = (self.via(), accepted.header("Contact").split(['<', '>']).nth(1).unwrap());
        let head = format!(
            "{method} {target} SIP/2.0\n{via}\n{routes}Max-Forwards: 70\nFrom: {}\nTo: {}\nCall-ID: {}
             CSeq: {} {method}\n{headers}",
            invite.header("From"),
            accepted.header("To"),
            invite.header("Call-ID"),
            if method == "ACK" { 1 } else { self.count.get() }
        );
        let request = Sip::new(&head, "");
        self.peer.send(&request);
        request
    }

    /// `callee` answers `arrived`, and this phone acknowledges. Returns the 200, and the ACK as it arrives.
    pub fn connect(&self, invite: &Sip, callee: &Phone, arrived: &Sip) -> [Sip; 2] {
        callee.reply(arrived, "200 OK", "");
        let accepted = self.final_response(invite);
        assert_eq!(status(&accepted), 200, "{}", accepted.0);
        self.send_in_dialog("ACK", invite, &accepted, "");
        let ack = callee.receive("ACK", invite);
        [accepted, ack]
    }

    /// Returns the BYE as it arrives.
    pub fn hang_up(&self, invite: &Sip, accepted: &Sip, callee: &Phone) -> Sip {
        let bye = self.send_in_dialog("BYE", invite, accepted, "");
        let arrived = callee.receive("BYE", invite);
        callee.reply(&arrived, "200 OK", "");
        assert_eq!(self.outcome(&bye), 200);
        arrived
    }

    /// Ends the call that has come to this phone as `arrived`. Returns the BYE as `caller` gets it, and the
    /// 200 as this phone does.
    pub fn hang_up_on(&self, caller: &Phone, arrived: &Sip) -> [Sip; 2] {
        let routes = arrived.rows("Record-Route").join(", ");
        let target = arrived.header("Contact").split(['<', '>']).nth(1).unwrap();
        let head = format!(
            "BYE {target} SIP/2.0\n{}\nRoute: {routes}\nMax-Forwards: 70\nFrom: {};tag=at{}\nTo: {}
             Call-ID: {}\nCSeq: 1 BYE",
            self.via(),
            arrived.header("To"),
            self.peer.address().port(),
            arrived.header("From"),
            arrived.header("Call-ID"),
        );
        let bye = Sip::new(&head, "");
        self.peer.send(&bye);
        let at_caller = caller.receive("BYE", &bye);
        caller.reply(&at_caller, "200 OK", "");
        let response = self.final_response(&bye);
        assert_eq!(status(&response), 200, "{}", response.0);
        [at_caller, response]
    }

    /// A whole call. Returns the INVITE, the ACK and the BYE as `callee` gets them.
    pub fn call(&self, uri: &str, headers: &str, callee: &Phone) -> [Sip; 3] {
        let invite = self.dial(uri, headers);
        let arrived = callee.receive("INVITE", &invite);
        let [accepted, ack] = self.connect(&invite, callee, &arrived);
        [arrived, ack, self.hang_up(&invite, &accepted, callee)]
    }

    fn via(&self) -> String {
        self.count.set(self.count.get() + 1);
        let address = self.peer.address();
        format!("Via: SIP/2.0/UDP {address};branch=z9hG4bK{}.{}", address.port(), self.count.get())
    }
}

pub fn status(response: &Sip) -> u16 {
    response.0[8..11].parse().unwrap()
}

fn is_of(message: &Sip, request: &Sip) -> bool {
    message.header("Call-ID") == request.header("Call-ID")
}
