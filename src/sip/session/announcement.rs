//! An announcement before a refusal (TS 24.611 4.5.2.4.1 and 4.5.2.6), as early media from a media
//! server (RFC 4240).
//!
//! We call the media server with the caller's offer, and give the caller its answer in a 183. The refusal
//! follows when it hangs up, and at once if anything goes wrong.

use std::sync::Arc;

use super::environment::Environment;
use super::log;
use crate::identity::Uri;
use crate::message::{Fields, Parts, Request, Response, Sdp};
use crate::services::{ADDITIONAL_IDENTITY, Case, Decision, Rejection, Service as Cause};
use crate::sip::proxy::{Action, Answer, Call, Ending, Memory, OwnDialog, Plan, Service};

struct Announcement {
    env: Arc<Environment>,
    uri: Uri,
    /// Until it is sent, or the caller has given up.
    refusal: Option<Answer>,
    media: Media,
}

/// Our dialog with the media server.
enum Media {
    Calling,
    /// It has answered, and starts to play at our ACK. That waits for the caller's PRACK.
    Answered(OwnDialog),
    Playing(OwnDialog),
    Over,
}

/// The plan for a request that is refused, with an announcement if the caller can hear one.
pub fn refuse(env: &Arc<Environment>, request: &Request, decision: &Decision, rejection: Rejection) -> Plan {
    let (refusal, settings) = (env.refusal(rejection), &env.announcements);
    let uri = match (rejection, decision.service) {
        (Rejection::Anonymous, _) => settings.anonymous.as_ref(),
        (Rejection::Barred, Some(Cause::Ocb)) => settings.outgoing_barred.as_ref(),
        // Without one of its own, a blocked caller cannot tell that they are singled out.
        (Rejection::Barred, Some(Cause::DynamicIcb)) => {
            settings.blocked.as_ref().or(settings.incoming_barred.as_ref())
        }
        (Rejection::Barred, _) => settings.incoming_barred.as_ref(),
        _ => None,
    };
    // The caller of a shared identity would hear one delegate's bar while the others ring.
    let is_delegates_copy = decision.case == Some(Case::Terminating) && request.has(ADDITIONAL_IDENTITY);
    match uri {
        Some(uri) if !is_delegates_copy && can_hear(request, settings.without_100rel) => {
            let refusal = Some(refusal.clone().with("Reason", format!("SIP;cause={}", refusal.status)));
            let service = Announcement { env: env.clone(), uri: uri.clone(), refusal, media: Media::Calling };
            Plan {
                action: Action::LeaveToServices,
                services: vec![Box::new(service)],
                memory: Memory::Transaction,
            }
        }
        _ => Plan::respond(refusal),
    }
}

/// A media server cannot meet preconditions, and without an offer it has nowhere to send to.
fn can_hear(request: &Request, without_100rel: bool) -> bool {
    request.method() == "INVITE"
        && !request.is_in_dialog()
        && request.media().iter().any(|medium| medium == "audio" || medium == "video")
        && (without_100rel || request.takes_100rel())
        && !request.has_option("Require", "precondition")
}

impl Service for Announcement {
    fn on_start(&mut self, call: &mut Call, invite: &Request) {
        let Some(offer) = invite.session_description() else { return self.finish(call, "failed") };
        if call.is_stopping() || !call.invite(&self.uri, offer) {
            return self.finish(call, "failed");
        }
        call.set_timer(self.env.announcements.timeout.0);
    }

    fn on_own_response(&mut self, call: &mut Call, response: &Response) {
        if response.cseq().is_none_or(|(_, method)| method != "INVITE") {
            return;
        }
        match (response.status(), &self.media) {
            (..200, _) | (200..300, Media::Answered(_)) => {}
            (200..300, Media::Calling) => self.offer_to_caller(call, response),
            // Our ACK was lost.
            (200..300, Media::Playing(dialog)) => send(call, dialog, "ACK"),
            // It has come too late.
            (200..300, Media::Over) => hang_up(call, &OwnDialog::accepted_by(response)),
            _ => self.finish(call, "failed"),
        }
    }

    fn on_own_request(&mut self, call: &mut Call, request: &Request) -> Answer {
        match request.method() {
            "PRACK" => self.play(call),
            "BYE" => {
                let is_callers = call
                    .request()
                    .is_some_and(|invite| invite.header("Call-ID") == request.header("Call-ID"));
                if !is_callers {
                    self.media = Media::Over;
                }
                self.finish(call, if is_callers { "cancelled" } else { "played" });
            }
            _ => return Answer::not_acceptable(),
        }
        Answer::ok()
    }

    fn on_timer(&mut self, call: &mut Call) {
        self.finish(call, if matches!(self.media, Media::Playing(_)) { "played" } else { "failed" });
    }

    fn on_stop(&mut self, call: &mut Call) {
        self.finish(call, "cancelled");
    }

    fn on_end(&mut self, call: &mut Call, _: Ending) {
        self.finish(call, "cancelled");
    }
}

impl Announcement {
    fn offer_to_caller(&mut self, call: &mut Call, accepted: &Response) {
        self.media = Media::Answered(OwnDialog::accepted_by(accepted));
        let (Some(invite), Some(answer)) = (call.request(), accepted.session_description()) else {
            return self.finish(call, "failed");
        };
        // RFC 5009 8
        let progress = Answer::new(183, "Session Progress").with("P-Early-Media", "sendonly");
        let progress = Answer { session: Some(answer.into()), ..progress };
        if invite.takes_100rel() {
            call.open_dialog(invite, &progress);
            // Long enough for the 183 to be sent four times.
            call.set_timer(call.timer_b() / 8);
        } else {
            call.answer(progress);
            self.play(call);
        }
    }

    fn play(&mut self, call: &mut Call) {
        if let Media::Answered(dialog) = &self.media {
            send(call, dialog, "ACK");
            call.set_timer(self.env.announcements.longest.0);
            self.media = Media::Playing(dialog.clone());
        }
    }

    /// Ends the dialog with the media server, and sends the refusal unless the call is over already.
    fn finish(&mut self, call: &mut Call, result: &'static str) {
        call.cancel_timer();
        match std::mem::replace(&mut self.media, Media::Over) {
            Media::Calling => call.cancel_invite(),
            Media::Answered(dialog) => hang_up(call, &dialog),
            Media::Playing(dialog) => send(call, &dialog, "BYE"),
            Media::Over => {}
        }
        if let Some(refusal) = self.refusal.take() {
            log::announcement(&self.env.metrics, call.request(), &self.uri, result);
            call.answer(refusal);
        }
    }
}

/// RFC 3261 15: a 2xx is acknowledged even if the call is no longer wanted.
fn hang_up(call: &mut Call, dialog: &OwnDialog) {
    send(call, dialog, "ACK");
    send(call, dialog, "BYE");
}

fn send(call: &mut Call, dialog: &OwnDialog, method: &'static str) {
    if let Some(request) = dialog.request(method) {
        call.send(request);
    }
}
