//! The caller's side: OIR on their request (TS 24.607 4.5.2.4), and TIP on the answers to it.

use super::{Answers, Mode, Restriction, Values};
use crate::message::{Fields, Request, Sms};
use crate::services::concealment::{Concealment, hide_from};
use crate::services::conditions::Call;
use crate::services::decision::Outcome;
use crate::services::{ADDITIONAL_IDENTITY, Action, Role, kamailio};

/// Returns what it has done to the request.
pub(super) fn apply(call: &Call, outcome: &mut Outcome) -> Option<&'static str> {
    let Action::Forward(requests) = &mut outcome.action else { return None };
    let request = requests.first_mut()?;
    // The pass of the shared identity is still to come, and it is that identity which is shown or not.
    if !is_communication(request) || request.has(ADDITIONAL_IDENTITY) {
        return None;
    }
    outcome.answers = Answers::for_caller(call.user, request);
    let shown_user = match (&outcome.role, &call.user.lender) {
        (Some(Role::UserAAsC(..)), Some(lender)) => lender,
        _ => call.user,
    };
    let asked = Values::of(call.request);
    let why = if shown_user.privacy.oir == Mode::Permanent {
        "the caller's number is withheld: the operator has made that permanent"
    } else if shown_user.document.switches.oir.is_none() && !call.is_dialled_hidden {
        // The called side still acts on Privacy.
        return None;
    } else if asked.hide_the_sender() {
        "the caller's number is withheld: they ask for that in this call"
    } else if shown_user.restricts_by_default_as_caller() && !asked.has("none") {
        "the caller's number is withheld: that is their default"
    } else {
        return None;
    };
    let wanted: &[_] = match shown_user.privacy.oir_restriction {
        Restriction::OnlyIdentity => &["id"],
        Restriction::AllPrivateInformation => &["id", "header"],
    };
    Values::of(request).add(wanted, request);
    request.retain_values("Proxy-Require", |option| !option.eq_ignore_ascii_case("privacy"));
    hide_from(request);
    kamailio::route_without_from(request, call.policy);
    match &mut outcome.role {
        Some(Role::IdentityC(concealment) | Role::UserAAsC(concealment, _)) => concealment.keep_private(),
        _ => {
            let mut concealment = Concealment::withheld(call.request, &call.policy.plan, true);
            concealment.add_names(&call.user.identities);
            concealment.apply(request, false, 1);
            outcome.withheld = Some(concealment);
        }
    }
    // The seal covers From and the target.
    if request.has(kamailio::SEAL) {
        kamailio::seal(request, call.policy, call.now);
    }
    Some(why)
}

/// An SMS has its sender in its body, and the other methods are the phone's housekeeping.
pub(super) fn is_communication(request: &Request) -> bool {
    ["INVITE", "MESSAGE", "REFER"].contains(&request.method())
        && !request.is_in_dialog()
        && Sms::of(request).is_none()
}
