//! Where each subscriber is registered.

use jiff::Timestamp;

use super::sidecar::Sidecar;
use super::{Error, Name, Subscribers};
use crate::services::{Register, Registration};
use crate::store::Key;

impl Sidecar for Vec<Registration> {
    const KEY: fn(&str) -> Key = Key::registrations;
}

impl Subscribers {
    /// The registrations that have not expired, the latest last.
    pub async fn registrations(&self, id: &Name, now: Timestamp) -> Result<Vec<Registration>, Error> {
        let mut registrations: Vec<Registration> = self.sidecar(id).await?;
        registrations.retain(|registration| registration.expires > now);
        Ok(registrations)
    }

    pub async fn register(&self, id: &Name, register: &Register) -> Result<(), Error> {
        let apply = |_: &_, registrations: &mut _, _: &mut _| {
            register.apply(registrations);
            Ok(())
        };
        self.change_sidecar(id, apply).await
    }
}
