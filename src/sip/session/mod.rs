//! What the services do during a call, one file a service, behind the proxy's one interface.
//!
//! `services` decides on the first request. `set_up` turns that decision into a plan for the proxy, and
//! `line_up` has the order in which the services then see each message.

mod activity;
mod aliases;
mod announcement;
mod barring;
mod blocking;
mod call_log;
mod devices;
mod dial_code;
mod diversion;
mod diversion_elsewhere;
mod environment;
mod first_request;
mod last_call;
mod line_up;
mod log;
mod mcid;
mod mcid_inquiry;
mod multi_identity;
mod note;
mod order;
mod passport;
mod privacy;
mod registration;
mod resume;
mod set_up;
mod slots;
mod waiting;

use std::sync::Arc;
use std::time::Instant;

pub use environment::Environment;
pub use passport::Signer;

use super::proxy::{Application, Plan, Services, Task};
use crate::message::Request;
use crate::metrics::Listener;
use crate::services::Session;

/// The branch to the served user's own phones. Those of delegates and of a diversion's target come after it.
const OWN_BRANCH: usize = 0;

impl Application for Arc<Environment> {
    fn plan(&self, request: Request) -> Task<Plan> {
        let env = self.clone();
        if request.method() == "REGISTER" {
            return Box::pin(async move { Plan::respond(registration::register(&env, &request).await) });
        }
        Box::pin(async move {
            let started = Instant::now();
            let plan = first_request::plan(&env, request).await;
            env.metrics.took(Listener::Sip, started.elapsed());
            plan
        })
    }

    fn resume(&self, note: &[u8]) -> Services {
        resume::services(self, note)
    }

    fn extensions(&self) -> &'static [&'static str] {
        self.policy().extensions()
    }

    fn is_urgent(&self, request: &Request) -> bool {
        let policy = self.policy();
        policy.plan.is_emergency_anywhere(request.uri())
            || Session::of(request, &policy.plan)
                .is_ok_and(|session| policy.is_psap_callback(request, &session))
    }
}

#[cfg(test)]
mod tests;
