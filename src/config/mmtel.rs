//! The tables of the services that a phone's menu sets, and of announcements.
//!
//! Each `execute` that is unset depends on the release that has made the store.

use serde::Deserialize;

use super::values::Seconds;
use crate::identity::Uri;
use crate::services::diversion;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Diversion {
    pub execute: Option<bool>,
    pub limit: usize,
    pub voicemail: Option<Uri>,
    pub concurrent_calls: usize,
    pub not_reachable_timer: Seconds,
    pub deflection: bool,
    pub diversion_header: bool,
    pub keep_route: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Privacy {
    pub execute: Option<bool>,
    pub remove_asserted_identity: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Waiting {
    pub execute: Option<bool>,
    pub notify_caller: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Announcements {
    pub outgoing_barred: Option<Uri>,
    pub incoming_barred: Option<Uri>,
    pub blocked: Option<Uri>,
    pub anonymous: Option<Uri>,
    pub timeout: Seconds,
    pub longest: Seconds,
    pub without_100rel: bool,
}

impl Diversion {
    pub(super) fn options(&self) -> diversion::Options {
        diversion::Options {
            limit: self.limit,
            voicemail: self.voicemail.clone(),
            concurrent_calls: self.concurrent_calls,
            not_reachable_timer: self.not_reachable_timer.0,
            deflection: self.deflection,
            diversion_header: self.diversion_header,
            keep_route: self.keep_route,
        }
    }
}

impl Default for Diversion {
    fn default() -> Self {
        Self {
            execute: None,
            limit: 5,
            voicemail: None,
            concurrent_calls: 10,
            not_reachable_timer: Seconds::new(20),
            deflection: true,
            diversion_header: false,
            keep_route: false,
        }
    }
}

impl Default for Privacy {
    fn default() -> Self {
        Self { execute: None, remove_asserted_identity: true }
    }
}

impl Default for Announcements {
    fn default() -> Self {
        Self {
            outgoing_barred: None,
            incoming_barred: None,
            blocked: None,
            anonymous: None,
            timeout: Seconds::new(1),
            longest: Seconds::new(60),
            without_100rel: false,
        }
    }
}
