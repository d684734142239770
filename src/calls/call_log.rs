//! Where each subscriber's call log is kept.

use jiff::Timestamp;

use super::repository::{CallData, Calls};
use crate::secret;
use crate::services::call_log::{CallLog, LoggedCall};
use crate::store::Key;
use crate::subscribers::{Error, Name, Subscriber};

impl CallData for CallLog {
    const KEY: fn(&str) -> Key = Key::call_log;

    fn due(&self) -> Option<Timestamp> {
        self.next_due()
    }
}

impl Calls {
    pub async fn call_log(&self, id: &Name, now: Timestamp) -> Result<CallLog, Error> {
        let mut log: CallLog = self.load(id).await?;
        log.expire(now);
        Ok(log)
    }

    pub async fn change_call_log<R>(
        &self,
        id: &Name,
        now: Timestamp,
        change: impl Fn(&mut CallLog) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let apply = |_: &Subscriber, log: &mut CallLog, _: &mut _| {
            log.begin(u32::from_be_bytes(secret::random()));
            log.expire(now);
            Ok((change(log)?, log.next_due().is_some_and(|due| due <= now)))
        };
        let (result, is_urgent) = self.change_data(id, apply).await?;
        if is_urgent {
            self.urgent.notify_one();
        }
        Ok(result)
    }

    /// Logs a call that has ended. `token` names the registration of the device that took part.
    pub async fn log_call(
        &self,
        id: &Name,
        mut call: LoggedCall,
        token: Option<&str>,
        now: Timestamp,
    ) -> Result<(), Error> {
        if let Some(token) = token {
            let registrations = self.registrations(id, call.started).await?;
            let registration = registrations.into_iter().find(|known| known.token.as_deref() == Some(token));
            call.device = registration.and_then(|known| known.device.or(known.token));
        }
        let add = |log: &mut CallLog| {
            log.add(call.clone(), self.limits.call_log, now);
            Ok(())
        };
        self.change_call_log(id, now, add).await
    }
}
