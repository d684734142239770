//! Does the work that falls due in the store: expiry, and notifications to devices.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::JoinSet;

use crate::services::call_log::Notification;
use crate::subscribers::{Error, Name, Subscribers};
use crate::ut::Callbacks;

/// Works until it is dropped.
pub async fn run(subscribers: Arc<Subscribers>, callbacks: Arc<Callbacks>) {
    let (mut sending, mut was_failing) = (JoinSet::new(), false);
    loop {
        while sending.try_join_next().is_some() {}
        while sending.len() >= MOST_CONNECTIONS {
            sending.join_next().await;
        }
        let (notifications, result) = round(&subscribers).await;
        for (id, notification) in notifications {
            sending.spawn(send(subscribers.clone(), callbacks.clone(), id, notification));
        }
        if let Some(error) = result.as_ref().err().filter(|_| !was_failing) {
            tracing::error!(%error, "expiry and notifications are held up");
        }
        was_failing = result.is_err();
        if !result.unwrap_or(false) {
            drop(tokio::time::timeout(PAUSE, subscribers.urgent_chore()).await);
        }
    }
}

/// What is now to be sent, and whether there was anything to do.
async fn round(subscribers: &Arc<Subscribers>) -> (Vec<(Name, Notification)>, Result<bool, Error>) {
    let (now, mut tasks) = (Timestamp::now(), JoinSet::new());
    let chores = match subscribers.chores(now, 64).await {
        Ok(chores) => chores,
        Err(error) => return (Vec::new(), Err(error)),
    };
    // Side by side, so that they share their syncs to disk.
    for chore in chores {
        let subscribers = subscribers.clone();
        tasks.spawn(async move { subscribers.do_chore(&chore, now).await });
    }
    let (mut result, mut notifications) = (subscribers.purge_records(now).await, Vec::new());
    if subscribers.is_shared() {
        let nonces = subscribers.purge_nonces(now).await;
        result = result.and_then(|records| Ok(nonces? || records));
    }
    for done in tasks.join_all().await {
        result = result.and(done.map(|claimed| notifications.extend(claimed)).map(|()| true));
    }
    (notifications, result)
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

const PAUSE: Duration = Duration::from_millis(500);
const MOST_CONNECTIONS: usize = 512;
