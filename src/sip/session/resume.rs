//! The services for a request whose call is not in memory: after a restart, on another node, or
//! because the note in our Record-Route is all that they need.

use std::sync::Arc;

use super::aliases::Forgotten;
use super::barring::Barring;
use super::blocking::Blocking;
use super::environment::Environment;
use super::last_call::{Incoming, LastCall};
use super::line_up::LineUp;
use super::mcid::Mcid;
use super::note::Note;
use super::privacy::ResumedWithheld;
use crate::sip::proxy::Services;

pub fn services(env: &Arc<Environment>, note: &[u8]) -> Services {
    let Some(note) = Note::decode(note) else { return vec![Box::new(Forgotten)] };
    let incoming = Arc::new(Incoming::resumed(&note));
    let mut line_up = LineUp::default();
    if note.is_blockable || note.is_traceable {
        line_up.last_call = Some(LastCall::resumed(env, &incoming));
    }
    if note.is_blockable {
        line_up.blocking = Some(Blocking::new(env, &incoming, Vec::new()));
    }
    if note.hides_mcid {
        line_up.mcid = Some(Mcid::resumed(env, &incoming));
    }
    if let Some(keeps_asserted) = note.withheld {
        line_up.resumed_withheld = Some(ResumedWithheld { env: env.clone(), keeps_asserted });
    }
    line_up.barring = Some(Barring::new(env, note, Vec::new()));
    line_up.in_order()
}
