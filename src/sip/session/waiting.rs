//! Communication waiting in the terminal (TS 24.615 4.5.5.2).
//!
//! The phone decides whether a second call waits, and its user can switch that without Ut. So the stored
//! switch is not enforced, and all that is left to do is to keep from the caller that the user is in a call.

use crate::message::{Fields, Response};
use crate::sip::proxy::{Call, Relay, Service};

pub struct Waiting;

impl Service for Waiting {
    fn on_response(&mut self, _: &mut Call, _: usize, response: &mut Response) -> Relay {
        // RFC 7462 8.2.2
        response.retain_values("Alert-Info", |value| {
            !value.to_ascii_lowercase().contains("urn:alert:service:call-waiting")
        });
        Relay::Now
    }
}
