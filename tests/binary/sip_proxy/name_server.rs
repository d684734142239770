//! A DNS server on loopback (RFC 1035 4.1) that knows only what a test tells it.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub struct NameServer {
    pub address: SocketAddr,
    socket: UdpSocket,
    zone: Arc<Mutex<Zone>>,
}

/// What goes wrong with the queries about a name.
#[derive(Clone, Copy)]
pub enum Failure {
    Servfail,
    Refused,
    /// They get their answers only when the name is mended.
    Withheld,
    SilentAaaa,
}

#[derive(Default)]
struct Zone {
    failures: HashMap<String, Failure>,
    /// Queries that have not been answered, and who has sent them.
    withheld: Vec<(Vec<u8>, SocketAddr)>,
    /// Name, type and data.
    records: Vec<(String, u16, Vec<u8>)>,
    asked: Vec<String>,
}

impl NameServer {
    /// It never answers about a name that contains `silent`.
    pub fn start() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
        let address = socket.local_addr().unwrap();
        let server = Self { address, socket: socket.try_clone().unwrap(), zone: Arc::default() };
        let zone = Arc::downgrade(&server.zone);
        std::thread::spawn(move || {
            let mut query = [0; 1500];
            while let Some(zone) = zone.upgrade() {
                if let Ok((length, client)) = socket.recv_from(&mut query)
                    && let Some(response) = zone.lock().unwrap().answer(&query[..length], client)
                {
                    socket.send_to(&response, client).unwrap();
                }
            }
        });
        server
    }

    pub fn host(&self, name: &str, ip: IpAddr) {
        let (kind, data) = match ip {
            IpAddr::V4(ip) => (A, ip.octets().to_vec()),
            IpAddr::V6(ip) => (AAAA, ip.octets().to_vec()),
        };
        self.zone.lock().unwrap().records.push((name.into(), kind, data));
    }

    /// An SRV record (RFC 2782), and the address of its target.
    pub fn service(&self, name: &str, priority: u16, address: SocketAddr) {
        let target = format!("node{}.example.net", address.port());
        self.target(name, priority, &target, address.port());
        self.host(&target, address.ip());
    }

    /// An SRV record alone. An empty `target` is the root.
    pub fn target(&self, name: &str, priority: u16, target: &str, port: u16) {
        let mut data = [priority, 1, port].map(u16::to_be_bytes).concat();
        for label in target.split_terminator('.').chain([""]) {
            data.push(label.len().try_into().unwrap());
            data.extend(label.bytes());
        }
        self.zone.lock().unwrap().records.push((name.into(), SRV, data));
    }

    pub fn fail(&self, name: &str, failure: Failure) {
        self.zone.lock().unwrap().failures.insert(name.into(), failure);
    }

    pub fn mend(&self, name: &str) {
        let mut zone = self.zone.lock().unwrap();
        zone.failures.remove(name);
        for (query, client) in std::mem::take(&mut zone.withheld) {
            if let Some(response) = zone.answer(&query, client) {
                self.socket.send_to(&response, client).unwrap();
            }
        }
    }

    /// The name in each query so far.
    pub fn asked(&self) -> Vec<String> {
        self.zone.lock().unwrap().asked.clone()
    }
}

impl Zone {
    fn answer(&mut self, query: &[u8], client: SocketAddr) -> Option<Vec<u8>> {
        let (mut at, mut labels) = (12, Vec::new());
        while query[at] != 0 {
            let end = at + 1 + usize::from(query[at]);
            labels.push(String::from_utf8_lossy(&query[at + 1..end]).to_lowercase());
            at = end;
        }
        let (name, kind) = (labels.join("."), u16::from_be_bytes([query[at + 1], query[at + 2]]));
        self.asked.push(name.clone());
        if name.contains("silent") {
            return None;
        }
        let named: Vec<_> = self.records.iter().filter(|record| record.0 == name).collect();
        let answers: Vec<_> = named.iter().filter(|record| record.1 == kind).collect();
        let flags = match self.failures.get(&name) {
            Some(Failure::Servfail) => SERVER_FAILURE,
            Some(Failure::Refused) => REFUSED,
            Some(Failure::Withheld) => {
                self.withheld.push((query.to_vec(), client));
                return None;
            }
            Some(Failure::SilentAaaa) if kind == AAAA => return None,
            _ if named.is_empty() => NO_SUCH_NAME,
            _ => NO_ERROR,
        };
        let header = [flags, 1, answers.len().try_into().unwrap(), 0, 0].map(u16::to_be_bytes).concat();
        let mut response = [&query[..2], &header, &query[12..at + 5]].concat();
        for (_, _, data) in answers {
            // A pointer to the name in the question, the type, class IN, and 300 s to live.
            let fields = [0xc00c, kind, 1, 0, 300, data.len().try_into().unwrap()];
            response.extend(fields.map(u16::to_be_bytes).concat());
            response.extend(data);
        }
        Some(response)
    }
}

const A: u16 = 1;
const AAAA: u16 = 28;
const SRV: u16 = 33;
const NO_ERROR: u16 = 0x8580;
const SERVER_FAILURE: u16 = 0x8582;
const NO_SUCH_NAME: u16 = 0x8583;
const REFUSED: u16 = 0x8585;
