//! Third-party registration (TS 24.229 5.4.1.7).

use super::environment::{Environment, in_time};
use super::{activity, log};
use crate::message::{Address, Fields, Request};
use crate::services::Register;
use crate::sip::proxy::Answer;

/// A user whom we do not know is accepted too: a refusal could end their registration.
pub async fn register(env: &Environment, request: &Request) -> Answer {
    if request.address("To").is_none() {
        return Answer::refusal(400, "Bad Request", "malformed").because("To is no address");
    }
    // With no Contact it is a query (RFC 3261 10.2.3).
    let Some(contact) = request.values("Contact").into_iter().next() else { return Answer::ok() };
    let register = Register::read(request, env.policy(), env.now());
    match in_time(env.calls.register(&register)).await {
        Ok(subscribers) => {
            log::registration(&env.metrics, &register, &subscribers);
            if subscribers.is_empty() {
                activity::unknown_registration(env.notes(), &register);
            }
        }
        Err(error) => return log::store_failure(&env.metrics, request.header("Call-ID").as_deref(), &error),
    }
    let seconds = register.granted;
    let answer = Answer::ok().with("Expires", seconds.to_string());
    match Address::parse(&contact) {
        Some(binding) if seconds > 0 => {
            answer.with("Contact", format!("<{}>;expires={seconds}", binding.uri))
        }
        _ => answer,
    }
}
