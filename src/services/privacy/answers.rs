//! What becomes of the identity of whoever answers a call: TIR and TIP (TS 24.608 4.5.2).

use super::{Mode, Values};
use crate::message::{Fields, Request};
use crate::services::{ServedUser, diversion};

/// The treatment of what the called side sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answers {
    /// Permanent TIR.
    AlwaysRestricted,
    /// Temporary TIR, restricted by default.
    RestrictedUnlessShown,
    /// TIP: the caller's phone gets what is not withheld.
    Presented,
    /// TIP with the override.
    AlwaysPresented,
    /// TIP is off.
    NeverPresented,
}

impl Answers {
    pub(super) fn of_callee(user: &ServedUser, request: &mut Request) -> Option<Self> {
        if user.privacy.tir == Mode::Permanent {
            forbid_from_change(request);
            return Some(Self::AlwaysRestricted);
        }
        user.restricts_by_default_as_callee().then_some(Self::RestrictedUnlessShown)
    }

    pub(super) fn for_caller(user: &ServedUser, request: &mut Request) -> Option<Self> {
        if user.document.switches.tip == Some(false) {
            forbid_from_change(request);
            return Some(Self::NeverPresented);
        }
        Some(if user.privacy.tip_override { Self::AlwaysPresented } else { Self::Presented })
    }

    pub fn apply(self, message: &mut impl Fields) {
        match self {
            Self::AlwaysRestricted => Values::of(message).add(&["id"], message),
            Self::RestrictedUnlessShown if !message.has("Privacy") => message.set("Privacy", "id"),
            Self::RestrictedUnlessShown => {}
            Self::AlwaysPresented => message.remove("Privacy"),
            // A phone shows any asserted identity that reaches it, whatever Privacy says.
            Self::Presented | Self::NeverPresented => {
                diversion::hide_private_entries(message);
                if self == Self::NeverPresented || Values::of(message).hide_the_sender() {
                    message.remove("P-Asserted-Identity");
                    message.remove("Remote-Party-ID");
                }
                if self == Self::NeverPresented {
                    message.remove("Privacy");
                }
            }
        }
    }
}

/// With this option, the callee could give their identity in From later on (RFC 4916).
fn forbid_from_change(request: &mut Request) {
    request.retain_values("Supported", |option| !option.eq_ignore_ascii_case("from-change"));
}
