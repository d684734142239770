//! A real baresip, driven through its control socket, which speaks JSON in netstrings.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Transport, free_address, is_listening, wait_until};

pub struct Baresip {
    control: BufReader<TcpStream>,
    process: Process,
}

/// Ends the phone, and shows its SIP trace if the test has failed.
struct Process {
    child: Child,
    directory: TempDir,
}

impl Baresip {
    /// A phone that has registered `identity` through `proxy`.
    pub fn register(identity: &str, proxy: SocketAddr, transport: Transport) -> Self {
        let mut phone = Self::start(free_address());
        // The account is made through the control socket, so that none of its events is missed.
        phone.command("uanew", &format!("<{identity}>;outbound=\"{}\";regint=600", transport.uri(proxy)));
        phone.expect("REGISTER_OK");
        phone
    }

    /// A media server at `sip:annc@address` (RFC 4240), which answers each call and plays `sound`.
    pub fn player(address: SocketAddr, sound: &Path) -> Self {
        let mut player = Self::start(address);
        let account = format!("<sip:annc@{}>;regint=0;answermode=auto", address.ip());
        player.command("uanew", &format!("{account};audio_source=aufile,{}", sound.display()));
        while player.receive()["ok"] != true {}
        player
    }

    fn start(sip: SocketAddr) -> Self {
        let (directory, control) = (tempfile::tempdir().unwrap(), free_address());
        let addresses = format!("sip_listen {sip}\nctrl_tcp_listen {control}\n");
        fs::write(directory.path().join("config"), addresses + CONFIG).unwrap();
        let log = File::create(directory.path().join("log")).unwrap();
        let mut command = Command::new("baresip");
        command.args(["-4", "-s", "-f"]).arg(directory.path());
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        let mut process = Process { child: command.spawn().expect("this test needs baresip"), directory };
        wait_until("baresip to listen", || {
            assert!(process.child.try_wait().unwrap().is_none(), "baresip has ended");
            is_listening(Transport::Tcp, control)
        });
        let control = TcpStream::connect(control).unwrap();
        control.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        Self { control: BufReader::new(control), process }
    }

    pub fn command(&mut self, command: &str, parameters: &str) {
        let message = json!({"command": command, "params": parameters}).to_string();
        self.control.get_mut().write_all(format!("{}:{message},", message.len()).as_bytes()).unwrap();
    }

    /// The next event that a user would notice, which must be of this kind.
    #[track_caller]
    pub fn expect(&mut self, kind: &str) -> Value {
        loop {
            let message = self.receive();
            assert_ne!(message["ok"], false, "baresip refused a command: {message}");
            if NOTICED.iter().any(|noticed| message["type"] == *noticed) {
                assert_eq!(message["type"], kind, "{message}");
                return message;
            }
        }
    }

    /// Waits for a provisional response with media and for the first RTP packet, in either order. They must
    /// come before the call is answered or refused.
    #[track_caller]
    pub fn expect_early_media(&mut self) {
        let mut awaited = vec!["CALL_PROGRESS", "CALL_RTPESTAB"];
        while !awaited.is_empty() {
            let message = self.receive();
            assert!(!NOTICED.iter().any(|kind| message["type"] == *kind), "no {awaited:?} before {message}");
            awaited.retain(|kind| message["type"] != *kind);
        }
    }

    /// What the phone has printed, with each SIP message that it has sent or received.
    pub fn trace(&self) -> String {
        self.process.log()
    }

    fn receive(&mut self) -> Value {
        let mut length = Vec::new();
        self.control.read_until(b':', &mut length).expect("baresip has gone silent");
        let length: usize = String::from_utf8(length).unwrap().trim_end_matches(':').parse().unwrap();
        let mut message = vec![0; length + ",".len()];
        self.control.read_exact(&mut message).unwrap();
        serde_json::from_slice(&message[..length]).unwrap()
    }
}

impl Process {
    fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.directory.path().join("log")).unwrap_or_default()).into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

const NOTICED: [&str; 5] =
    ["REGISTER_OK", "REGISTER_FAIL", "CALL_INCOMING", "CALL_ESTABLISHED", "CALL_CLOSED"];

/// With `uuid` the phone asks for a GRUU, as it does out of the box. `aubridge` stands for a sound
/// card. The RTP ports lie below those of `free_address`.
const CONFIG: &str = "\
net_interface 127.0.0.1
rtp_ports 7000-9999
module_path /usr/lib/baresip/modules
module g711.so
module aubridge.so
module aufile.so
module uuid.so
module_app menu.so
module_app ctrl_tcp.so
audio_source aubridge,sound
audio_player aubridge,sound
audio_alert aubridge,bell
ausrc_srate 8000
ausrc_channels 1
";
