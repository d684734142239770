//! The barring rules of a document as JSON, for operators who write no XML.
//!
//! The document stays what is stored. An edit changes only the elements behind the members that differ, so
//! whatever JSON cannot express is kept.

mod edit;
mod members;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

pub use edit::with_rules;

use super::weekly::Weekly;
use super::{Allow, Condition, Direction, Flag, IdentityPattern, Rule, Simservs, words};
use crate::identity::{Plan, Uri};

/// A barring rule. It matches a call for which all its members hold.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BarringRule, examples(json!({"direction": "outgoing", "prefixes": ["+1900"]})))]
pub struct RuleJson {
    /// Left out, the server chooses one.
    #[serde(default)]
    pub id: Option<String>,
    direction: Direction,
    #[serde(default)]
    action: Action,
    #[serde(default = "yes")]
    enabled: bool,
    /// The other party is one of these: numbers in any spelling, or SIP addresses.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "at_least_one")]
    #[schema(min_items = 1)]
    numbers: Vec<String>,
    /// The other party's number starts with one of these, in national or international form.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "at_least_one")]
    #[schema(min_items = 1)]
    prefixes: Vec<String>,
    /// All of these hold: `anonymous`, `communication-diverted`, `international`, `international-exHC`,
    /// `other-identity`, `roaming`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    conditions: Vec<String>,
    /// The call offers all of these, such as `video`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    media: Vec<String>,
    /// The call is made in one of these.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "at_least_one")]
    #[schema(min_items = 1)]
    periods: Vec<Period>,
    /// The names of further conditions, which only the XML shows. They stay with the rule's id.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    xml_conditions: Vec<String>,
    /// The rule in words. It is ignored in a request.
    #[serde(default)]
    text: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = BarringAction)]
enum Action {
    #[default]
    Bar,
    Allow,
}

/// A period that comes back every week.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = WeeklyPeriod)]
struct Period {
    /// The days on which it starts, `mon` to `sun`. Left out, every day.
    days: Option<Vec<String>>,
    /// Such as `22:00`. Left out, the start of the day.
    from: Option<String>,
    /// On the next day if it is before `from`. Left out, the end of the day.
    until: Option<String>,
    /// Such as `Europe/London`.
    time_zone: String,
}

/// A member that cannot be accepted.
#[derive(Debug)]
pub struct InvalidMember {
    /// Of the rule in its list.
    pub index: usize,
    pub member: String,
    pub problem: String,
}

/// The incoming rules, and then the outgoing ones.
pub fn rules_of(simservs: &Simservs, plan: &Plan) -> Vec<RuleJson> {
    let mut rules = Vec::new();
    for direction in Direction::BOTH {
        let Some(service) = simservs.barring(direction) else { continue };
        rules.extend(service.rules.iter().map(|rule| RuleJson::of(rule, direction, service.active, plan)));
    }
    rules
}

impl RuleJson {
    fn of(rule: &Rule<Allow>, direction: Direction, is_service_active: bool, plan: &Plan) -> Self {
        let mut json = Self {
            id: Some(rule.id.clone()),
            direction,
            action: if rule.action.0 { Action::Allow } else { Action::Bar },
            enabled: is_service_active && !rule.is_deactivated(),
            numbers: Vec::new(),
            prefixes: Vec::new(),
            conditions: Vec::new(),
            media: Vec::new(),
            periods: Vec::new(),
            xml_conditions: Vec::new(),
            text: words::barring(rule, direction, plan),
        };
        let has_one_list = rule.tests().filter(|test| matches!(test, Condition::Identity(_))).count() == 1;
        for test in rule.tests() {
            match test {
                Condition::Flag(flag) if FLAGS.contains(flag) => json.conditions.push(flag.name().into()),
                Condition::Media(medium) => json.media.push(medium.clone()),
                Condition::NumberPrefix(all) => json.prefixes = all.iter().map(ToString::to_string).collect(),
                Condition::Weekly(all) => json.periods = all.iter().map(Period::of).collect(),
                Condition::Identity(all) if has_one_list && all.iter().all(|one| uri_of(one).is_some()) => {
                    json.numbers = all.iter().filter_map(uri_of).map(without_scheme).collect();
                }
                _ => json.xml_conditions.push(test.name().into()),
            }
        }
        json
    }
}

impl Period {
    fn of(weekly: &Weekly) -> Self {
        Self {
            days: Some(weekly.days.iter().map(|day| day.code().into()).collect()),
            from: Some(weekly.from.to_string()),
            until: Some(weekly.until.to_string()),
            time_zone: weekly.zone_name.clone(),
        }
    }
}

fn uri_of(pattern: &IdentityPattern) -> Option<&Uri> {
    if let IdentityPattern::One(uri) = pattern { Some(uri) } else { None }
}

/// A plain number loses its `tel:`, and any other URI stays as it is.
fn without_scheme(uri: &Uri) -> String {
    let user = uri.user();
    if uri.is_tel() && !user.contains(';') { user.into_owned() } else { uri.to_string() }
}

/// An empty list of numbers could be meant as nobody, and would bar everybody.
fn at_least_one<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
    let list = Vec::deserialize(deserializer)?;
    if list.is_empty() {
        return Err(D::Error::custom("it needs at least one entry; left out, it does not limit the rule"));
    }
    Ok(list)
}

fn yes() -> bool {
    true
}

/// Those that can hold in a barring rule.
const FLAGS: [Flag; 6] = [
    Flag::Anonymous,
    Flag::Diverted,
    Flag::International,
    Flag::InternationalExHc,
    Flag::OtherIdentity,
    Flag::Roaming,
];
