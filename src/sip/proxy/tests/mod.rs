//! The proxy on a virtual clock. The caller is at port 5001, and the callees at 5002 and up.

mod calls;
mod chaos;
mod failover;
mod transactions;

use super::*;
use crate::config::Config;
use crate::message::Fields;
use crate::services::Session;
use crate::sip::call::{Report, Watch};

const CALLER: u16 = 5001;
const CALLEE: u16 = 5002;
const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n";

struct Bench {
    proxy: Proxy,
    start: Instant,
    elapsed: Duration,
    /// What the services decide: how many are called, and what is watched.
    callees: u16,
    watch: Option<Arc<Watch>>,
    /// What DNS says of the first callee. With none, it is routed to by its address.
    hops: Vec<Hop>,
    /// The branch of the latest request.
    branch: Option<BranchId>,
    /// What has left: when, to which port, and the text.
    sent: Vec<(Duration, u16, String)>,
    reports: Vec<Report>,
    invocations: usize,
}

impl Bench {
    fn new(settings: &str) -> Self {
        let (config, start) = (settings.parse::<Config>().unwrap(), Instant::now());
        let settings =
            Settings::new(&config, config.policy().into(), Arc::default(), Box::new(|_| address(5060)));
        let proxy = Proxy::new(settings, start);
        let elapsed = Duration::ZERO;
        Self {
            proxy,
            start,
            elapsed,
            callees: 1,
            watch: None,
            hops: Vec::new(),
            branch: None,
            sent: Vec::new(),
            reports: Vec::new(),
            invocations: 0,
        }
    }

    fn receive(&mut self, port: u16, text: &str) {
        let flow =
            Flow { peer: Hop { transport: Transport::Udp, address: address(port) }, local: address(5060) };
        self.proxy.receive(Message::receive(text.as_bytes(), 1 << 16), flow);
        self.work();
    }

    fn wait(&mut self, milliseconds: u64) {
        let end = self.start + self.elapsed + Duration::from_millis(milliseconds);
        loop {
            let now = self.proxy.next_deadline().map_or(end, |due| due.min(end));
            self.elapsed = now - self.start;
            self.proxy.advance(now);
            self.work();
            if now == end {
                return;
            }
        }
    }

    /// What `port` has been sent that starts with `start`.
    fn got(&self, port: u16, start: &str) -> Vec<String> {
        self.matching(port, start).map(|(_, _, text)| text.clone()).collect()
    }

    /// When, in milliseconds.
    fn times(&self, port: u16, start: &str) -> Vec<u128> {
        self.matching(port, start).map(|(time, ..)| time.as_millis()).collect()
    }

    /// Answers the last such request to `port`.
    fn reply(&mut self, port: u16, method: &str, status: u16, extra: &str, body: &str) {
        let request = self.got(port, method).pop().unwrap_or_else(|| panic!("{port} got no {method}"));
        self.receive(port, &response(&request, status, port, extra, body));
    }

    /// A request in the dialog between the caller and the first callee.
    fn in_dialog(&mut self, sender: u16, method: &str, number: u32, extra: &str, body: &str) {
        let other = CALLER + CALLEE - sender;
        let route = header(&self.got(CALLEE, "INVITE")[0], "Record-Route");
        let head = format!(
            "{method} sip:ua@127.0.0.1:{other} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:{sender};branch=z9hG4bK{method}{number}\r\n\
             Route: {route}\r\nFrom: <tel:+1555010{sender}>;tag={sender}\r\nTo: <tel:+1555010{other}>;tag={other}\r\n\
             Call-ID: call\r\nCSeq: {number} {method}\r\n{extra}"
        );
        self.receive(sender, &message(&head, body));
    }

    #[track_caller]
    fn assert_nothing_is_left(&mut self) {
        self.wait(13 * 3600 * 1000);
        assert_eq!(
            (self.proxy.load(), self.proxy.calls.len(), self.proxy.next_deadline()),
            ((0, 0), 0, None)
        );
        assert!(self.proxy.unanswered.is_empty());
    }

    fn matching(&self, port: u16, start: &str) -> impl Iterator<Item = &(Duration, u16, String)> {
        self.sent.iter().filter(move |(_, to, text)| *to == port && text.starts_with(start))
    }

    fn work(&mut self) {
        while let Some(output) = self.proxy.poll() {
            if let Output::Request { branch, .. } = output {
                self.branch = branch;
            }
            match output {
                Output::Request { to, bytes, .. } | Output::Response { to, bytes, .. } => {
                    self.sent.push((self.elapsed, to.address.port(), String::from_utf8_lossy(&bytes).into()));
                }
                Output::Resolve(branch, _) => self.proxy.resolved(branch, self.hops.clone()),
                Output::Report(_, report) => self.reports.push(*report),
                Output::Ask(id, Question::Request(request, _)) if !request.is_in_dialog() => {
                    let legs = (0..self.callees).map(|n| self.leg(&request, CALLEE + n)).collect();
                    self.proxy.instruct(id, Instruction::Forward(legs));
                }
                Output::Ask(id, question) => {
                    self.invocations +=
                        usize::from(matches!(question, Question::Trace { is_handed_on: false, .. }));
                    self.proxy.instruct(id, Instruction::Resume);
                }
            }
        }
    }

    fn leg(&self, received: &Request, port: u16) -> Leg {
        let mut request = self.proxy.settings.policy.onward(received);
        let host = if self.hops.is_empty() { "127.0.0.1" } else { "callee.example.net" };
        request.set("Route", &format!("<sip:{host}:{port};lr>"));
        let session = Session::new(crate::services::Case::Originating, Vec::new(), Vec::new());
        let watched = Treatment {
            served: Side::Callee,
            session,
            conceal: None,
            is_urgent: false,
            blockable: None,
            watch: self.watch.clone(),
        };
        Leg { request, treatment: self.watch.is_some().then(|| watched.into()) }
    }
}

fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

fn message(head: &str, body: &str) -> String {
    let kind = if body.starts_with("v=0") { "Content-Type: application/sdp\r\n" } else { "" };
    format!("{head}{kind}Content-Length: {}\r\n\r\n{body}", body.len())
}

/// The caller's INVITE, or its CANCEL, or another initial request.
fn initial(method: &str) -> String {
    let head = format!(
        "{method} tel:+15550105002 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5001;branch=z9hG4bK1\r\n\
         Route: <sip:127.0.0.1:5060;lr>\r\nMax-Forwards: 70\r\nFrom: <tel:+15550105001>;tag=5001\r\n\
         To: <tel:+15550105002>\r\nCall-ID: call\r\nCSeq: 1 {method}\r\nContact: <sip:ua@127.0.0.1:5001>\r\n"
    );
    message(&head, if method == "INVITE" { SDP } else { "" })
}

/// The ACK of a refusal.
fn ack(refusal: &str) -> String {
    initial("ACK").replace("To: <tel:+15550105002>", &format!("To: {}", header(refusal, "To")))
}

fn response(request: &str, status: u16, tag: u16, extra: &str, body: &str) -> String {
    let is_copied = |line: &&str| {
        ["Via:", "Record-Route:", "From:", "Call-ID:", "CSeq:"].iter().any(|name| line.starts_with(name))
    };
    let copied: String = request.lines().filter(is_copied).map(|line| format!("{line}\r\n")).collect();
    let to = header(request, "To");
    let tag = if to.contains(";tag=") { String::new() } else { format!(";tag={tag}") };
    message(&format!("SIP/2.0 {status} Reason\r\n{copied}To: {to}{tag}\r\n{extra}"), body)
}

fn header(message: &str, name: &str) -> String {
    let value = message.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_default().to_owned()
}

/// A call whose callee has temporary MCID and a call log.
fn watch(asks_for_identity: bool) -> Option<Arc<Watch>> {
    use crate::services::{call_log::LoggedCall, mcid::Evidence};
    let (invite, policy) =
        (Request::from_file(initial("INVITE").as_bytes()).unwrap(), Config::default().policy());
    let (served, now) = (policy.plan.resolve(invite.uri()), jiff::Timestamp::UNIX_EPOCH);
    let evidence = Evidence::of(&invite, &served, &policy.mcid, now);
    Some(Arc::new(Watch {
        subscriber: "callee".parse().unwrap(),
        trace: Some(crate::sip::call::Trace { evidence, is_temporary: true, asks_for_identity }),
        log: Some(LoggedCall::of(&invite, &served, true, now)),
        is_diverted: false,
    }))
}
