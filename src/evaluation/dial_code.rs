//! Carries out a dial code, with the rights, password and lockout of Ut.

use jiff::Timestamp;

use crate::calls::{Calls, Wanted};
use crate::identity::Uri;
use crate::services::privacy::Mode;
use crate::services::{DialCode, Policy};
use crate::simservs::forwarding::{self, Procedure};
use crate::simservs::identity_services::Switch;
use crate::simservs::password::Offer;
use crate::simservs::program;
use crate::subscribers::owner::{self, Actor, DocumentName, OwnerWrite};
use crate::subscribers::{Author, Error, Subscriber, Subscribers, Via};
use crate::xcap::{Conflict, Edit, Preconditions, WriteError};
use crate::xml::Document;

/// How a dial code has ended, if it was not refused.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Dialled {
    Done,
    /// The answer to a question, with its words.
    Status {
        is_on: bool,
        text: String,
    },
}

pub async fn dial(
    subscribers: &Subscribers,
    calls: &Calls,
    subscriber: &Subscriber,
    code: &DialCode,
    now: Timestamp,
) -> Result<Dialled, Error> {
    let refusal = |phrase: &str| Conflict::Constraint(phrase.to_owned());
    let author = &Author::new(Via::DialCode, None);
    match code {
        DialCode::Refused(phrase) => return Err(refusal(phrase).into()),
        DialCode::Interrogate(programs) => {
            let simservs = subscriber.simservs()?;
            let is_on = programs.iter().any(|program| program.is_on(&simservs));
            return Ok(status("Barring", is_on));
        }
        DialCode::Switch { programs, on, password } => {
            let edit = |document: &Document| program::switch(document, programs, *on);
            write(subscribers, subscriber, Some(password), edit).await?;
        }
        DialCode::Forward(kinds, procedure) => {
            let mut procedure = procedure.clone();
            if let Procedure::Activate { target: Some(target), .. } = &mut procedure {
                *target = as_target(target, subscribers.policy());
            }
            write(subscribers, subscriber, None, |document| forwarding::set(document, kinds, &procedure))
                .await?;
        }
        DialCode::AskForwarding(kinds) => {
            let simservs = subscriber.simservs()?;
            let Some(target) = kinds.iter().find_map(|kind| kind.target(&simservs)) else {
                return Ok(status("Forwarding", false));
            };
            let target = if target.is_empty() { "the voicemail" } else { target };
            return Ok(Dialled::Status { is_on: true, text: format!("Forwarding is active, to {target}") });
        }
        DialCode::Set(switch, _) if is_permanent(subscriber, *switch) => {
            return Err(refusal("Your operator always withholds your number.").into());
        }
        DialCode::Set(switch, on) => {
            write(subscribers, subscriber, None, |document| switch.set(document, *on)).await?;
        }
        DialCode::Ask(switch) => {
            let is_on = is_permanent(subscriber, *switch)
                || subscriber.simservs()?.switches.of(*switch) == Some(true);
            let service = match switch {
                Switch::Oip => "Showing who calls you",
                Switch::Oir => "Withholding your number when you call",
                Switch::Tip => "Showing who answers you",
                Switch::Tir => "Withholding your number when you answer",
                Switch::Waiting => "Call waiting",
            };
            return Ok(status(service, is_on));
        }
        DialCode::ChangePassword { old, new } => {
            let new = new.parse().map_err(|_| refusal("The new password must be four digits."))?;
            owner::use_password(subscribers, &subscriber.id, Actor { author, password: old }, Some(&new))
                .await?;
        }
        DialCode::TraceLastCall => calls.invoke_trace(&subscriber.id, Wanted::Last, now).await?,
        DialCode::BlockLastCaller => {
            calls.block_last_caller(subscriber, now).await?;
        }
    }
    Ok(Dialled::Done)
}

/// Changes the document as its owner. With `password`, it counts as a change to barring even if it is none.
async fn write(
    subscribers: &Subscribers,
    subscriber: &Subscriber,
    password: Option<&Offer>,
    change: impl Fn(&Document) -> Result<String, Conflict> + Sync,
) -> Result<(), Error> {
    let edit = |current: Option<&Document>| {
        let text = change(current.ok_or(WriteError::NotFound)?)?;
        Edit::put(current, None, text.as_bytes()).map(Some)
    };
    let write = OwnerWrite {
        document: &DocumentName::Simservs,
        preconditions: &Preconditions::default(),
        actor: Actor {
            author: &Author::new(Via::DialCode, None),
            password: password.unwrap_or(&Offer::Missing),
        },
        always_guarded: password.is_some(),
        edit,
        amend: &|_, _| None,
    };
    owner::write_document(subscribers, subscriber, write).await?;
    Ok(())
}

/// A dialled number as handsets show it back: in international form, if it has one.
fn as_target(digits: &str, policy: &Policy) -> String {
    let party = Uri::guess(digits).map(|uri| policy.plan.resolve(&uri));
    match party.as_ref().ok().and_then(|party| party.identity().e164()) {
        Some(number) => format!("tel:{}", number.as_str()),
        None if digits.starts_with('+') => format!("tel:{digits}"),
        None => format!("tel:{digits};phone-context={}", policy.domain()),
    }
}

fn is_permanent(subscriber: &Subscriber, switch: Switch) -> bool {
    match switch {
        Switch::Oir => subscriber.privacy().oir == Mode::Permanent,
        Switch::Tir => subscriber.privacy().tir == Mode::Permanent,
        Switch::Oip | Switch::Tip | Switch::Waiting => false,
    }
}

fn status(service: &str, is_on: bool) -> Dialled {
    Dialled::Status { is_on, text: format!("{service} is {}", if is_on { "active" } else { "not active" }) }
}
