//! Crashes, power cuts, full and damaged disks, a stalled log, and shutdown.

mod as_root;
mod damage;
mod disk;
mod log;
mod outage;
mod shutdown;
mod specimen;
mod starting;
mod workload;

use std::fs;
use std::net::SocketAddr;

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

use crate::harness::{Peer, Server, Sip, TRUSTED, send};
use outage::Outage;
use workload::{LARGE, MEDIUM, SMALL, Workload};

#[test]
fn rounds_of_kill_9_lose_no_acknowledged_write_and_leave_none_half_made() {
    let mut server = embedded("");
    let mut workload = Workload::new(&server, &[SMALL, SMALL, SMALL, SMALL, SMALL, MEDIUM, MEDIUM, LARGE]);
    let rounds = rounds(3);
    for round in 0..rounds {
        workload.run_until_killed(&server, 40 + round * 37 % 200);
        server.crash_and_restart();
        workload.check_recent(&server);
    }
    workload.check_all(&server);
    println!("{rounds} rounds, {} acknowledged writes", workload.acknowledged());
}

/// The disk has room, so it is sled that fails. A limit of one byte stops the log file too.
#[test]
fn writes_that_the_system_refuses_lose_nothing_and_resume_without_a_restart() {
    let mut server = embedded("");
    let mut outage = Outage::prepare(&server);
    let data_file = fs::metadata(server.directory().join("data/db")).unwrap().len();
    for limit in [data_file, 1] {
        limit_file_size(&server, Some(limit));
        outage.write_until_refused(&server, &[503]);
        // Once sled itself has failed, a read may too. A full disk is kept from it.
        outage::expect_no_writes(&server, 503);
        limit_file_size(&server, getrlimit(Resource::Fsize).current);
        outage.expect_recovery(&server);
    }
    outage.expect_nothing_lost(&mut server);
}

fn limit_file_size(server: &Server, bytes: Option<u64>) {
    let pid = Pid::from_raw(server.pid().cast_signed());
    prlimit(pid, Resource::Fsize, Rlimit { current: bytes, ..getrlimit(Resource::Fsize) }).unwrap();
}

fn embedded(settings: &str) -> Server {
    Server::embedded(&format!("{TRUSTED}limits.writes_per_minute = 10000000\n{settings}"))
}

fn rounds(usual: usize) -> usize {
    std::env::var("SIMSERVD_CRASH_ROUNDS").map_or(usual, |text| text.parse().expect("a number of rounds"))
}

fn readiness(server: &Server) -> u16 {
    send(server.admin, "GET", "/readyz", &[], "").status
}

/// Sends an INVITE for `target`, routed through the server. Returns the caller and the callee.
fn call(server: &Server, target: &str) -> (Peer, Peer) {
    call_through(server.sip.unwrap(), target)
}

fn call_through(proxy: SocketAddr, target: &str) -> (Peer, Peer) {
    let (caller, callee) = (Peer::new(proxy), Peer::new(proxy));
    let (from, to, id) = (caller.address(), callee.address(), fresh());
    let head = format!(
        "INVITE {target} SIP/2.0
         Via: SIP/2.0/UDP {from};branch=z9hG4bK-{id}
         Max-Forwards: 70
         Route: <sip:{proxy};lr>, <sip:{to};lr>
         From: <tel:+15550100002>;tag=caller
         To: <{target}>
         Call-ID: {id}
         CSeq: 1 INVITE
         Contact: <sip:{from}>
         P-Asserted-Identity: <tel:+15550100002>"
    );
    caller.send(&Sip::new(&head, ""));
    (caller, callee)
}

fn fresh() -> String {
    hex::encode(jiff::Timestamp::now().as_nanosecond().to_be_bytes())
}
