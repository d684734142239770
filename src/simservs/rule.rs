//! Rules (RFC 4745 13) and the actions of barring and diversion.

use super::{CP, Condition, Flag, OCP, SS};
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::{self, Node, datatypes};

#[derive(Debug, Clone, PartialEq)]
pub struct Rule<A> {
    pub id: String,
    pub conditions: Vec<Condition>,
    pub action: A,
    /// Whether `conditions` has the switch, which every call asks of every rule.
    is_deactivated: bool,
}

/// What a barring rule does. A missing `allow` counts as false (RFC 4745 10.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Allow(pub bool);

/// What a diversion rule does.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Forward {
    /// `None` if the rule keeps calls from being forwarded.
    pub to: Option<ForwardTo>,
    /// In seconds. Some operators' handsets keep the timer in the rule.
    pub no_reply_timer: Option<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ForwardTo {
    /// Empty if no number is registered.
    pub target: String,
    pub options: ForwardOptions,
}

/// Who learns what of a diversion. The two options that notify the served user are only stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForwardOptions {
    pub notifies_caller: bool,
    pub reveals_target_to_caller: bool,
    pub reveals_served_to_caller: bool,
    pub reveals_served_to_target: bool,
}

impl Default for ForwardOptions {
    fn default() -> Self {
        Self {
            notifies_caller: true,
            reveals_target_to_caller: true,
            reveals_served_to_caller: true,
            reveals_served_to_target: true,
        }
    }
}

impl Forward {
    /// `None` if it has none, or an empty one.
    pub fn target(&self) -> Option<&str> {
        self.to.as_ref().map(|to| to.target.as_str()).filter(|target| !target.is_empty())
    }
}

/// The children of `forward-to`, in order.
pub(super) const FORWARD_TO: [&str; 7] = [
    "target",
    "notify-caller",
    "reveal-identity-to-caller",
    "reveal-served-user-identity-to-caller",
    "notify-served-user",
    "notify-served-user-on-outbound-call",
    "reveal-identity-to-target",
];

/// What the `actions` element of a rule holds.
#[derive(Default)]
pub(super) struct Actions {
    allow: Option<Allow>,
    forward: Option<ForwardTo>,
    no_reply_timer: Option<u8>,
}

impl<A> Rule<A> {
    pub fn has(&self, flag: Flag) -> bool {
        self.conditions.iter().any(|condition| condition.is(flag))
    }

    pub fn is_deactivated(&self) -> bool {
        self.is_deactivated
    }

    /// The conditions other than the switch.
    pub fn tests(&self) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().filter(|condition| !condition.is(Flag::Deactivated))
    }
}

impl TryFrom<Actions> for Allow {
    type Error = Conflict;

    fn try_from(actions: Actions) -> Result<Self, Conflict> {
        match actions.forward {
            Some(_) => Err(Conflict::Constraint("A barring rule cannot forward calls.".into())),
            None => Ok(actions.allow.unwrap_or(Self(false))),
        }
    }
}

impl TryFrom<Actions> for Forward {
    type Error = Conflict;

    fn try_from(actions: Actions) -> Result<Self, Conflict> {
        match actions.allow {
            Some(_) => Err(Conflict::Constraint("A forwarding rule cannot bar calls.".into())),
            None => Ok(Self { to: actions.forward, no_reply_timer: actions.no_reply_timer }),
        }
    }
}

pub(super) fn read_set<A>(ruleset: Option<Node>) -> Result<Vec<Rule<A>>, Conflict>
where
    A: TryFrom<Actions, Error = Conflict>,
{
    let Some(ruleset) = ruleset else { return Ok(Vec::new()) };
    let read = |node| match xml::is(node, CP, "rule") {
        true => read_rule(node),
        false => Err(schema::unexpected(node)),
    };
    Sequence::with_attributes(ruleset, &[])?.map(read).collect()
}

pub(super) fn no_reply_timer(node: Node) -> Result<u8, Conflict> {
    schema::simple(node, "from 5 to 180 seconds", |text| {
        xml::trim(text).parse().ok().filter(|seconds| (5..=180).contains(seconds))
    })
}

fn read_rule<A: TryFrom<Actions, Error = Conflict>>(node: Node) -> Result<Rule<A>, Conflict> {
    let id = xml::trim(schema::required(node, "id")?);
    if !datatypes::is_ncname(id) {
        return Err(schema::invalid(node, "needs an id that starts with a letter and has no spaces"));
    }
    let mut children = Sequence::with_attributes(node, &["id"])?;
    let mut part = |name| -> Result<_, Conflict> {
        let part = children.optional(CP, name).map(|part| Sequence::with_attributes(part, &[]));
        Ok(part.transpose()?.into_iter().flatten())
    };
    let conditions = Condition::read_all(part("conditions")?)?;
    let actions = part("actions")?.try_fold(Actions::default(), read_action)?;
    part("transformations")?.try_for_each(foreign)?;
    children.end()?;
    let is_deactivated = conditions.iter().any(|condition| condition.is(Flag::Deactivated));
    Ok(Rule { id: id.to_owned(), conditions, action: actions.try_into()?, is_deactivated })
}

fn read_action(mut actions: Actions, node: Node) -> Result<Actions, Conflict> {
    let repeated = match (xml::namespace(node), xml::local(node)) {
        (SS, "allow") => {
            let allow = schema::simple(node, "true or false", datatypes::boolean)?;
            actions.allow.replace(Allow(allow)).is_some()
        }
        (SS, "forward-to") => actions.forward.replace(forward_to(node)?).is_some(),
        (SS, "NoReplyTimer") => {
            actions.no_reply_timer = Some(no_reply_timer(node)?);
            false
        }
        _ => foreign(node).map(|()| false)?,
    };
    match repeated {
        true => Err(Conflict::Constraint(format!("A rule has <{}> twice.", xml::local(node)))),
        false => Ok(actions),
    }
}

fn forward_to(node: Node) -> Result<ForwardTo, Conflict> {
    let mut children = Sequence::with_attributes(node, &[])?;
    let target = children.required(SS, "target")?;
    let uri = schema::simple(target, "a URI", |text| {
        datatypes::is_any_uri(text).then(|| xml::trim(text).to_owned())
    })?;
    let mut options = ForwardOptions::default();
    for name in &FORWARD_TO[1..] {
        let Some(option) = children.optional(SS, name) else { continue };
        // An empty element stands for the option's default.
        let is_on = schema::simple(option, "true or false", |text| {
            let valid = match name.starts_with("reveal") {
                true => ["true", "false", "not-reveal-GRUU"].contains(&text),
                false => datatypes::boolean(text).is_some(),
            };
            (valid || text.is_empty()).then(|| datatypes::boolean(text) != Some(false))
        })?;
        // We never pass a GRUU on, so "not-reveal-GRUU" is the same as true.
        match *name {
            "notify-caller" => options.notifies_caller = is_on,
            "reveal-identity-to-caller" => options.reveals_target_to_caller = is_on,
            "reveal-served-user-identity-to-caller" => options.reveals_served_to_caller = is_on,
            "reveal-identity-to-target" => options.reveals_served_to_target = is_on,
            _ => {}
        }
    }
    children.end()?;
    Ok(ForwardTo { target: uri, options })
}

/// Accepts an element of a namespace that we do not know (RFC 4825 5.8).
pub(super) fn foreign(node: Node) -> Result<(), Conflict> {
    match xml::namespace(node) {
        "" | SS | CP | OCP | super::OPERATOR => Err(schema::unexpected(node)),
        _ => Ok(()),
    }
}
