//! Subscriptions to the changes of a call log (TS 24.174 A.4.2).

use std::time::Duration;

use axum::http::{Method, StatusCode, header};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::callback::Callbacks;
use super::input;
use super::output::{self, refusal, reply};
use super::request::OwnerRequest;
use crate::secret;
use crate::services::call_log::{CallLog, Callback, Subscription};
use crate::subscribers::Error;
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::Conflict;

impl OwnerRequest<'_> {
    pub(super) async fn subscriptions(&self, callbacks: &Callbacks) -> Result<Reply, Refusal> {
        match *self.method {
            Method::GET => {
                let log = self.log().await?;
                let all = log
                    .subscriptions()
                    .iter()
                    .map(|one| output::subscription(one, &log, &self.base, self.now));
                let url = format!("{}/subscriptions", self.base);
                let list = json!({ "subscription": all.collect::<Vec<_>>(), "resourceURL": url });
                Ok(reply(StatusCode::OK, &json!({ "nmsSubscriptionList": list })))
            }
            Method::POST => self.subscribe(callbacks).await,
            _ => Err(Refusal::method_not_allowed("GET, HEAD, POST")),
        }
    }

    pub(super) async fn subscription(&self, id: &str) -> Result<Reply, Refusal> {
        let shown = match *self.method {
            Method::GET => self
                .show(&self.log().await?, id)
                .map_err(|e| refusal(StatusCode::NOT_FOUND, e.to_string()))?,
            Method::POST | Method::PUT => {
                let update = input::unwrap(self.body, &["nmsSubscriptionUpdate", "nmsSubscription"])?;
                let token = restart_token(&update)?;
                // A request that only moves a subscription leaves its end as it is.
                let duration = match input::number(&update, "duration")? {
                    None if token.is_none() => Some(0),
                    duration => duration,
                };
                self.change(|log| {
                    log.renew(id, duration.map(|seconds| self.end_after(seconds)), token.as_deref());
                    self.show(log, id)
                })
                .await?
            }
            Method::DELETE => {
                self.change(|log| {
                    find(log, id)?;
                    log.unsubscribe(id);
                    Ok(())
                })
                .await?;
                return Ok(Reply::new(StatusCode::NO_CONTENT));
            }
            _ => return Err(Refusal::method_not_allowed("GET, HEAD, POST, PUT, DELETE")),
        };
        Ok(reply(StatusCode::OK, &shown))
    }

    async fn subscribe(&self, callbacks: &Callbacks) -> Result<Reply, Refusal> {
        let wanted = input::unwrap(self.body, &["nmsSubscription"])?;
        let reference = &wanted["callbackReference"];
        let url = input::text(reference, "notifyURL")?
            .ok_or_else(|| input::invalid("notifyURL", "callbackReference needs it"))?;
        if input::text(reference, "notificationFormat")?
            .is_some_and(|format| !format.eq_ignore_ascii_case("json"))
        {
            return Err(input::invalid("notificationFormat", "notifications are in JSON only"));
        }
        let callback =
            Callback { url, data: input::text(reference, "callbackData")?, base: self.base.clone() };
        let max_events = input::number(&wanted, "maxEvents")?
            .filter(|most| *most > 0)
            .map_or(MOST_EVENTS, |most| most.min(MOST_EVENTS));
        let expires = self.end_after(input::number(&wanted, "duration")?.unwrap_or(0));
        let (id, filter) = (hex::encode(secret::random::<8>()), input::filter(&wanted, "filter")?);
        let mut subscription = Subscription::new(id.clone(), callback, filter, max_events as usize, expires);
        subscription.correlator = input::text(&wanted, "clientCorrelator")?;
        subscription.index = input::number(&wanted, "index")?.map_or(1, |index| index.min(u32::MAX.into()));
        let token = restart_token(&wanted)?;
        callbacks
            .locate(&subscription.callback.url)
            .await
            .map_err(|problem| input::invalid("notifyURL", problem))?;

        let most = self.calls.limits().call_log.subscriptions;
        let subscribe = |log: &mut CallLog| {
            if !log.subscribe(subscription.clone(), token.as_deref(), most) {
                return Err(
                    Conflict::Constraint(format!("A call log has at most {most} subscriptions.")).into()
                );
            }
            self.show(log, &id)
        };
        let shown = self.change(subscribe).await?;
        Ok(reply(StatusCode::CREATED, &shown)
            .with(header::LOCATION, &output::subscription_url(&id, &self.base)))
    }

    fn show(&self, log: &CallLog, id: &str) -> Result<Value, Error> {
        let subscription = find(log, id)?;
        Ok(json!({ "nmsSubscription": output::subscription(subscription, log, &self.base, self.now) }))
    }

    /// Zero leaves the choice to us.
    fn end_after(&self, seconds: u64) -> Timestamp {
        let seconds = if seconds == 0 { DAY } else { seconds.min(7 * DAY) };
        self.now.checked_add(Duration::from_secs(seconds)).unwrap_or(self.now)
    }
}

fn find<'l>(log: &'l CallLog, id: &str) -> Result<&'l Subscription, Error> {
    log.subscription(id).ok_or_else(|| Error::NotFound("there is no such subscription".into()))
}

fn restart_token(object: &Value) -> Result<Option<String>, Refusal> {
    Ok(input::text(object, "restartToken")?.filter(|token| !token.is_empty()))
}

const DAY: u64 = 24 * 3600;
const MOST_EVENTS: u64 = 100;
