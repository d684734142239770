//! The order in which a request tries its next hops (RFC 3263 4.3).

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::{Hop, Transport};

/// The addresses that a branch may still try.
#[derive(Default)]
pub(super) struct NextHops {
    /// Best first.
    untried: Vec<Hop>,
    /// No further addresses will come from DNS.
    is_complete: bool,
    latest: Option<SocketAddr>,
    /// An address that is tried by TCP and then by UDP counts once.
    servers_tried: u8,
}

/// The hops that have failed and have not answered since.
#[derive(Default)]
pub(super) struct FailedHops {
    penalties: HashMap<Hop, Penalty>,
    /// When each hop, failed or not, last began to respond to a request.
    last_heard: HashMap<Hop, Instant>,
}

struct Penalty {
    /// It goes last until then.
    until: Instant,
    /// It has failed by silence, so that another try may take as long.
    has_timed_out: bool,
}

impl NextHops {
    pub fn extend(&mut self, hops: Vec<Hop>, is_large: bool, is_last: bool) {
        if self.is_complete {
            return;
        }
        self.is_complete = is_last;
        for hop in hops {
            if self.untried.len() >= MOST_UNTRIED {
                break;
            }
            // RFC 3261 18.1.1: a large request goes by TCP, and by UDP only if that is refused.
            if is_large && hop.transport == Transport::Udp {
                self.untried.push(Hop { transport: Transport::Tcp, ..hop });
            }
            self.untried.push(hop);
        }
    }

    /// The best hop that need not go last, or else the best of those that must.
    pub fn take_next(&mut self, failed: &FailedHops, now: Instant) -> Option<Hop> {
        if self.untried.is_empty() {
            return None;
        }
        let mut index = self.untried.iter().position(|hop| !failed.goes_last(*hop, now)).unwrap_or(0);
        // A large request needs TCP more than it minds a refusal, which takes no time.
        let by_tcp = Hop { transport: Transport::Tcp, ..self.untried[index] };
        if index > 0 && self.untried[index - 1] == by_tcp && !failed.has_timed_out(by_tcp) {
            index -= 1;
        }
        let hop = self.untried.remove(index);
        if self.latest.replace(hop.address) != Some(hop.address) {
            self.servers_tried += 1;
        }
        if self.servers_tried == MOST_SERVERS {
            self.untried.retain(|other| other.address == hop.address);
            self.is_complete = true;
        }
        Some(hop)
    }

    pub fn is_untried(&self) -> bool {
        self.latest.is_none()
    }

    pub fn is_exhausted(&self) -> bool {
        self.untried.is_empty() && self.is_complete
    }

    pub fn forget(&mut self, address: SocketAddr) {
        self.untried.retain(|hop| hop.address != address);
    }

    pub fn clear(&mut self) {
        (self.untried, self.is_complete) = (Vec::new(), true);
    }
}

impl FailedHops {
    fn goes_last(&self, hop: Hop, now: Instant) -> bool {
        self.penalties.get(&hop).is_some_and(|penalty| now < penalty.until)
    }

    fn has_timed_out(&self, hop: Hop) -> bool {
        self.penalties.get(&hop).is_some_and(|penalty| penalty.has_timed_out)
    }

    /// Returns whether the hop was in good standing until now.
    pub fn note_failure(&mut self, hop: Hop, has_timed_out: bool, now: Instant) -> bool {
        if self.penalties.len() >= MOST_FAILED && !self.penalties.contains_key(&hop) {
            self.penalties.retain(|_, penalty| now < penalty.until);
            // All of these are recent. Forgetting them costs each no more than a second failure.
            if self.penalties.len() > MOST_FAILED / 2 {
                self.penalties.clear();
            }
        }
        self.penalties.insert(hop, Penalty { until: now + PENALTY, has_timed_out }).is_none()
    }

    /// When a hop's time is up, one request finds out whether it is back. The others keep away
    /// until it has answered, or else each of them might wait for a timeout.
    pub fn note_request(&mut self, hop: Hop, now: Instant) {
        if let Some(penalty) = self.penalties.get_mut(&hop) {
            penalty.until = now + PENALTY;
        }
    }

    pub fn note_response(&mut self, hop: Hop, now: Instant) {
        if !self.penalties.is_empty() {
            self.penalties.remove(&hop);
        }
        if self.last_heard.len() >= MOST_FAILED {
            self.last_heard.clear();
        }
        self.last_heard.insert(hop, now);
    }

    pub fn has_responded_within(&self, hop: Hop, period: Duration, now: Instant) -> bool {
        self.last_heard.get(&hop).is_some_and(|heard| now - *heard < period)
    }
}

const MOST_SERVERS: u8 = 4;
const MOST_UNTRIED: usize = 32;
const MOST_FAILED: usize = 4096;
const PENALTY: Duration = Duration::from_secs(60);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_so_many_failed_hops_are_remembered() {
        let (mut failed, now) = (FailedHops::default(), Instant::now());
        for port in 1..=u16::MAX {
            let hop = Hop { transport: Transport::Udp, address: ([127, 0, 0, 1], port).into() };
            failed.note_failure(hop, false, now);
            assert!(failed.goes_last(hop, now) && failed.penalties.len() <= MOST_FAILED);
        }
    }
}
