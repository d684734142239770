//! Runs the real `sipp` on a scenario of `fixtures/sipp/`.
//!
//! A scenario checks what holds in every call. What a test expects besides becomes `ereg` actions in
//! place of the scenario's `<!-- checks -->`, or of a named one such as `<!-- checks: BYE -->`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use tempfile::TempDir;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
}

/// A scenario that is yet to be played.
#[derive(Debug, Clone)]
pub struct Sipp {
    name: String,
    scenario: String,
    transport: Transport,
    keys: BTreeMap<String, String>,
    calls: u32,
    marker: String,
}

/// A running sipp. Dropping it kills it, and checks nothing.
#[must_use = "only `finish` tells whether the scenario held"]
pub struct Playing {
    pub address: SocketAddr,
    sipp: Sipp,
    process: Child,
    directory: TempDir,
}

impl Transport {
    pub const BOTH: [Self; 2] = [Self::Udp, Self::Tcp];

    /// The URI that reaches `address` over this transport.
    pub fn uri(self, address: SocketAddr) -> String {
        format!("sip:{address}{}", if self == Self::Tcp { ";transport=tcp" } else { "" })
    }
}

impl Sipp {
    pub fn new(name: &str, transport: Transport) -> Self {
        let path = format!("{}/fixtures/sipp/{name}.xml", env!("CARGO_MANIFEST_DIR"));
        Self {
            name: name.into(),
            scenario: fs::read_to_string(path).unwrap(),
            transport,
            keys: BTreeMap::new(),
            calls: 1,
            marker: "<!-- checks -->".into(),
        }
    }

    /// Gives `[name]` in the scenario a value.
    pub fn key(mut self, name: &str, value: &str) -> Self {
        self.keys.insert(name.into(), value.into());
        self
    }

    /// Adds a line to `[headers]`.
    pub fn header(mut self, line: &str) -> Self {
        let headers = self.keys.entry("headers".into()).or_default();
        *headers = format!("{headers}\r\n{line}").trim_start().into();
        self
    }

    /// Plays it this many times, a few at once and as fast as they end.
    pub fn times(self, calls: u32) -> Self {
        Self { calls, ..self }
    }

    /// Later expectations apply at `<!-- checks: NAME -->`.
    pub fn at(self, name: &str) -> Self {
        Self { marker: format!("<!-- checks: {name} -->"), ..self }
    }

    /// The message has this whole line, in which `…` stands for any text.
    pub fn sees(self, line: &str) -> Self {
        self.check("check_it", &format!("(^|[[:cntrl:]]){}[[:cntrl:]]", pattern(line)))
    }

    /// The message has this text nowhere.
    pub fn never_sees(self, text: &str) -> Self {
        self.check("check_it_inverse", &pattern(text))
    }

    /// Starts a scenario that waits to be called.
    pub fn listen(self) -> Playing {
        let mut playing = self.spawn(None);
        let (transport, address) = (playing.sipp.transport, playing.address);
        wait_until("sipp to listen", || {
            assert!(playing.process.try_wait().unwrap().is_none(), "{}", playing.report());
            is_listening(transport, address)
        });
        playing
    }

    /// Starts a scenario that sends its requests to `to`.
    pub fn start(self, to: SocketAddr) -> Playing {
        self.spawn(Some(to))
    }

    #[track_caller]
    pub fn play(self, to: SocketAddr) {
        self.start(to).finish();
    }

    fn check(mut self, kind: &str, regexp: &str) -> Self {
        let marker = &self.marker;
        assert!(self.scenario.contains(marker), "{} has no {marker}", self.name);
        let action = format!(r#"<ereg regexp="{regexp}" search_in="msg" {kind}="true" assign_to="_"/>"#);
        self.scenario = self.scenario.replace(marker, &format!("{action}\n{marker}"));
        self
    }

    fn spawn(self, to: Option<SocketAddr>) -> Playing {
        let (directory, address) = (tempfile::tempdir().unwrap(), free_address());
        fs::write(directory.path().join("scenario.xml"), &self.scenario).unwrap();
        let screen = File::create(directory.path().join("screen")).unwrap();
        let mut command = Command::new("sipp");
        command.current_dir(directory.path()).stdout(screen.try_clone().unwrap()).stderr(screen);
        command.args(to.map(|to| to.to_string())).args(OPTIONS.split_whitespace());
        command.args(["-t", if self.transport == Transport::Tcp { "t1" } else { "u1" }]);
        // Left alone, every sipp wants the same ports for control and media.
        for (option, at) in [("-p", address), ("-cp", free_address()), ("-mp", free_address())] {
            command.args([option, &at.port().to_string()]);
        }
        command.args(["-m", &self.calls.to_string()]);
        command.args(to.iter().flat_map(|_| ["-l", "8", "-r", "2000"]));
        command.args((self.calls == 1).then_some("-trace_msg"));
        command.args(self.keys.iter().flat_map(|(name, value)| ["-key", name, value]));
        Playing { address, sipp: self, process: command.spawn().expect("this test needs sipp"), directory }
    }
}

impl Playing {
    pub fn uri(&self) -> String {
        self.sipp.transport.uri(self.address)
    }

    /// Waits for the end, and asserts that every call went as the scenario says.
    #[track_caller]
    pub fn finish(self) {
        self.outcome().unwrap_or_else(|report| panic!("{report}"));
    }

    /// Waits for the end. The error holds sipp's complaints and the messages.
    pub fn outcome(mut self) -> Result<(), String> {
        if self.process.wait().unwrap().success() { Ok(()) } else { Err(self.report()) }
    }

    fn report(&self) -> String {
        let read = |name| fs::read_to_string(self.directory.path().join(name)).unwrap_or_default();
        let files = ["errors", "messages", "screen"].map(|name| format!("{:.8000}", read(name)));
        format!("{} over {:?} failed:\n{}", self.sipp.name, self.sipp.transport, files.join("\n"))
    }
}

impl Drop for Playing {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.report().replacen("failed", "was running", 1));
        }
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A loopback address for a program that cannot listen on port 0. The port lies below those that the
/// kernel hands out, so no other test takes it meanwhile, and the three after it are free too.
pub fn free_address() -> SocketAddr {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let is_free = |port| {
        let address = (Ipv4Addr::LOCALHOST, port);
        UdpSocket::bind(address).is_ok() && TcpListener::bind(address).is_ok()
    };
    loop {
        let slot = std::process::id().wrapping_mul(997).wrapping_add(TAKEN.fetch_add(1, Ordering::Relaxed));
        let port = u16::try_from(12_000 + slot % 5000 * 4).unwrap();
        if (port..port + 4).all(is_free) {
            return (Ipv4Addr::LOCALHOST, port).into();
        }
    }
}

/// Asks the kernel, since a probe could take the port or disturb the listener.
pub fn is_listening(transport: Transport, address: SocketAddr) -> bool {
    let table = if transport == Transport::Tcp { "/proc/net/tcp" } else { "/proc/net/udp" };
    fs::read_to_string(table).unwrap().contains(&format!(":{:04X} 00000000:0000 ", address.port()))
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A POSIX expression, fit for an XML attribute, that matches `text`.
fn pattern(text: &str) -> String {
    let escape = |c| match c {
        '…' => "[[:print:]]*".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '"' => "&quot;".into(),
        '.' | '+' | '*' | '?' | '(' | ')' | '[' | '{' | '|' | '$' => format!("[{c}]"),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

const OPTIONS: &str = "-sf scenario.xml -i 127.0.0.1 -ci 127.0.0.1 -mi 127.0.0.1 -bind_local -nostdin \
    -trace_err -error_file errors -message_file messages -default_behaviors all,-bye \
    -recv_timeout 60s -timeout 600s -timeout_error";
