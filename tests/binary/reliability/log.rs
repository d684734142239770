//! Whoever reads the log cannot hold up a call.

use std::io::{BufRead, BufReader, Lines};
use std::net::SocketAddr;
use std::process::{Child, ChildStderr, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use super::call_through;
use crate::harness::{send, simservd, wait_until};

/// A server whose standard error is a pipe, which the test reads only when it chooses to.
struct Piped {
    process: Child,
    log: Option<Lines<BufReader<ChildStderr>>>,
    listening: Value,
    _directory: TempDir,
}

#[test]
fn calls_go_on_while_nobody_reads_the_log_and_every_line_is_written_or_counted() {
    let mut server = Piped::start();
    let sent = server.log_until_lines_are_dropped();
    call_through(server.address("sip"), "urn:service:sos").1.expect("INVITE urn:service:sos");
    call_through(server.address("sip"), "tel:+15550100003").1.expect("INVITE");

    let (mut written, mut notice) = (0, Value::Null);
    while notice["message"] != "log lines were dropped" {
        notice = server.next_line();
        written += u64::from(notice["message"] == "ut request");
    }
    // The lines of the two calls are short, and may have found room.
    let dropped = server.dropped_lines();
    assert!(
        (sent..=sent + 2).contains(&(written + dropped)),
        "{sent} sent, {written} written, {dropped} dropped"
    );
    assert_eq!(notice["lines"], dropped);
}

#[test]
fn a_server_whose_log_is_stalled_still_stops() {
    let mut server = Piped::start();
    server.log_until_lines_are_dropped();
    kill_process(Pid::from_child(&server.process), Signal::TERM).unwrap();
    wait_until("the end", || server.process.try_wait().unwrap().is_some());
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn lines_for_a_reader_that_has_gone_are_counted() {
    let mut server = Piped::start();
    server.log = None;
    call_through(server.address("sip"), "tel:+15550100003").1.expect("INVITE");
    wait_until("the count", || server.dropped_lines() > 0);
}

impl Piped {
    fn start() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut command = simservd(directory.path());
        command.envs(["UT", "ADMIN", "SIP"].map(|name| (format!("SIMSERVD_{name}__LISTEN"), "127.0.0.1:0")));
        let mut process =
            command.env("SIMSERVD_LOG__FORMAT", "json").arg("serve").stderr(Stdio::piped()).spawn().unwrap();
        let log = Some(BufReader::new(process.stderr.take().unwrap()).lines());
        let mut server = Self { process, log, listening: Value::Null, _directory: directory };
        while server.listening["message"] != "listening" {
            server.listening = server.next_line();
        }
        server
    }

    fn next_line(&mut self) -> Value {
        serde_json::from_str(&self.log.as_mut().unwrap().next().unwrap().unwrap()).unwrap()
    }

    fn address(&self, listener: &str) -> SocketAddr {
        self.listening[listener].as_str().unwrap().parse().unwrap()
    }

    /// Returns how many lines that took. Long ones fill the queue sooner.
    fn log_until_lines_are_dropped(&self) -> u64 {
        let (long, mut sent) = ("x".repeat(2000), 0);
        while sent == 0 || self.dropped_lines() == 0 {
            assert!(sent < 40_000, "the queue has no bound");
            for _ in 0..500 {
                send(self.address("ut"), "GET", &format!("/{long}"), &[("User-Agent", &long)], "");
            }
            sent += 500;
        }
        sent
    }

    fn dropped_lines(&self) -> u64 {
        let metrics = send(self.address("admin"), "GET", "/metrics", &[], "").expect(200).body;
        metrics
            .lines()
            .find_map(|line| line.strip_prefix("simservd_log_lines_dropped_total "))
            .unwrap()
            .parse()
            .unwrap()
    }
}

impl Drop for Piped {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
