//! Does the work that falls due in the store: expiry, and notifications to devices.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::JoinSet;

use super::expiry::DueEntry;
use super::repository::Calls;
use crate::auth::AuthState;
use crate::logging::Pace;
use crate::services::call_log::{CallLog, Notification};
use crate::subscribers::Name;

/// Delivers the notifications of call logs to devices.
pub trait Notifier: Send + Sync + 'static {
    fn deliver(
        &self,
        notification: &Notification,
    ) -> impl Future<Output = Result<(), impl Display + Send>> + Send;
}

/// What one pass over the queue has done.
#[derive(Default)]
struct Round {
    /// What is now to be sent.
    notifications: Vec<(Name, Notification)>,
    has_done_some: bool,
    problem: Option<String>,
    /// The last entry, if the queue may hold more that are due.
    last: Option<DueEntry>,
}

/// Works until it is dropped. It also purges old MCID records and, in a cluster, used nonces.
pub async fn run_expiry(calls: Arc<Calls>, auth: AuthState, notifier: Arc<impl Notifier>) {
    let (mut sending, mut after, mut complaints) = (JoinSet::new(), None, Pace::new(LOG_PAUSE));
    loop {
        while sending.try_join_next().is_some() {}
        while sending.len() >= MOST_CONNECTIONS {
            sending.join_next().await;
        }
        let round = Round::run(&calls, &auth, after.as_ref()).await;
        for (id, notification) in round.notifications {
            sending.spawn(send(calls.clone(), notifier.clone(), id, notification));
        }
        if let Some(error) = round.problem
            && complaints.allows_line()
        {
            tracing::error!(error, "expiry and notifications are held up");
        }
        // An entry whose record cannot be read stays at the head of the queue. We go on behind it.
        after = round.last;
        if !round.has_done_some {
            let _ = tokio::time::timeout(PAUSE, calls.wait_for_urgent_entry()).await;
        }
    }
}

impl Round {
    async fn run(calls: &Arc<Calls>, auth: &AuthState, after: Option<&DueEntry>) -> Self {
        let (now, mut tasks, mut round) = (Timestamp::now(), JoinSet::new(), Self::default());
        let entries = round.note(calls.due_entries(now, after, ENTRIES_PER_ROUND).await).unwrap_or_default();
        round.last = entries.get(ENTRIES_PER_ROUND - 1).cloned();
        // Side by side, so that they share their syncs to disk.
        for entry in entries {
            let calls = calls.clone();
            tasks.spawn(async move { calls.process_due(&entry, now).await });
        }
        round.has_done_some |= round.note(calls.mcid_records.purge(now).await) == Some(true);
        if auth.is_shared() {
            round.has_done_some |= round.note(auth.purge_nonces(now).await) == Some(true);
        }
        // A panic in one of these tasks counts as a failure of its entry. Ending the server would not cure it.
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
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.problem = Some(error.to_string());
                None
            }
        }
    }
}

async fn send(calls: Arc<Calls>, notifier: Arc<impl Notifier>, id: Name, notification: Notification) {
    let (result, sent) = (notifier.deliver(&notification).await, &notification.subscription);
    if let Err(error) = &result {
        tracing::info!(subscriber = id.as_str(), subscription = sent.id, %error, "notification failed");
    }
    let now = Timestamp::now();
    let is_delivered = result.is_ok();
    let settle = |log: &mut CallLog| {
        log.settle(sent, is_delivered, now);
        Ok(())
    };
    // If this fails, the lease runs out and the notification is sent again.
    let _ = calls.change_call_log(&id, now, settle).await;
}

const ENTRIES_PER_ROUND: usize = 64;
const LOG_PAUSE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
const MOST_CONNECTIONS: usize = 512;
