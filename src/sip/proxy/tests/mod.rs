//! The proxy with no service, on a virtual clock. The caller is at port 5001, and the callees at 5002 and up.

mod chaos;
mod dialogs;
mod failover;
mod transactions;

use std::sync::Mutex;

use futures_util::FutureExt;

use super::*;
use crate::config::Config;
use crate::message::Fields;

const CALLER: u16 = 5001;
const CALLEE: u16 = 5002;
const NOTE: &[u8] = b"a note";
const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n";

struct Bench {
    proxy: Proxy,
    start: Instant,
    elapsed: Duration,
    script: Arc<Mutex<Script>>,
    /// What DNS says of the first callee. With none, it is routed to by its address.
    hops: Vec<Hop>,
    /// The branch of the latest request.
    branch: Option<BranchId>,
    /// What has left: when, to which port, and the text.
    sent: Vec<(Duration, u16, String)>,
}

/// Stands in for the services.
struct Script {
    callees: u16,
    by_name: bool,
    /// With one, the proxy stays in the dialog.
    note: Option<Vec<u8>>,
    /// Each request in a dialog: its method, its sender, and the note if the call was not in memory.
    seen: Vec<(String, Sender, Option<Vec<u8>>)>,
    endings: Vec<Ending>,
}

struct Probe(Arc<Mutex<Script>>, Option<Vec<u8>>);

impl Application for Arc<Mutex<Script>> {
    fn plan(&self, received: Request) -> Task<Plan> {
        if received.is_in_dialog() {
            return Box::pin(std::future::ready(Plan::respond(Answer::no_such_call())));
        }
        let script = self.lock().unwrap();
        let host = if script.by_name { "callee.example.net" } else { "127.0.0.1" };
        let target = |port| {
            let mut request = received.clone();
            request.set("Route", &format!("<sip:{host}:{port};lr>"));
            Target { note: script.note.clone(), ..Target::plain(request) }
        };
        let mut plan = Plan::plain(Action::Forward((CALLEE..CALLEE + script.callees).map(target).collect()));
        if script.note.is_some() {
            plan.services.push(Box::new(Probe(self.clone(), None)));
            plan.memory = Memory::Dialog;
        }
        Box::pin(std::future::ready(plan))
    }

    fn resume(&self, note: &[u8]) -> Services {
        vec![Box::new(Probe(self.clone(), Some(note.into())))]
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    fn is_urgent(&self, _: &Request) -> bool {
        false
    }
}

impl Service for Probe {
    fn on_dialog_request(&mut self, _: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        self.0.lock().unwrap().seen.push((request.method().into(), sender, self.1.clone()));
        Handling::Forward
    }

    fn on_end(&mut self, _: &mut Call, ending: Ending) {
        if self.1.is_none() {
            self.0.lock().unwrap().endings.push(ending);
        }
    }
}

impl Bench {
    fn new(settings: &str) -> Self {
        let script = Script { callees: 1, by_name: false, note: None, seen: Vec::new(), endings: Vec::new() };
        let (script, start) = (Arc::new(Mutex::new(script)), Instant::now());
        let proxy = Self::proxy(settings, &script, start);
        Self {
            proxy,
            start,
            elapsed: Duration::ZERO,
            script,
            hops: Vec::new(),
            branch: None,
            sent: Vec::new(),
        }
    }

    fn proxy(settings: &str, script: &Arc<Mutex<Script>>, now: Instant) -> Proxy {
        let (config, key) = (settings.parse::<Config>().unwrap(), TokenKey::new(&[7; 32]));
        let settings =
            Settings::new(&config, config.policy().sip, key, Arc::default(), Box::new(|_| address(5060)));
        Proxy::new(settings, Box::new(script.clone()), now)
    }

    fn forking_to(self, callees: u16) -> Self {
        self.script.lock().unwrap().callees = callees;
        self
    }

    fn staying_in_the_dialog(self) -> Self {
        self.script.lock().unwrap().note = Some(NOTE.into());
        self
    }

    fn receive(&mut self, port: u16, text: &str) {
        let flow =
            Flow { peer: Hop { transport: Transport::Udp, address: address(port) }, local: address(5060) };
        self.script.lock().unwrap().by_name = !self.hops.is_empty();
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

    /// Our Record-Route, as this end has got it.
    fn route_of(&self, port: u16) -> String {
        let routes = self.got(port, "").into_iter().map(|text| header(&text, "Record-Route"));
        routes.into_iter().find(|route| !route.is_empty()).unwrap_or("<sip:127.0.0.1:5060;lr>".into())
    }

    /// A request in the dialog between the caller and the first callee.
    fn in_dialog(&self, sender: u16, method: &str, number: u32) -> String {
        let (other, route) = (CALLER + CALLEE - sender, self.route_of(sender));
        let head = format!(
            "{method} sip:ua@127.0.0.1:{other} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:{sender};branch=z9hG4bK{method}{number}\r\n\
             Route: {route}\r\nFrom: <tel:+1555010{sender}>;tag={sender}\r\nTo: <tel:+1555010{other}>;tag={other}\r\n\
             Call-ID: call\r\nCSeq: {number} {method}\r\n"
        );
        message(&head, "")
    }

    #[track_caller]
    fn assert_nothing_is_left(&mut self) {
        self.wait(13 * 3600 * 1000);
        assert!(
            self.proxy.is_empty() && self.proxy.next_deadline().is_none(),
            "the proxy still holds {:?}",
            self.proxy.load()
        );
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
                Output::Await(task) => self.proxy.complete(task.now_or_never().unwrap()),
                Output::Spawn(task) => task.now_or_never().unwrap(),
            }
        }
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
