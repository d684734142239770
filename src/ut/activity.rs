//! What a subscriber's activity says of the requests on Ut that fail.

use std::borrow::Cow;

use axum::http::{Method, StatusCode};
use axum::response::Response;
use jiff::Timestamp;

use super::exchange::Login;
use super::reply::Reason;
use crate::calls::activity::{Entry, Event, Inbox, Whom};
use crate::http::Cause;

/// A request that has been answered.
pub struct Answered<'a> {
    pub method: &'a Method,
    /// Decoded, and without the barring password.
    pub path: &'a str,
    pub user_agent: Option<&'a str>,
    pub login: &'a Login,
    pub response: &'a Response,
}

impl Answered<'_> {
    pub fn note(&self, inbox: &Inbox) {
        if !inbox.is_open() {
            return;
        }
        let (status, login, xui) = (self.response.status(), self.login, self.xui());
        let cause = self.response.extensions().get().map_or("", |Cause(cause)| cause);
        let is_challenge = status == StatusCode::UNAUTHORIZED;
        if let Some(xui) = xui {
            if is_challenge && (login.mechanism.is_none() || ["stale-nonce", "unknown-btid"].contains(&cause))
            {
                return inbox.challenged(xui, self.entry(&self.no_answer(cause)));
            }
            if matches!(login.mechanism, Some("digest" | "gba")) {
                inbox.answered(xui);
            }
        }
        if status < StatusCode::BAD_REQUEST || login.is_routine {
            return;
        }
        let holder = login.impi.as_deref().or(login.unknown_user.as_deref()).or(xui);
        let whom =
            login.subscriber.clone().map(Whom::Subscriber).or(holder.map(|text| Whom::Holder(text.into())));
        if let Some(whom) = whom {
            inbox.note(whom, self.entry(&self.failure(cause)));
        }
    }

    /// Whose documents the path names, even under a root that we do not have.
    fn xui(&self) -> Option<&str> {
        let (_, rest) = self.path.split_once("/users/")?;
        rest.split('/').next().filter(|xui| xui.len() <= LONGEST_XUI)
    }

    fn no_answer(&self, cause: &str) -> String {
        let why = if cause == "wrong-host" {
            self.reason()
        } else {
            "it may have no password, or not reach the BSF"
        };
        format!("The phone was asked to sign in, and did not: {why}.")
    }

    fn failure(&self, cause: &str) -> Cow<'static, str> {
        let (reason, is_signed_in) = (self.reason(), self.login.subscriber.is_some());
        let action = if self.method.is_safe() { "read" } else { "change" };
        match (self.response.status().as_u16(), cause) {
            (_, "hss" | "bsf") => format!("The SIM could not sign in, because of {reason}.").into(),
            _ if self.login.impi.is_some() => format!("The SIM could not sign in: {reason}.").into(),
            (_, "wrong-password") if self.login.lacks_password => {
                "The phone tried a password, but the subscriber has no Ut password.".into()
            }
            (_, "wrong-password") => "The phone signed in with a wrong password or user name.".into(),
            (_, "incorrect-password") => {
                "A change to barring was refused, because the barring password was wrong.".into()
            }
            (_, "password-required") => {
                "A change to barring was refused, because it needs the barring password.".into()
            }
            (401, _) => format!("The phone could not sign in: {reason}.").into(),
            (404, _) if !is_signed_in => {
                format!("The phone asked for an address that this server does not have: {reason}.").into()
            }
            (503, _) => "The server could not answer, because it was busy or its store had failed.".into(),
            // The reason of a conflict starts with XCAP's name for it.
            (409, _) => {
                let phrase = reason.strip_prefix(&format!("{cause}: ")).unwrap_or(reason);
                format!("A change from the phone was refused: {phrase}.").into()
            }
            _ => format!("The phone could not {action} its settings: {reason}.").into(),
        }
    }

    fn reason(&self) -> &str {
        self.response
            .extensions()
            .get()
            .map_or("no reason is known", |Reason(reason)| reason.trim_end_matches('.'))
    }

    fn entry(&self, reason: &str) -> Entry {
        let event = Event::Ut { user_agent: self.user_agent.map(Entry::shortened) };
        Entry::new(Timestamp::now(), self.response.status().as_u16(), reason, event)
    }
}

const LONGEST_XUI: usize = 256;
