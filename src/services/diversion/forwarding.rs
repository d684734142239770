//! One diversion that has been allowed, and the messages that carry it out (TS 24.604 4.5.2.6.2, 4.5.2.6.4).

use jiff::Timestamp;

use super::Event;
use super::history::{Earlier, Entry, without_private};
use crate::identity::{Party, Uri};
use crate::message::{Fields, Request};
use crate::services::{ADDITIONAL_IDENTITY, Policy, kamailio};
use crate::simservs::ForwardOptions;

#[derive(Debug, Clone)]
pub struct Forwarding {
    pub event: Event,
    /// `None` for a deflection.
    pub rule: Option<String>,
    /// The rule in words.
    pub rule_text: Option<String>,
    pub target: Party,
    /// The operator's own, for a rule with an empty target.
    pub is_voicemail: bool,
    /// The call has been diverted too often already, or would go round in a circle.
    pub is_over_limit: bool,
    /// With what the served user's OIR and TIR add to them.
    pub options: ForwardOptions,
    /// The media with which the served user could not have called the target.
    pub barred_media: Vec<String>,
    /// The target as the core can route it.
    pub(super) routable: Uri,
    /// The History-Info so far, without the served user's entry.
    pub(super) earlier: Vec<Earlier>,
    pub(super) served: Entry,
}

pub struct Leg {
    pub request: Request,
    /// The headers of the 181 for the caller, if they are to get one.
    pub notice: Option<Vec<(&'static str, String)>>,
}

impl Forwarding {
    /// Builds on the request as it has arrived. `status` is the response that has caused the diversion.
    pub fn leg(
        &self,
        received: &Request,
        status: Option<u16>,
        policy: &Policy,
        now: Timestamp,
    ) -> Option<Leg> {
        let options = &self.options;
        let mut served = self.served.clone();
        if let Some(status) = status {
            served.add_header(&format!("Reason=SIP%3Bcause%3D{status}"));
        }
        let uri = self.request_uri()?;
        let target = served.diverted_to(&uri);

        let mut request = policy.onward(received);
        for name in ["History-Info", "P-Called-Party-ID", ADDITIONAL_IDENTITY] {
            request.remove(name);
        }
        let for_target =
            if options.reveals_served_to_target { served.clone() } else { served.marked_private() };
        let earlier = self.earlier.iter().filter_map(|entry| entry.shown(options.reveals_served_to_target));
        for entry in earlier.chain([for_target.to_string(), target.to_string()]) {
            request.append("History-Info", &entry);
        }
        if !options.reveals_served_to_target {
            request.set("To", &format!("<{}>", self.routable));
        }
        if policy.diversion.diversion_header {
            let privacy = if options.reveals_served_to_target { "off" } else { "full" };
            let (address, reason) = (served.address(), self.event.reason());
            request.prepend("Diversion", &format!("<{address}>;reason={reason};counter=1;privacy={privacy}"));
        }
        if policy.diversion.keep_route && !kamailio::is_next(&request) {
            request.set_uri(&uri).ok()?;
        } else if !policy.retarget(&mut request, &uri, now) {
            return None;
        }

        // RFC 3262 3: a 181 of ours is never reliable.
        let needs_100rel = received.has_option("Require", "100rel");
        let notice = (options.notifies_caller && !needs_100rel).then(|| self.notice(&served, &target));
        Some(Leg { request, notice })
    }

    /// The served user's address, as the call has reached them.
    pub fn served_user(&self) -> Option<Uri> {
        self.served.address().parse().ok()
    }

    /// The target is always hidden, since we do not know whether they restrict their identity. The
    /// caller's phone may be next, so what is hidden is left out and not merely marked.
    fn notice(&self, served: &Entry, target: &Entry) -> Vec<(&'static str, String)> {
        let (identity, served) = match self.options.reveals_served_to_caller {
            true => (("P-Asserted-Identity", format!("<{}>", served.address())), served.clone()),
            false => (("Privacy", "id".to_owned()), served.anonymous().marked_private()),
        };
        let earlier = self
            .earlier
            .iter()
            .filter_map(|entry| without_private(&entry.shown(self.options.reveals_served_to_caller)?));
        let entries = earlier.chain([served.to_string(), target.anonymous().marked_private().to_string()]);
        [identity].into_iter().chain(entries.map(|entry| ("History-Info", entry))).collect()
    }

    /// RFC 4458 2
    fn request_uri(&self) -> Option<Uri> {
        let cause = self.event.cause();
        if !self.is_voicemail {
            return self.routable.with_parameter(&format!("cause={cause}")).ok();
        }
        let mailbox = self.served.address();
        let mailbox = percent_encoding::utf8_percent_encode(&mailbox, TARGET_PARAMETER);
        self.routable.with_parameter(&format!("target={mailbox};cause={cause}")).ok()
    }
}

/// What a URI parameter may not hold (RFC 3261 25.1).
pub(in crate::services) const TARGET_PARAMETER: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'+').remove(b':');
