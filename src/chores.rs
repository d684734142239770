//! Does the work that falls due in the store: expiry, and notifications to devices.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::JoinSet;

use crate::logging::Pace;
use crate::services::call_log::Notification;
use crate::subscribers::{Chore, Name, Subscribers};
use crate::ut::Callbacks;

/// What one pass over the queue has done.
#[derive(Default)]
struct Round {
    /// What is now to be sent.
    notifications: Vec<(Name, Notification)>,
    has_done_some: bool,
    problem: Option<String>,
    /// The last chore, if the queue may hold more that are due.
    last: Option<Chore>,
}

/// Works until it is dropped.
pub async fn run(subscribers: Arc<Subscribers>, callbacks: Arc<Callbacks>) {
    let (mut sending, mut after, mut complaints) = (JoinSet::new(), None, Pace::new(LOG_PAUSE));
    loop {
        while sending.try_join_next().is_some() {}
        while sending.len() >= MOST_CONNECTIONS {
            sending.join_next().await;
        }
        let round = Round::run(&subscribers, after.as_ref()).await;
        for (id, notification) in round.notifications {
            sending.spawn(send(subscribers.clone(), callbacks.clone(), id, notification));
        }
        if let Some(error) = round.problem
            && complaints.allows_line()
        {
            tracing::error!(error, "expiry and notifications are held up");
        }
        // A chore whose record cannot be read stays at the head of the queue. We go on behind it.
        after = round.last;
        if !round.has_done_some {
            drop(tokio::time::timeout(PAUSE, subscribers.urgent_chore()).await);
        }
    }
}

impl Round {
    async fn run(subscribers: &Arc<Subscribers>, after: Option<&Chore>) -> Self {
        let (now, mut tasks, mut round) = (Timestamp::now(), JoinSet::new(), Self::default());
        let chores = round.note(subscribers.chores(now, after, CHORES).await).unwrap_or_default();
        round.last = chores.get(CHORES - 1).cloned();
        // Side by side, so that they share their syncs to disk.
        for chore in chores {
            let subscribers = subscribers.clone();
            tasks.spawn(async move { subscribers.do_chore(&chore, now).await });
        }
        round.has_done_some |= round.note(subscribers.purge_records(now).await) == Some(true);
        if subscribers.is_shared() {
            round.has_done_some |= round.note(subscribers.purge_nonces(now).await) == Some(true);
        }
        // A chore that panics has failed like any other. Ending the server would not help it.
        while let Some(joined) = tasks.join_next().await {
            if let Some(done) = round.note(joined)
                && let Some(claimed) = round.note(done)
            {
                round.notifications.extend(claimed);
                round.has_done_some = true;
            }
        }
        round
    }

    fn note<T>(&mut self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|error| self.problem = Some(error.to_string())).ok()
    }
}

async fn send(
    subscribers: Arc<Subscribers>,
    callbacks: Arc<Callbacks>,
    id: Name,
    notification: Notification,
) {
    let (result, sent) = (callbacks.notify(&notification).await, &notification.subscription);
    if let Err(error) = &result {
        tracing::info!(subscriber = id.as_str(), subscription = sent.id, %error, "notification failed");
    }
    let now = Timestamp::now();
    let settle = |log: &mut crate::services::call_log::CallLog| {
        log.settle(sent, result.is_ok(), now);
        Ok(())
    };
    // If this fails, the lease runs out and the notification is sent again.
    drop(subscribers.change_call_log(&id, now, settle).await);
}

const CHORES: usize = 64;
const LOG_PAUSE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
const MOST_CONNECTIONS: usize = 512;
