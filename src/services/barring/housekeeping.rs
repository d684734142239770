//! Barring stops calls and messages. TS 24.611 lets it stop any first request, but a handset that
//! cannot acknowledge an SMS or watch its own registration stops working in ways that nobody asked for.

use crate::identity::Identity;
use crate::message::{Fields, Sms};
use crate::services::conditions::Call;
use crate::simservs::Direction;

/// Why a request is spared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Exemption {
    /// Not even a rule for MESSAGE stops it: the SMS in the other direction would be sent again and again.
    SmsReport,
    OwnAffairs,
    Message,
}

impl Exemption {
    pub fn of(call: &Call) -> Option<Self> {
        match call.request.method() {
            "MESSAGE" => match (Sms::of(call.request), call.direction) {
                (Some(Sms::Acknowledgement), _) | (Some(Sms::StatusReport), Direction::Incoming) => {
                    Some(Self::SmsReport)
                }
                _ if !call.policy.bars_messages => Some(Self::Message),
                _ => None,
            },
            "SUBSCRIBE" | "NOTIFY" | "PUBLISH" | "OPTIONS" if is_about_the_user(call) => {
                Some(Self::OwnAffairs)
            }
            _ => None,
        }
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::SmsReport => "an SMS acknowledgement or report, which is never barred",
            Self::OwnAffairs => "the user's own housekeeping, which only a rule with request-name bars",
            Self::Message => "barring.messages is off, so only a rule with request-name bars a message",
        }
    }
}

fn is_about_the_user(call: &Call) -> bool {
    let Call { request, user, policy, .. } = call;
    if call.direction == Direction::Incoming {
        // A NOTIFY brings the user's own state, such as that a message is waiting. In the other
        // methods it is their sender who asks.
        return request.method() == "NOTIFY" || call.session.asserted.iter().any(|sender| user.owns(sender));
    }
    let target = policy.plan.resolve(request.uri());
    if user.owns(&target) {
        return true;
    }
    // It may also go to one of the network's servers, such as the voicemail.
    let Identity::Sip { user: name, domain } = target.identity() else { return false };
    let is_at_home = policy.plan.is_number_domain(domain) || policy.plan.is_within_home(domain);
    let event = request.header("Event").unwrap_or_default().to_ascii_lowercase();
    let package = event.split(';').next().unwrap_or_default().trim();
    is_at_home && (name.is_empty() || ["message-summary", "ua-profile", "xcap-diff"].contains(&package))
}
