//! How far a server has come on its way to stopping, and whether a fault has sent it there.

use tokio::sync::watch;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    #[default]
    Serving,
    /// Readiness fails, so that balancers turn away. All else goes on.
    Leaving,
    /// Ut and SIP take no new work, and finish what they have.
    Draining,
    /// The operator's listener does the same. It is last, so that the drain can be watched.
    Closing,
}

/// A part that the server cannot do without has ended by itself. The log says how.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// No call can be judged.
    #[error("the SIP proxy has died")]
    Proxy,
    /// Nothing can be stored.
    #[error("the store's writer has died")]
    StoreWriter,
    /// Nothing expires, and no device is notified.
    #[error("the task for expiry and notifications has died")]
    Chores,
    /// The HSS is out of reach, and the keys of handsets stay in the store.
    #[error("the task for Diameter and the expiry of GBA's keys has died")]
    Gba,
}

#[derive(Clone, Default)]
pub struct Lifecycle(watch::Sender<State>);

#[derive(Default)]
struct State {
    phase: Phase,
    fault: Option<Fault>,
}

impl Lifecycle {
    /// There is no way back to an earlier phase.
    pub fn enter(&self, phase: Phase) {
        self.0.send_modify(|state| state.phase = state.phase.max(phase));
    }

    /// Begins to stop, so that whoever runs the server starts a whole one.
    pub fn fail(&self, fault: Fault) {
        tracing::error!("{fault}, so the server stops");
        self.0.send_modify(|state| state.fault = state.fault.or(Some(fault)));
        self.enter(Phase::Leaving);
    }

    /// The first fault, if there has been any.
    pub fn fault(&self) -> Option<Fault> {
        self.0.borrow().fault
    }

    pub fn has_reached(&self, phase: Phase) -> bool {
        self.0.borrow().phase >= phase
    }

    pub fn reached(&self, phase: Phase) -> impl Future<Output = ()> + use<> {
        let mut states = self.0.subscribe();
        async move {
            // The wait also ends when the server is gone.
            let _ = states.wait_for(|state| state.phase >= phase).await;
        }
    }
}
