//! Each limit holds, costs little memory when it is tried, and leaves the server at work.

mod bodies;
mod connections;
mod floods;
mod overload;
mod quotas;
mod sources;
mod timeouts;
mod wire;
mod xml;

use std::ops::Deref;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::harness::{ALICE, Server, document};

const MIB: usize = 1 << 20;

/// A server with Alice, which the kernel stops before it can take the machine's memory.
struct Capped {
    server: Server,
    peak_at_start: usize,
}

impl Capped {
    fn start(settings: &str) -> Self {
        let (server, cap) = (Server::with_alice(settings), Some(2 << 30));
        let capped = Self { peak_at_start: peak_bytes(&server), server };
        capped.limit(Resource::Data, Rlimit { current: cap, maximum: cap });
        capped
    }

    fn limit(&self, resource: Resource, limit: Rlimit) {
        prlimit(Pid::from_raw(self.pid().cast_signed()), resource, limit).unwrap();
    }

    /// The server answers, and its resident memory never grew by more than this.
    #[track_caller]
    fn expect_unharmed(&self, megabytes: usize) {
        self.ut(ALICE, "GET", &document(ALICE), "").expect(200);
        let growth = peak_bytes(self).saturating_sub(self.peak_at_start) / MIB;
        assert!(growth <= megabytes, "the server grew by {growth} MiB");
    }

    fn connections(&self, listener: &str) -> usize {
        self.metric(&format!("simservd_connections{{listener=\"{listener}\"}}"))
    }
}

impl Deref for Capped {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

fn peak_bytes(server: &Server) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).expect("the server is gone");
    kilobytes.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

fn list_path(name: &str) -> String {
    format!("/resource-lists/users/{ALICE}/{name}")
}

fn lists(content: &str) -> String {
    format!(r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{content}</resource-lists>"#)
}

fn lists_of_size(bytes: usize) -> String {
    lists(&" ".repeat(bytes - lists("").len()))
}
