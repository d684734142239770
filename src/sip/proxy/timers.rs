//! The proxy's timers. None is ever cancelled: whoever gets one checks that it still matters.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::transaction::Timer;
use super::{BranchId, Id};

#[derive(Debug)]
pub enum Alarm {
    /// Timers G to L of a server transaction, and the one for 100 Trying.
    Server(Id, Timer),
    /// Timers A to F, K and M of a client transaction.
    Client(Id, Timer),
    /// Timer C (RFC 3261 16.8), or the end of the wait for a cancelled branch (9.1) or for a
    /// response on a new connection (18.2.2).
    Branch(BranchId),
    /// Repeats a response of our own until it is acknowledged.
    Repeat(Id),
    /// The timer of the service at this place in a call.
    Service(Id, usize),
    /// Drops the calls whose BYE never came.
    Sweep,
}

/// Timers have only a few lengths, and those of one length fall due in the order in which they were set.
#[derive(Default)]
pub struct Alarms {
    queues: Vec<Queue>,
    /// The index of the queue whose first alarm is the next.
    next: Option<usize>,
}

struct Queue {
    delay: Duration,
    alarms: VecDeque<(Instant, Alarm)>,
}

impl Alarms {
    /// `now` never goes back.
    pub fn set(&mut self, now: Instant, delay: Duration, alarm: Alarm) {
        let index = self.queues.iter().position(|queue| queue.delay == delay).unwrap_or_else(|| {
            self.queues.push(Queue { delay, alarms: VecDeque::new() });
            self.queues.len() - 1
        });
        if self.next_due().is_none_or(|next| now + delay < next) {
            self.next = Some(index);
        }
        self.queues[index].alarms.push_back((now + delay, alarm));
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.due_in(self.next?)
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<(Instant, Alarm)> {
        self.next_due().filter(|due| *due <= now)?;
        let first = self.queues[self.next?].alarms.pop_front();
        // Of two that are due together, the longer was set first.
        let firsts = (0..self.queues.len())
            .filter_map(|index| Some((self.due_in(index)?, Reverse(self.queues[index].delay), index)));
        self.next = firsts.min().map(|(.., index)| index);
        first
    }

    fn due_in(&self, queue: usize) -> Option<Instant> {
        self.queues[queue].alarms.front().map(|(due, _)| *due)
    }
}
