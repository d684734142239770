//! Has a first request decided on, and says what happens if the store cannot serve it.

use std::sync::Arc;

use jiff::Timestamp;

use super::environment::{Environment, STORE_TIMEOUT, in_time};
use super::log::{self, Lookup};
use super::set_up::SetUp;
use super::{announcement, dial_code};
use crate::message::{Fields, Request};
use crate::services::{self, Action, Case, Decision, Screening, Session, mcid};
use crate::sip::proxy::{self, Answer, Plan, Target};
use crate::subscribers::{self, Error};

pub async fn plan(env: &Arc<Environment>, mut request: Request) -> Plan {
    let (policy, now) = (env.policy(), env.now());
    if request.is_in_dialog() {
        mcid::remove_body(&mut request);
    }
    let session = match services::screen(&request, policy, now) {
        Ok(Screening::Open(session)) => session,
        Ok(Screening::Decided(decision)) => return Box::pin(unjudged(env, &request, *decision, now)).await,
        Err(bad) => {
            return Plan::respond(
                Answer::refusal(400, "Bad Request", "served-user").because(&bad.to_string()),
            );
        }
    };
    let error = match in_time(judged(env, &request, &session, now)).await {
        Ok(plan) => return plan,
        Err(error) => error,
    };
    let refusal = log::store_failure(&env.metrics, request.header("Call-ID").as_deref(), &error);
    // Only the store could tell whether the caller is in a country that has this emergency number.
    if services::emergency::may_be_called(&request, &session, policy) {
        Plan::forward(services::emergency::onward(&request, policy))
    } else if env.passes_without_store(&request, &session) {
        Plan::forward(policy.onward(&request))
    } else {
        Plan::respond(refusal)
    }
}

async fn judged(
    env: &Arc<Environment>,
    request: &Request,
    session: &Session,
    now: Timestamp,
) -> Result<Plan, Error> {
    let (decision, subscriber) = env.decide(request, session, now).await?;
    let subscriber = match subscriber {
        Some(subscriber) if !decision.is_emergency => subscriber,
        _ => return Ok(plain(env, request, decision)),
    };
    if let Action::Dial(code) = decision.action {
        return Box::pin(dial_code::dial(env, request, subscriber, code, now)).await;
    }
    let has_stored_calls = subscriber.mcid() != subscribers::Mcid::Off
        || subscriber.has_call_log()
        || subscriber.may_block_callers();
    if !has_stored_calls && !matches!(decision.action, Action::Forward(_)) {
        return Ok(plain(env, request, decision));
    }
    let set_up = SetUp { env, request, session, subscriber: &subscriber, now, is_callback: false };
    Ok(Box::pin(set_up.plan(decision)).await)
}

/// For a request that no service may stop. A callback from an emergency centre is still traced and
/// logged, if the store answers at once.
async fn unjudged(env: &Arc<Environment>, request: &Request, decision: Decision, now: Timestamp) -> Plan {
    log::decision(&env.metrics, request, &decision, Lookup::Needless);
    if decision.case == Some(Case::Terminating)
        && !decision.is_emergency
        && request.method() == "INVITE"
        && let Ok(session) = &Session::of(request, &env.policy().plan)
        && let Ok(Ok(Some(subscriber))) =
            tokio::time::timeout(STORE_TIMEOUT / 10, env.subscribers.served(session)).await
    {
        let set_up = SetUp { env, request, session, subscriber: &subscriber, now, is_callback: true };
        return set_up.plan(decision).await;
    }
    plain(env, request, decision)
}

/// The plan if no service follows the call.
fn plain(env: &Arc<Environment>, request: &Request, decision: Decision) -> Plan {
    match decision.action {
        Action::Reject(rejection) => announcement::refuse(env, request, &decision, rejection),
        Action::Forward(requests) => {
            Plan::plain(proxy::Action::Forward(requests.into_iter().map(Target::plain).collect()))
        }
        Action::Dial(_) | Action::Answer => Plan::forward(env.policy().onward(request)),
    }
}
