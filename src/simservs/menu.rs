//! Rules as a handset's menu understands them.
//!
//! A menu has one switch for each standard condition, and a second one for video calls. A handset
//! finds a switch's rule by the conditions that it knows, and overlooks all others. It therefore takes
//! a personal rule, such as one that names a caller, for the rule behind "bar all".

use super::capabilities::Capabilities;
use super::document::RuleService;
use super::{Condition, DIVERSION, Flag, INCOMING, OUTGOING, Rule, Simservs};

/// The rules of one service.
pub struct Menu<'s> {
    pub service: &'static str,
    pub is_active: bool,
    /// Whether no rule has any effect: the service is off, or one of its rules allows every call.
    pub is_dormant: bool,
    /// One for each rule, in the document's order.
    pub items: Vec<Item<'s>>,
    capabilities: &'s Capabilities,
}

/// One rule.
pub struct Item<'s> {
    pub id: &'s str,
    /// The switch for whose rule a handset takes it.
    pub switch: Switch,
    /// Whether it has a condition that its switch does not stand for.
    pub is_personal: bool,
    pub names_media: bool,
    pub allows: bool,
    /// Whether it lacks `rule-deactivated`.
    pub is_live: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Switch {
    /// `None` is the switch for all calls.
    pub condition: Option<Flag>,
    pub video: bool,
}

impl<'s> Menu<'s> {
    /// The menu of each service with rules that the document has.
    pub fn all(simservs: &'s Simservs) -> impl Iterator<Item = Self> {
        SERVICES.into_iter().filter_map(|service| Self::of(simservs, service))
    }

    pub fn of(simservs: &'s Simservs, service: &str) -> Option<Self> {
        use Flag::*;
        let (service, barring, conditions) = match service {
            INCOMING => (INCOMING, simservs.incoming.as_ref()?, [Roaming, Anonymous]),
            OUTGOING => (OUTGOING, simservs.outgoing.as_ref()?, [International, InternationalExHc]),
            DIVERSION => {
                let RuleService { active, rules } = simservs.diversion.as_ref()?;
                let conditions = [Busy, NoAnswer, NotReachable, NotRegistered];
                return Some(Self {
                    service: DIVERSION,
                    is_active: *active,
                    is_dormant: !active,
                    items: rules.iter().map(|rule| Item::of(rule, &conditions, false)).collect(),
                    capabilities: &simservs.diversion_capabilities,
                });
            }
            _ => return None,
        };
        Some(Self {
            service,
            is_active: barring.active,
            is_dormant: barring.is_dormant(),
            items: barring.rules.iter().map(|rule| Item::of(rule, &conditions, rule.action.0)).collect(),
            capabilities: &simservs.barring_capabilities,
        })
    }

    /// Whether `switch` has a rule of its own.
    pub fn has(&self, switch: Switch) -> bool {
        self.items.iter().any(|item| item.switch == switch && !item.is_personal)
    }

    /// Whether some switch has its standard rule, and a handset would edit another. AOSP takes the
    /// last rule that fits.
    pub fn is_misordered(&self) -> bool {
        let mut served = Vec::new();
        for item in &self.items {
            match (item.is_standard(), served.contains(&item.switch)) {
                (false, true) => return true,
                (true, false) => served.push(item.switch),
                _ => {}
            }
        }
        false
    }

    /// Whether the owner may switch a rule off and keep it (TS 24.611 4.9.1.6).
    pub fn can_deactivate(&self) -> bool {
        self.capabilities.can_deactivate()
    }

    /// Whether the subscription includes a deactivated rule for `switch`.
    pub fn offers(&self, switch: Switch) -> bool {
        self.can_deactivate()
            && !self.capabilities.withholds(switch.condition.map_or("unconditional", Flag::name))
            && (!switch.video || self.capabilities.offers_medium(VIDEO))
    }
}

impl<'s> Item<'s> {
    /// Whether the rule does just what its switch says.
    pub fn is_standard(&self) -> bool {
        !self.is_personal && !self.allows
    }

    /// `known` has the conditions for which the service's menu has a switch.
    fn of<A>(rule: &'s Rule<A>, known: &[Flag], allows: bool) -> Self {
        let mut switch = Switch { condition: None, video: false };
        let (mut is_personal, mut names_media) = (false, false);
        for test in rule.tests() {
            match test {
                Condition::Flag(flag) if known.contains(flag) => {
                    is_personal |= switch.condition.is_some();
                    switch.condition = Some(*flag);
                }
                Condition::Media(medium) => {
                    let is_video = medium.eq_ignore_ascii_case(VIDEO);
                    is_personal |= !is_video && !medium.eq_ignore_ascii_case("audio");
                    switch.video |= is_video;
                    names_media = true;
                }
                _ => is_personal = true,
            }
        }
        Self { id: &rule.id, switch, is_personal, names_media, allows, is_live: !rule.is_deactivated() }
    }
}

/// Whether `id` is one that AOSP or the default profile gives to the rule of a video switch.
pub fn is_video_id(id: &str) -> bool {
    (id.starts_with("call-barring-") || id.starts_with("call-diversion-")) && id.ends_with("-video")
}

/// The services that are sets of rules.
pub const SERVICES: [&str; 3] = [DIVERSION, INCOMING, OUTGOING];

pub const VIDEO: &str = "video";
