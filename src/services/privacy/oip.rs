//! The called side: OIP on the request to their phone (TS 24.607 4.5.2.9), and TIR on their answers.
//!
//! The core should remove a withheld identity, but some do so only if Privacy is exactly `id`, and
//! others never. So we do not leave it to them.

use super::oir::is_communication;
use super::{Answers, Values};
use crate::message::Fields;
use crate::services::concealment::{Concealment, hide_from};
use crate::services::conditions::Call;
use crate::services::decision::Outcome;
use crate::services::{Action, diversion};

/// Returns what it has done to the request.
pub(super) fn apply(call: &Call, outcome: &mut Outcome) -> Option<&'static str> {
    let Action::Forward(requests) = &mut outcome.action else { return None };
    let (request, asked) = (requests.first_mut()?, Values::of(call.request));
    let is_off = call.user.document.switches.oip == Some(false) && is_communication(request);
    if is_communication(request) {
        outcome.answers = Answers::of_callee(call.user, request);
    }
    request.retain_values("Proxy-Require", |option| !option.eq_ignore_ascii_case("privacy"));
    if call.user.oip_override && !is_off {
        request.remove("Privacy");
        return asked
            .hide_the_sender()
            .then_some("the caller's number is shown: the user has the OIP override");
    }
    let hides_history = diversion::hide_private_entries(request);
    if hides_history {
        // A PASSporT names whom the call was for (RFC 8225 5.2.1, RFC 8946 3).
        request.remove("Identity");
    }
    if !is_off && !asked.hide_the_sender() {
        return hides_history.then_some("a user who has diverted the call is hidden");
    }
    // RFC 3323 5.1, 5.3
    if asked.has("header") || asked.has("user") {
        ["Call-Info", "Organization", "Server"].into_iter().for_each(|name| request.remove(name));
    }
    if asked.has("user") {
        ["Subject", "User-Agent", "Reply-To", "In-Reply-To"]
            .into_iter()
            .for_each(|name| request.remove(name));
    }
    // Handsets show "private" only for exactly this value.
    if is_off {
        request.remove("Privacy")
    } else {
        request.set("Privacy", "id")
    }
    hide_from(request);
    let keeps_asserted = !is_off && !call.policy.removes_withheld_identity;
    let mut concealment = Concealment::withheld(call.request, &call.policy.plan, keeps_asserted);
    concealment.add_names(&call.user.other_party);
    concealment.apply(request, false, 1);
    outcome.withheld = Some(concealment);
    Some(if is_off {
        "the caller's number is not shown: the user has switched OIP off"
    } else {
        "the caller withholds their number, so the phone does not get it"
    })
}
