//! How far a server has come on its way to stopping.

use tokio::sync::watch;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Serving,
    /// Readiness fails, so that balancers turn away. All else goes on.
    Leaving,
    /// Ut and SIP take no new work, and finish what they have.
    Draining,
    /// The operator's listener does the same. It is last, so that the drain can be watched.
    Closing,
}

#[derive(Clone)]
pub struct Lifecycle(watch::Sender<Phase>);

impl Default for Lifecycle {
    fn default() -> Self {
        Self(watch::Sender::new(Phase::Serving))
    }
}

impl Lifecycle {
    pub fn enter(&self, phase: Phase) {
        self.0.send_replace(phase);
    }

    pub fn has_reached(&self, phase: Phase) -> bool {
        *self.0.borrow() >= phase
    }

    pub fn reached(&self, phase: Phase) -> impl Future<Output = ()> + use<> {
        let mut phases = self.0.subscribe();
        async move { drop(phases.wait_for(|current| *current >= phase).await) }
    }
}
