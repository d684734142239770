//! What makes a branch leave its hop for the next: a transport error or a timeout (RFC 3261 16.9,
//! 18.4, RFC 3263 4.3). A branch that has had a response stays where it is.

use std::io;
use std::time::Duration;

use super::branch::{Branch, State, unreachable};
use super::{Answer, BranchId, Hop, Id, Proxy, Transport};

pub(super) const NOT_REACHED: &str = "The next hop cannot be reached";
const WAIT_AFTER_CLOSE: Duration = Duration::from_millis(300);

impl Proxy {
    /// The request of this branch could not be sent to `hop`.
    pub fn send_failed(&mut self, id: BranchId, hop: Hop, why: &io::Error) {
        let Some(branch) = self.calling(id, hop) else { return };
        // The server does not count as reached, so a large request may still try it by UDP.
        branch.sent = None;
        if let Some(client) = branch.client.take() {
            self.remove_client(client);
        }
        self.note_failure(hop, why);
        self.try_next_hop(id, &unreachable(NOT_REACHED));
    }

    /// An ICMP error says that `hop` cannot be reached. Hosts send only a few such errors a second,
    /// so it stands for every request that waits there.
    pub fn hop_unreachable(&mut self, hop: Hop, why: &io::Error) {
        let waiting = self.unanswered.range((hop, Id::MIN)..=(hop, Id::MAX));
        for id in waiting.map(|(_, id)| *id).collect::<Vec<_>>() {
            self.send_failed(id, hop, why);
        }
    }

    /// The connection that has carried the request of this branch has been reset, or has timed out.
    pub fn connection_broken(&mut self, id: BranchId, hop: Hop, why: &io::Error) {
        if self.awaiting_response(id, hop).is_some() {
            self.send_failed(id, hop, why);
        }
    }

    /// The peer has closed, in good order, the connection that has carried the request of this branch.
    pub fn connection_closed(&mut self, id: BranchId, hop: Hop) {
        let Some(branch) = self.awaiting_response(id, hop) else { return };
        branch.forget_reached_server();
        // The response may come on a new connection (RFC 3261 18.2.2), and the next hop would then get
        // the request too. With nowhere else to go, it can wait longer.
        let wait = if branch.hops.is_exhausted() { 4 * self.settings.t1 } else { WAIT_AFTER_CLOSE };
        self.set_deadline(id, wait);
    }

    /// Timer B or F.
    pub(super) fn on_timeout(&mut self, id: BranchId, hop: Hop) {
        // A proxy stays silent about a phone that does not answer a MESSAGE (RFC 4320), and is healthy.
        let is_alive = self.failed_hops.has_responded_within(hop, self.timer_b(), self.now);
        if self.calling(id, hop).is_some() && !is_alive {
            self.note_failure(hop, &io::Error::new(io::ErrorKind::TimedOut, "no response in time"));
            // The next large request would otherwise wait as long for the same server by UDP.
            if hop.transport == Transport::Tcp {
                self.failed_hops.note_failure(Hop { transport: Transport::Udp, ..hop }, true, self.now);
            }
        }
        self.try_next_hop(id, &Answer::refusal(408, "Request Timeout", "next-hop"));
    }

    fn note_failure(&mut self, hop: Hop, reason: &io::Error) {
        if self.failed_hops.note_failure(hop, reason.kind() == io::ErrorKind::TimedOut, self.now) {
            tracing::warn!(%hop, %reason, "a next hop has failed");
        }
    }

    /// The branch, if its request has gone to `hop` and nothing has come back.
    fn calling(&mut self, id: BranchId, hop: Hop) -> Option<&mut Branch> {
        let branch = self.branch_mut(id)?;
        let is_there = branch.sent.as_ref().is_some_and(|(_, at)| *at == hop);
        (is_there && matches!(branch.state, State::Calling)).then_some(branch)
    }

    /// The same, but not for an ACK, which has no transaction and is done with once it has been written.
    fn awaiting_response(&mut self, id: BranchId, hop: Hop) -> Option<&mut Branch> {
        self.calling(id, hop).filter(|branch| branch.client.is_some())
    }
}

pub fn closed_by_peer() -> io::Error {
    io::Error::other("the peer has closed the connection")
}
