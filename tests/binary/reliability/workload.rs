//! Concurrent writers who know what the store must hold after any number of their writes.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::json;

use crate::harness::{Server, wait_until};

/// Sizes of documents. Left whole, a medium one would go to a side file that sled never syncs.
pub const SMALL: usize = 1 << 10;
pub const MEDIUM: usize = 16 << 10;
pub const LARGE: usize = 1 << 20;

pub struct Workload(Vec<Writer>);

/// Takes numbered steps, each of which writes several keys of the store.
struct Writer {
    id: String,
    document_bytes: usize,
    /// The first step that has not been acknowledged.
    next: usize,
    checked: usize,
    acknowledged: usize,
}

enum Step {
    CreateSubscriber,
    ReplaceIdentity,
    ReplaceList,
}

const CYCLE: usize = 3;

impl Workload {
    /// One writer for each size.
    pub fn new(server: &Server, sizes: &[usize]) -> Self {
        let writer = |(n, &document_bytes): (usize, &usize)| {
            let mut writer =
                Writer { id: format!("w{n}"), document_bytes, next: 0, checked: 0, acknowledged: 0 };
            server.provision(&writer.id, json!({"identities": [identity(&writer.id)]}));
            (0..CYCLE).for_each(|_| assert!(writer.advance(server).is_ok()));
            writer
        };
        Self(sizes.iter().enumerate().map(writer).collect())
    }

    /// Kills the server in the midst of writing, once it has acknowledged `writes`.
    pub fn run_until_killed(&mut self, server: &Server, writes: usize) {
        let refusals = self.run(server, writes, || server.signal("KILL"));
        assert!(refusals.iter().all(Option::is_none), "{refusals:?}");
    }

    /// Calls `disturb` after `writes`. Returns the status, if any, that stopped each writer.
    pub fn run(&mut self, server: &Server, writes: usize, disturb: impl FnOnce()) -> Vec<Option<u16>> {
        let count = &AtomicUsize::new(0);
        std::thread::scope(|scope| {
            let work = |writer: &mut Writer| loop {
                match writer.advance(server) {
                    Ok(()) => count.fetch_add(1, Relaxed),
                    Err(status) => return status,
                };
            };
            let threads: Vec<_> = self.0.iter_mut().map(|writer| scope.spawn(move || work(writer))).collect();
            while count.load(Relaxed) < writes && !threads.iter().any(|thread| thread.is_finished()) {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            disturb();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    /// Each writer makes every kind of write, as soon as the server takes it.
    pub fn resume(&mut self, server: &Server) {
        for writer in &mut self.0 {
            (0..CYCLE).for_each(|_| wait_until("writes to resume", || writer.advance(server).is_ok()));
        }
    }

    /// What was acknowledged since the last check is there, and what was not is whole or absent.
    pub fn check_recent(&mut self, server: &Server) {
        for writer in &mut self.0 {
            writer.next = writer.check(server);
            writer.checked = writer.next;
        }
    }

    /// The same while the store is failing, when a refused write that shows may yet be undone.
    pub fn check_provisionally(&self, server: &Server) {
        for writer in &self.0 {
            writer.check(server);
        }
    }

    pub fn check_all(&mut self, server: &Server) {
        self.0.iter_mut().for_each(|writer| writer.checked = 0);
        self.check_recent(server);
    }

    pub fn acknowledged(&self) -> usize {
        self.0.iter().map(|writer| writer.acknowledged).sum()
    }
}

impl Writer {
    /// The error is the status of a refusal, or `None` if the server is gone.
    fn advance(&mut self, server: &Server) -> Result<(), Option<u16>> {
        let (own, name) = (identity(&self.id), self.name(self.next));
        let provision = |id: &str, first: &str| {
            let body = json!({"identities": [first, identity(&name)]}).to_string();
            let header = format!("Authorization: {}", server.bearer());
            put(server.admin, &format!("/api/v1/subscribers/{id}"), &header, &body)
        };
        let status = match step(self.next) {
            Step::CreateSubscriber => provision(&name, &identity(&format!("{name}-first"))),
            Step::ReplaceIdentity => provision(&self.id, &own),
            Step::ReplaceList => {
                let headers = format!(
                    "X-3GPP-Asserted-Identity: \"{own}\"\r\nContent-Type: application/resource-lists+xml"
                );
                put(server.ut, &list_path(&own), &headers, &list(&name, self.document_bytes))
            }
        };
        status.filter(|status| matches!(status, 200 | 201)).ok_or(status)?;
        self.next += 1;
        self.acknowledged += 1;
        Ok(())
    }

    /// Returns how many steps the store holds.
    fn check(&self, server: &Server) -> usize {
        let made = self.next + usize::from(self.is_applied(server, self.next));
        let latest = made - CYCLE;
        for n in self.checked.min(latest)..made {
            if n >= latest || matches!(step(n), Step::CreateSubscriber) {
                assert!(self.is_applied(server, n), "write {} is lost", self.name(n));
            }
        }
        made
    }

    /// Looks for a step's effect in several ways, and asserts that they agree.
    fn is_applied(&self, server: &Server, n: usize) -> bool {
        let (own, name, previous) = (identity(&self.id), self.name(n), self.name(n.wrapping_sub(CYCLE)));
        let is_held = |user: &str| {
            let found = server.api("GET", &format!("/subscribers?identity={}", identity(user)), "");
            found.expect(200).json()["items"] != json!([])
        };
        let is_named_by =
            |id: &str| server.api("GET", &format!("/subscribers/{id}"), "").body.contains(&identity(&name));
        let signs = match step(n) {
            Step::CreateSubscriber => {
                vec![is_named_by(&name), is_held(&name), is_held(&format!("{name}-first"))]
            }
            Step::ReplaceIdentity => vec![is_named_by(&self.id), is_held(&name), !is_held(&previous)],
            Step::ReplaceList => {
                let stored = server.ut(&own, "GET", &list_path(&own), "").expect(200).body;
                vec![
                    stored == list(&name, self.document_bytes),
                    stored != list(&previous, self.document_bytes),
                ]
            }
        };
        assert!(signs.iter().all(|sign| *sign == signs[0]), "write {name} is half made: {signs:?}");
        signs[0]
    }

    fn name(&self, n: usize) -> String {
        format!("{}-{n}", self.id)
    }
}

fn step(n: usize) -> Step {
    match n % CYCLE {
        0 => Step::CreateSubscriber,
        1 => Step::ReplaceIdentity,
        _ => Step::ReplaceList,
    }
}

fn identity(user: &str) -> String {
    format!("sip:{user}@ims.example.net")
}

pub fn list_path(owner: &str) -> String {
    format!("/resource-lists/users/{owner}/index")
}

/// A document of exactly `bytes` that compresses badly, and differs throughout with its `name`.
pub fn list(name: &str, bytes: usize) -> String {
    let start = format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="{name}"><display-name>"#
    );
    let end = "</display-name></list></resource-lists>";
    let mut state = name.bytes().fold(0, |seed: u64, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
    let mut noise = String::new();
    while noise.len() < bytes {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        noise += &format!("{state:x}");
    }
    [&start, &noise[..bytes - start.len() - end.len()], end].concat()
}

fn put(to: SocketAddr, target: &str, headers: &str, body: &str) -> Option<u16> {
    let mut stream = TcpStream::connect(to).ok()?;
    stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    let length = body.len();
    let request =
        format!("PUT {target} HTTP/1.1\r\nHost: {to}\r\n{headers}\r\nContent-Length: {length}\r\n\r\n{body}");
    stream.write_all(request.as_bytes()).ok()?;
    let mut start = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut start).ok()?;
    String::from_utf8_lossy(&start[9..]).parse().ok()
}
