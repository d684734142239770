//! The standard bars and kinds of forwarding, as an import switches them in a subscriber's document.

use jiff::Timestamp;

use super::validation::set_draft;
use crate::identity::{Identity, Number, Uri};
use crate::services::{self, Circumstances, ServedUser};
use crate::simservs::forwarding::{self, Kind, Procedure};
use crate::simservs::program::{self, Program};
use crate::simservs::provision::Draft;
use crate::simservs::rights::Target;
use crate::subscribers::Error;
use crate::subscribers::stored::{Subscriber, Subscribers};
use crate::xcap::Conflict;
use crate::xml;

#[derive(Debug, Clone)]
pub enum Switch {
    Bar(Program, bool),
    Forwarding(Kind, Forwarding),
}

#[derive(Debug, Clone)]
pub enum Forwarding {
    /// The target stays.
    Off,
    /// To the target that the rule has.
    On,
    To(Uri),
    ToVoicemail,
}

impl Switch {
    /// An error is blamed on `field`.
    pub(super) fn apply(
        &self,
        field: &str,
        subscribers: &Subscribers,
        subscriber: &mut Subscriber,
    ) -> Result<(), Error> {
        let refuse = |conflict: Conflict| Error::invalid(field, conflict.to_string());
        // Most cells of a sheet say no to what is off, which is told without parsing the document again.
        let simservs = subscriber.simservs()?;
        match self {
            Self::Bar(program, false) if !program.is_on(&simservs) => return Ok(()),
            Self::Forwarding(kind, Forwarding::Off) if kind.target(&simservs).is_none() => return Ok(()),
            _ => {}
        }
        let document = xml::parse_stored(subscriber.document()).map_err(Error::damaged)?;
        let text = match self {
            Self::Bar(program, on) => program::switch(&document, &[*program], *on),
            Self::Forwarding(kind, wanted) => {
                forwarding::set(&document, &[*kind], &wanted.procedure(subscribers))
            }
        };
        let draft = Draft::of(&text.map_err(refuse)?).map_err(Error::damaged)?;
        if draft == Draft::of(subscriber.document()).map_err(Error::damaged)? {
            return Ok(());
        }
        set_draft(subscribers, subscriber, draft)?;
        if let Self::Forwarding(kind, _) = self
            && let Some(target) = kind.target(&*subscriber.simservs()?)
        {
            check_target(target, subscribers, subscriber).map_err(refuse)?;
        }
        Ok(())
    }
}

impl Forwarding {
    fn procedure(&self, subscribers: &Subscribers) -> Procedure {
        let policy = &subscribers.policy;
        let target = match self {
            Self::Off => return Procedure::Deactivate,
            Self::On => None,
            Self::ToVoicemail => Some(String::new()),
            Self::To(uri) => Some(match policy.plan.resolve(uri).identity() {
                // RFC 3966 5.1.5
                Identity::Number(Number::Private(digits)) if uri.is_tel() => {
                    format!("tel:{digits};phone-context={}", policy.domain())
                }
                _ => uri.to_string(),
            }),
        };
        Procedure::Activate { target, seconds: None }
    }
}

/// Refuses what nobody may forward to. Bars are left to each call, as for any document that an operator gives.
fn check_target(target: &str, subscribers: &Subscribers, subscriber: &Subscriber) -> Result<(), Conflict> {
    let target = Target { uri: (!target.is_empty()).then(|| target.to_owned()), media: Vec::new() };
    let user = ServedUser { identities: subscribers.parties(subscriber), ..ServedUser::default() };
    services::check_forwarding_target(
        &target,
        &user,
        &subscribers.policy,
        Circumstances::live(Timestamp::now()),
    )
}
