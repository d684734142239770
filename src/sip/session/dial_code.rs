//! A call to a dial code (TS 24.611 4.5.1): it is carried out, and then the caller hears the result.

use std::sync::Arc;

use jiff::Timestamp;

use super::aliases::Aliases;
use super::environment::Environment;
use super::note::MASKED;
use crate::evaluation::{self, Dialled};
use crate::message::{Fields, Parts, Request};
use crate::services::DialCode;
use crate::sip::proxy::{Action, Answer, Call, Memory, Plan, Service, Target};
use crate::subscribers::{Error, Subscriber};

pub async fn dial(
    env: &Arc<Environment>,
    request: &Request,
    subscriber: Arc<Subscriber>,
    code: DialCode,
    now: Timestamp,
) -> Result<Plan, Error> {
    let (id, owned) = (subscriber.id.clone(), env.clone());
    let carry_out = async move {
        let result = evaluation::dial(&owned.subscribers, &owned.calls, &subscriber, &code, now).await;
        let reason = result.as_ref().err().map(Error::to_string);
        tracing::info!(subscriber = subscriber.id.as_str(), ?code, reason, "dial code");
        result
    };
    let codes = &env.policy().dial_codes;
    let (text, announcement) = match env.in_turn(&id, carry_out).await {
        Ok(Dialled::Done) => ("Done".to_owned(), &codes.announcement),
        Ok(Dialled::Status { is_on: true, text }) => (text, &codes.announcement_on),
        Ok(Dialled::Status { is_on: false, text }) => (text, &codes.announcement_off),
        Err(error @ Error::Store(_)) => return Err(error),
        Err(refusal) => {
            return Ok(Plan::respond(
                Answer::refusal(403, "Forbidden", "dial-code").because(&refusal.to_string()),
            ));
        }
    };
    let mut onward = env.policy().onward(request);
    let announcement = announcement.as_ref().or(codes.announcement.as_ref());
    let Some(announcement) = announcement.filter(|uri| env.policy().retarget(&mut onward, uri, now)) else {
        let service = AnswerAndHangUp { answer: Answer::ok().because(&text), bye: None };
        let services: Vec<Box<dyn Service>> = vec![Box::new(service)];
        return Ok(Plan { action: Action::LeaveToServices, services, memory: Memory::DialogAtAnyLoad });
    };
    // These may repeat what was dialled, and so a password. We stay in the dialog to keep it out of To.
    onward.set("To", &format!("<{announcement}>"));
    for name in ["History-Info", "P-Called-Party-ID", "Diversion", "Identity"] {
        onward.remove(name);
    }
    let mut aliases = Aliases::new(request);
    aliases.add_branch(0, request, &onward, true);
    let action = Action::Forward(vec![Target { note: Some(MASKED), ..Target::plain(onward) }]);
    Ok(Plan { action, services: vec![Box::new(aliases)], memory: Memory::DialogAtAnyLoad })
}

/// With no announcement, the call is accepted with no media, and hung up once that is acknowledged.
struct AnswerAndHangUp {
    answer: Answer,
    /// Until it is sent, or the caller has hung up.
    bye: Option<Request>,
}

impl Service for AnswerAndHangUp {
    fn on_start(&mut self, call: &mut Call, invite: &Request) {
        self.answer.session = Some(inactive_session(invite, call.local_address().ip()).into_bytes());
        let mut dialog = call.open_dialog(invite, &self.answer);
        // To was the dialled code, with its password. The tags are what name a dialog.
        dialog.hide_called_address(call.local_address());
        self.bye = dialog.request("BYE");
        call.set_timer(call.timer_b());
    }

    fn on_own_request(&mut self, call: &mut Call, request: &Request) -> Answer {
        match request.method() {
            "ACK" => self.on_timer(call),
            "BYE" => self.bye = None,
            _ => return Answer::not_acceptable(),
        }
        call.cancel_timer();
        Answer::ok()
    }

    /// RFC 3261 13.3.1.4: no ACK has come.
    fn on_timer(&mut self, call: &mut Call) {
        if let Some(bye) = self.bye.take() {
            call.send(bye);
        }
    }
}

/// An answer that takes each offered stream as inactive (RFC 3264 6.1), or such an offer.
fn inactive_session(invite: &Request, local: std::net::IpAddr) -> String {
    let offer = invite.session_description().map(String::from_utf8_lossy);
    let offer = offer.filter(|offer| offer.contains("m=")).unwrap_or("m=audio 9 RTP/AVP 0".into());
    let address = format!("IN {} {}", if local.is_ipv4() { "IP4" } else { "IP6" }, local);
    let mut session = format!("v=0\r\no=- 1 1 {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n");
    let mut format = None;
    for line in offer.lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        match words[..] {
            [medium, port, protocol, first, ..] if medium.starts_with("m=") => {
                format = Some(first);
                session += &format!(
                    "{medium} {} {protocol} {first}\r\na=inactive\r\n",
                    if port == "0" { 0 } else { 9 }
                );
            }
            [name, ..]
                if ["a=rtpmap:", "a=fmtp:"]
                    .iter()
                    .any(|start| format.is_some() && name.strip_prefix(start) == format) =>
            {
                session += &format!("{}\r\n", words.join(" "));
            }
            _ => {}
        }
    }
    session
}
