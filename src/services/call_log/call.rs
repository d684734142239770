//! One call, as the served user may see it.

use aws_lc_rs::digest::{SHA256, digest};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::identity::Party;
use crate::message::{Fields, Request, Sdp};
use crate::services::Caller;
use crate::services::concealment::ANONYMOUS;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LoggedCall {
    /// The same on each pass of one call. It is a hash, since a Call-ID may name a withheld caller.
    pub key: String,
    pub incoming: bool,
    pub from: String,
    pub to: String,
    pub video: bool,
    pub started: Timestamp,
    pub ended: Timestamp,
    pub disposition: Disposition,
    /// `None` if the call was not answered, or its end did not pass us.
    pub seconds: Option<u64>,
    /// The device that made or answered the call.
    pub device: Option<String>,
}

/// How a call went (TS 24.174 A.4.4). A later one says more about what the user did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Disposition {
    /// Nobody answered, or the call went on to a voicemail or another number.
    LeftMessage,
    /// The caller gave up.
    HungUp,
    /// Barred.
    Blacklisted,
    Busy,
    Rejected,
    Answered,
}

impl LoggedCall {
    /// A call whose outcome is still open. `own` is the identity under which the user takes part.
    /// `caller` is whom they may see calling them.
    pub fn of(
        invite: &Request,
        own: &Party,
        incoming: bool,
        caller: Option<&Caller>,
        started: Timestamp,
    ) -> Self {
        let clip = |uri: &str| uri[..uri.floor_char_boundary(256)].to_owned();
        let own = clip(own.uri().as_str());
        let (from, to) = if incoming {
            let shown = caller.filter(|caller| !caller.withheld).and_then(|caller| caller.identities.first());
            (shown.map_or(ANONYMOUS, |uri| uri.as_str()).to_owned(), own)
        } else {
            (own, clip(invite.uri().as_str()))
        };
        let dialog = format!("{:?} {:?} {incoming}", invite.header("Call-ID"), invite.tag("From"));
        Self {
            key: hex::encode(&digest(&SHA256, dialog.as_bytes()).as_ref()[..8]),
            incoming,
            from,
            to,
            video: invite.media().iter().any(|medium| medium == "video"),
            started,
            ended: started,
            disposition: Disposition::LeftMessage,
            seconds: None,
            device: None,
        }
    }

    /// The attributes of the entry, by the names that devices know.
    pub fn attributes(&self) -> Vec<(&'static str, String)> {
        let time = format!("{:.3}", self.started);
        let disposition = serde_json::to_value(self.disposition).unwrap_or_default();
        let mut attributes = vec![
            ("From", self.from.clone()),
            ("To", self.to.clone()),
            ("Direction", if self.incoming { "In" } else { "Out" }.into()),
            ("Date", time.clone()),
            ("call-timestamp", time),
            ("Call-Type", if self.video { "Video" } else { "Audio" }.into()),
            ("Call-Disposition", disposition.as_str().unwrap_or_default().into()),
        ];
        attributes.extend(self.seconds.map(|seconds| ("Call-Duration", seconds.to_string())));
        attributes.extend(self.device.clone().map(|device| ("Device", device)));
        attributes
    }

    pub(super) fn is_missed(&self) -> bool {
        use Disposition::{Busy, HungUp, LeftMessage};
        self.incoming && matches!(self.disposition, LeftMessage | HungUp | Busy)
    }

    /// A Call-ID that comes again longer than a transaction after its call ended is of a new call.
    pub(super) fn is_same_call(&self, other: &Self) -> bool {
        let gap = self.started.max(other.started).duration_since(self.ended.min(other.ended));
        self.key == other.key && gap.as_secs() <= 32
    }

    pub(super) fn supersedes(&self, other: &Self) -> bool {
        let weight = |call: &Self| (call.disposition, call.seconds.is_some(), call.device.is_some());
        weight(self) > weight(other)
    }
}

// RFC 3323 4.1.1.3
