//! The bars that must hold after a call has been set up.
//!
//! TS 24.611 judges only the first request. That would let a subscriber transfer a call to a barred
//! number, or add barred video to a voice call.

use super::rules::judge;
use crate::message::Sdp;
use crate::services::conditions::Call;
use crate::services::decision::Trace;
use crate::services::{Case, ServedUser};
use crate::simservs::{Allow, Condition, Direction, Rule};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct InCallBars {
    /// A live rule could bar the target of a REFER from the served user.
    pub may_bar_transfer: bool,
    /// The media with which the call would have been barred.
    pub media: Vec<String>,
}

impl InCallBars {
    /// For a call that barring has let pass.
    pub(in crate::services) fn of(call: &Call) -> Self {
        // The user who has diverted a call takes no part in it.
        let may_bar_transfer =
            call.session.case != Case::Diverted && live_bars(call.user, Direction::Outgoing).next().is_some();
        match call.request.method() {
            "INVITE" => Self { may_bar_transfer, media: barred_media(call) },
            // It sets up a dialog too, in which further REFERs can follow.
            "REFER" if call.direction == Direction::Outgoing => Self { may_bar_transfer, media: Vec::new() },
            _ => Self::default(),
        }
    }

    /// Adds those of another user whose barring applies to the call.
    pub(in crate::services) fn merge(&mut self, other: Self) {
        self.may_bar_transfer |= other.may_bar_transfer;
        self.media.extend(other.media);
        self.media.sort();
        self.media.dedup();
    }

    pub fn are_any(&self) -> bool {
        self.may_bar_transfer || !self.media.is_empty()
    }
}

/// Adds each medium that a bar names to the offer in turn, and keeps those with which the call passes.
/// So a bar on two media together stops the second.
fn barred_media(call: &Call) -> Vec<String> {
    let conditions = live_bars(call.user, call.direction).flat_map(|rule| &rule.conditions);
    let mut named = Vec::new();
    for condition in conditions {
        if let Condition::Media(medium) = condition
            && is_medium(medium)
        {
            named.push(medium.to_ascii_lowercase());
        }
    }
    if named.is_empty() {
        return named;
    }
    // The usual ones first: a call with no offer is most likely a voice call.
    named.sort_by_key(|medium| (medium != "audio", medium != "video", medium.clone()));
    named.dedup();
    let (mut allowed, mut barred) = (call.request.media(), Vec::new());
    for medium in named.into_iter().take(MOST_MEDIA) {
        if allowed.iter().any(|offered| offered.eq_ignore_ascii_case(&medium)) {
            continue;
        }
        allowed.push(medium);
        if judge(&call.offering(allowed.clone()), &mut Trace::default()).is_err() {
            barred.extend(allowed.pop());
        }
    }
    barred
}

fn live_bars(user: &ServedUser, direction: Direction) -> impl Iterator<Item = &Rule<Allow>> {
    let documents = user.operator_rules.iter().map(|(_, rules)| rules).chain([&user.document]);
    let services = documents.filter_map(move |document| document.barring(direction));
    services.flat_map(|service| service.live_rules()).filter(|rule| !rule.action.0)
}

/// Whether it could stand in an `m=` line.
fn is_medium(name: &str) -> bool {
    (1..=16).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// They travel in our Record-Route. IANA has registered six that are in use.
const MOST_MEDIA: usize = 12;
