//! Recognises the codes by which subscribers manage their services from the keypad (TS 24.238, TS 22.030).

mod menu;

use std::fmt;

use serde::Deserialize;

use super::Policy;
use crate::identity::Uri;
use crate::simservs::forwarding::{Kind, Procedure};
use crate::simservs::identity_services::Switch;
use crate::simservs::password::Offer;
use crate::simservs::program::Program;

/// The digits of each service. An empty one is not offered.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DialCodes {
    pub enabled: bool,
    all_outgoing: String,
    international: String,
    international_except_home: String,
    all_incoming: String,
    incoming_when_roaming: String,
    anonymous: String,
    all_barring: String,
    outgoing_barring: String,
    incoming_barring: String,
    change_password: String,
    block_last_caller: String,
    forward_unconditional: String,
    forward_busy: String,
    forward_no_reply: String,
    forward_not_reachable: String,
    forward_all: String,
    forward_conditional: String,
    waiting: String,
    oip: String,
    oir: String,
    tip: String,
    tir: String,
    /// Where a call goes once its code has worked, and once it has found a service on or off.
    pub announcement: Option<Uri>,
    pub announcement_on: Option<Uri>,
    pub announcement_off: Option<Uri>,
}

/// What a subscriber has dialled.
#[derive(Clone, PartialEq, Eq)]
pub enum DialCode {
    Switch {
        programs: Vec<Program>,
        on: bool,
        password: Offer,
    },
    Interrogate(Vec<Program>),
    ChangePassword {
        old: Offer,
        new: String,
    },
    /// A target in it is still as it was dialled.
    Forward(&'static [Kind], Procedure),
    AskForwarding(&'static [Kind]),
    Set(Switch, bool),
    Ask(Switch),
    BlockLastCaller,
    /// The service URI of MCID.
    TraceLastCall,
    /// One of our codes that cannot be obeyed. It may hold a password, so it must not travel on.
    Refused(&'static str),
}

impl DialCodes {
    /// The code in a Request-URI, if it is for one of our services.
    pub fn recognise(&self, uri: &Uri, policy: &Policy) -> Option<DialCode> {
        let user = uri.user();
        memchr::memchr2(b'*', b'#', user.as_bytes())?;
        let dialled = user.split(';').next()?.trim_start_matches('+').replace(['-', '.', '(', ')', ' '], "");
        let body = dialled.trim_start_matches(['*', '#']);
        let procedure = &dialled[..dialled.len() - body.len()];
        let fields: Vec<_> = body.trim_end_matches('#').split('*').collect();
        let (service, arguments) =
            fields.split_first().filter(|(s, _)| self.enabled && !s.is_empty() && !procedure.is_empty())?;
        let offer = |digits: Option<&&str>| {
            digits.filter(|d| !d.is_empty()).map_or(Offer::Missing, |d| Offer::Given((*d).into()))
        };
        if *service == self.block_last_caller {
            return (procedure == "*" && arguments.is_empty()).then_some(DialCode::BlockLastCaller);
        }
        let code = if *service == self.change_password {
            match (procedure, arguments) {
                ("*" | "**", [_, old, new, again]) if new == again => {
                    DialCode::ChangePassword { old: offer(Some(old)), new: (*new).into() }
                }
                ("*" | "**", [_, _, _, _]) => DialCode::Refused("The two new passwords differ."),
                _ => DialCode::Refused(MALFORMED),
            }
        } else {
            let Some(programs) = self.programs(service) else {
                // Without its last key it holds no secret, and may be a prefix or another service's code.
                return body
                    .ends_with('#')
                    .then(|| menu::recognise(procedure, service, arguments, policy))
                    .flatten();
            };
            match procedure {
                // A second field would limit barring to some kinds of call.
                _ if arguments.iter().skip(1).any(|field| !field.is_empty()) => DialCode::Refused(MALFORMED),
                "*#" => DialCode::Interrogate(programs),
                "*" if programs.len() > 1 => DialCode::Refused("This code can only switch barring off."),
                "*" | "#" => {
                    DialCode::Switch { programs, on: procedure == "*", password: offer(arguments.first()) }
                }
                _ => DialCode::Refused(MALFORMED),
            }
        };
        // "*33" and "*351" alone may be other services' short codes, and hold no secret.
        match body.ends_with('#') {
            true => Some(code),
            false => (!arguments.is_empty()).then_some(DialCode::Refused(MALFORMED)),
        }
    }

    /// Whether each code is digits, and no two of one group are the same. A code of barring takes precedence
    /// over one of the other group, whose default it may have been given.
    pub fn is_valid(&self) -> bool {
        let others = [
            &self.all_barring,
            &self.outgoing_barring,
            &self.incoming_barring,
            &self.change_password,
            &self.block_last_caller,
        ];
        let barring: Vec<_> = self.table().map(|(code, _)| code).into_iter().chain(others).collect();
        let menu = vec![
            &self.forward_unconditional,
            &self.forward_busy,
            &self.forward_no_reply,
            &self.forward_not_reachable,
            &self.forward_all,
            &self.forward_conditional,
            &self.waiting,
            &self.oip,
            &self.oir,
            &self.tip,
            &self.tir,
        ];
        [barring, menu].into_iter().all(|codes| {
            let is_valid = |(place, code): (usize, &&String)| {
                code.bytes().all(|b| b.is_ascii_digit())
                    && (code.is_empty() || !codes[..place].contains(code))
            };
            codes.iter().enumerate().all(is_valid)
        })
    }

    fn programs(&self, service: &str) -> Option<Vec<Program>> {
        let group = |program: &Program| match program {
            Program::AllOutgoing | Program::International | Program::InternationalExceptHome => {
                &self.outgoing_barring
            }
            Program::AllIncoming | Program::IncomingWhenRoaming | Program::Anonymous => {
                &self.incoming_barring
            }
        };
        let is_meant = |(code, program): &(&String, Program)| {
            [code, group(program), &self.all_barring].iter().any(|c| *c == service)
        };
        let chosen = self.table().into_iter().filter(is_meant);
        Some(chosen.map(|(_, program)| program).collect::<Vec<_>>()).filter(|programs| !programs.is_empty())
    }

    fn table(&self) -> [(&String, Program); 6] {
        [
            (&self.all_outgoing, Program::AllOutgoing),
            (&self.international, Program::International),
            (&self.international_except_home, Program::InternationalExceptHome),
            (&self.all_incoming, Program::AllIncoming),
            (&self.incoming_when_roaming, Program::IncomingWhenRoaming),
            (&self.anonymous, Program::Anonymous),
        ]
    }
}

impl Default for DialCodes {
    fn default() -> Self {
        Self {
            enabled: true,
            all_outgoing: "33".into(),
            international: "331".into(),
            international_except_home: "332".into(),
            all_incoming: "35".into(),
            incoming_when_roaming: "351".into(),
            anonymous: "157".into(),
            all_barring: "330".into(),
            outgoing_barring: "333".into(),
            incoming_barring: "353".into(),
            change_password: "03".into(),
            block_last_caller: "60".into(),
            forward_unconditional: "21".into(),
            forward_busy: "67".into(),
            forward_no_reply: "61".into(),
            forward_not_reachable: "62".into(),
            forward_all: "002".into(),
            forward_conditional: "004".into(),
            waiting: "43".into(),
            oip: "30".into(),
            oir: "31".into(),
            tip: "76".into(),
            tir: "77".into(),
            announcement: None,
            announcement_on: None,
            announcement_off: None,
        }
    }
}

/// What the code asks for, without its passwords.
impl fmt::Debug for DialCode {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Switch { programs, on, .. } => {
                write!(f, "switch {} {programs:?}", if *on { "on" } else { "off" })
            }
            Self::Interrogate(programs) => write!(f, "interrogate {programs:?}"),
            Self::ChangePassword { .. } => f.write_str("change the barring password"),
            Self::Forward(kinds, Procedure::Activate { .. }) => write!(f, "switch on forwarding {kinds:?}"),
            Self::Forward(kinds, Procedure::Deactivate) => write!(f, "switch off forwarding {kinds:?}"),
            Self::Forward(kinds, Procedure::Erase) => write!(f, "erase forwarding {kinds:?}"),
            Self::AskForwarding(kinds) => write!(f, "interrogate forwarding {kinds:?}"),
            Self::Set(switch, on) => write!(f, "switch {} {switch:?}", if *on { "on" } else { "off" }),
            Self::Ask(switch) => write!(f, "interrogate {switch:?}"),
            Self::BlockLastCaller => f.write_str("block the last caller"),
            Self::TraceLastCall => f.write_str("trace the last call"),
            Self::Refused(reason) => write!(f, "refused: {reason}"),
        }
    }
}

const MALFORMED: &str = "This code is not complete, or has an option that is not offered.";
