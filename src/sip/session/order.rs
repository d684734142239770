//! Keeps the tasks that store one subscriber's calls in the order in which they were started.

use std::collections::HashMap;

use tokio::sync::oneshot::{self, Receiver, error::TryRecvError};

use crate::subscribers::Name;

#[derive(Default)]
pub struct Order {
    /// Each closes when the subscriber's latest work has ended.
    latest: HashMap<Name, Receiver<()>>,
    /// The size at which the closed ones are next cleared out.
    sweep_at: usize,
}

impl Order {
    /// `work`, held back until all earlier work for `subscriber` has ended.
    pub fn queue<F: Future>(
        &mut self,
        subscriber: Name,
        work: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        if self.latest.len() >= self.sweep_at {
            self.latest.retain(|_, running| running.try_recv() == Err(TryRecvError::Empty));
            self.sweep_at = 64 + 2 * self.latest.len();
        }
        let (running, ended) = oneshot::channel();
        let earlier = self.latest.insert(subscriber, ended);
        async move {
            let _running = running;
            if let Some(earlier) = earlier {
                // It ends with an error, since nothing is ever sent.
                let _ = earlier.await;
            }
            work.await
        }
    }
}
