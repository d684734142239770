//! Carries out a dial code, with the rights, password and lockout of Ut.

use jiff::Timestamp;

use crate::calls::{Calls, Wanted};
use crate::services::DialCode;
use crate::simservs::program;
use crate::subscribers::owner::{self, Actor, DocumentName, OwnerWrite};
use crate::subscribers::{Author, Error, Subscriber, Subscribers, Via};
use crate::xcap::{Conflict, Edit, Preconditions, WriteError};
use crate::xml::Document;

/// How a dial code has ended, if it was not refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialled {
    Done,
    BarringIsOn,
    BarringIsOff,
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
            return Ok(if is_on { Dialled::BarringIsOn } else { Dialled::BarringIsOff });
        }
        DialCode::Switch { programs, on, password } => {
            let edit = |current: Option<&Document>| {
                let text = program::switch(current.ok_or(WriteError::NotFound)?, programs, *on)?;
                Edit::put(current, None, text.as_bytes()).map(Some)
            };
            let preconditions = &Preconditions::default();
            let write = OwnerWrite {
                document: &DocumentName::Simservs,
                preconditions,
                actor: Actor { author, password },
                always_guarded: true,
                edit,
                amend: &|_, _| None,
            };
            owner::write_document(subscribers, subscriber, write).await?;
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
