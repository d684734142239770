//! TS 24.604. Bob calls the office, whose rules forward to Carol.

mod fraud;
mod history;
mod interactions;
mod limits;
mod options;
mod rules;
mod triggers;

use super::*;

const ALWAYS: &str = "";
const BUSY: &str = "<busy/>";
const NO_ANSWER: &str = "<no-answer/>";
const NOT_REACHABLE: &str = "<not-reachable/>";
const NOT_REGISTERED: &str = "<not-registered/>";
const CONDITIONAL: &[&str] = &[BUSY, NO_ANSWER, NOT_REACHABLE, NOT_REGISTERED];

const VOICEMAIL: &str = "diversion.voicemail = 'sip:vm@ims.example.net'";

fn with_services<'a>(testbed: &'a Testbed, services: &str) -> Rig<'a> {
    testbed.reset();
    let rig = Rig::new(testbed, json!({}));
    rig.upload(services);
    rig
}

impl Rig<'_> {
    /// Bob calls the office, whose phone may not ring.
    fn offer(&mut self, extra: &str) -> String {
        self.send("INVITE", OFFICE, &format!("{}{extra}", from(BOB)), SDP)
    }

    /// Bob calls, and the office's phone gives these responses. Returns the INVITE that it got.
    fn meet(&mut self, extra: &str, statuses: &[u16]) -> String {
        let [_, arrived] = self.call(&format!("{}{extra}", from(BOB)));
        for status in statuses {
            self.reply(&arrived, *status, "", "");
        }
        arrived
    }

    fn target_replies(&mut self, status: u16, extra: &str, body: &str) {
        self.sim.receive(CORE, &response(&self.diverted(), status, "target", extra, body));
    }

    /// Returns the ends of the caller and the target.
    fn target_picks_up(&mut self, extra: &str, body: &str) -> [End; 2] {
        self.target_replies(200, extra, body);
        let caller = End::of_caller(&self.last(CALLER, "SIP/2.0 200"));
        self.sim.receive(CALLER, &caller.request("ACK", 1, "", ""));
        [caller, End::of_callee(&self.diverted(), "target")]
    }

    /// When the first diverted leg left, in milliseconds.
    fn diverted_at(&self) -> Option<u128> {
        self.times(CORE, "INVITE sip:").first().copied()
    }
}

/// The targets of a call that has rung the office first.
fn office_then(cause: Option<u16>) -> Vec<String> {
    [OFFICE.to_owned()].into_iter().chain(cause.map(|cause| with_cause(CAROL, cause))).collect()
}

fn contact(uri: &str) -> String {
    format!("Contact: <{uri}>\r\n")
}
