//! Whether a rule's conditions hold for a call (TS 24.611 4.9.1.4), and why.

use std::cell::OnceCell;
use std::fmt::Display;
use std::rc::Rc;

use jiff::Timestamp;
use smol_str::SmolStr;

use super::location::Location;
use super::{Case, Circumstances, Lists, Policy, ServedUser, Session};
use crate::identity::{Domain, Identity, Party};
use crate::message::{Fields, Parts, Request};
use crate::simservs::{Condition, Direction, Except, Flag, IdentityPattern, Rule};

/// The facts of one call that conditions can ask about.
#[derive(Clone)]
pub(super) struct Call<'a> {
    pub request: &'a Request,
    pub session: &'a Session,
    pub user: &'a ServedUser,
    pub policy: &'a Policy,
    pub direction: Direction,
    /// The other party, as the network vouches for or will route to them.
    remote: Vec<Party>,
    /// What the caller's own headers say. It can bar a call, but never allow one.
    claimed: Vec<Party>,
    /// The method of the request that this one would cause to be sent.
    caused: Option<SmolStr>,
    /// Whether the served user sent the request.
    is_own: bool,
    location: Location,
    pub now: Timestamp,
    pub explains: bool,
    lists: Rc<OnceCell<Lists<'a>>>,
}

/// The rules of one service.
pub(super) struct Siblings<'r, A> {
    rules: &'r [Rule<A>],
    /// The first that names the other party, once `other-identity` has asked.
    naming: OnceCell<Option<&'r Rule<A>>>,
}

/// Whether something holds, with the reason either way if the call is to be explained.
pub(super) struct Finding {
    pub holds: bool,
    pub why: String,
}

impl<'r, A> Siblings<'r, A> {
    /// For one call.
    pub fn new(rules: &'r [Rule<A>]) -> Self {
        Self { rules, naming: OnceCell::new() }
    }
}

impl<'a> Call<'a> {
    pub fn new(
        request: &'a Request,
        session: &'a Session,
        user: &'a ServedUser,
        policy: &'a Policy,
        circumstances: Circumstances,
    ) -> Self {
        let (direction, remote, headers) = match session.case {
            Case::Terminating => (Direction::Incoming, session.asserted.clone(), &policy.incoming_headers),
            _ => (Direction::Outgoing, vec![policy.plan.resolve(request.uri())], &policy.outgoing_headers),
        };
        let claimed = headers.iter().filter_map(|name| request.address(name));
        let is_own = session.case == Case::Originating
            && (session.asserted.is_empty() || session.asserted.iter().any(|caller| user.owns(caller)));
        Self {
            request,
            session,
            user,
            policy,
            direction,
            remote,
            claimed: claimed.map(|address| policy.plan.resolve(&address.uri)).collect(),
            caused: None,
            is_own,
            location: Location::find(circumstances.visited, is_own.then_some(request), user.registered_in),
            now: circumstances.now,
            explains: circumstances.explains,
            lists: Rc::default(),
        }
    }

    /// The request that this one would cause to be sent to `target`.
    pub fn towards(&self, target: Party, method: &str) -> Self {
        Self { remote: vec![target], claimed: Vec::new(), caused: Some(method.into()), ..self.clone() }
    }

    /// Tests every condition of `rule`, which is one of `siblings`. What the caller could have made up
    /// counts only if the rule is `restrictive`.
    pub fn test<A>(&self, rule: &Rule<A>, siblings: &Siblings<A>, restrictive: bool) -> Finding {
        if rule.is_deactivated() {
            return self.finding(false, "the rule is switched off");
        }

        let mut reasons = Vec::new();
        for condition in &rule.conditions {
            let Finding { holds, why } = self.test_condition(condition, siblings, restrictive);
            let found = self.finding(holds, format_args!("{}: {why}", condition.name()));
            if !holds {
                return found;
            }
            reasons.extend(self.explains.then_some(found.why));
        }
        match reasons.is_empty() {
            true => self.finding(true, "no conditions"),
            false => self.finding(true, reasons.join("; ")),
        }
    }

    fn test_condition<A>(&self, condition: &Condition, siblings: &Siblings<A>, restrictive: bool) -> Finding {
        let mut parties = self.remote.iter().chain(self.claimed(restrictive));
        match condition {
            Condition::Flag(Flag::OtherIdentity) => {
                let mut others = siblings.rules.iter().filter(|rule| !rule.is_deactivated());
                let names = |c: &Condition| self.test_identity(c, false).is_some_and(|found| found.holds);
                match siblings.naming.get_or_init(|| others.find(|rule| rule.conditions.iter().any(names))) {
                    Some(rule) => {
                        self.finding(false, format_args!("rule {} names {}", rule.id, self.remote_name()))
                    }
                    None => self.finding(true, format_args!("no rule names {}", self.remote_name())),
                }
            }
            Condition::Flag(flag) => self.test_flag(*flag, restrictive),
            Condition::Validity(periods) => {
                let holds = periods.iter().any(|period| period.contains(&self.now));
                self.finding(
                    holds,
                    format_args!("{:.0} is {} the period", self.now, pick(holds, "in", "outside")),
                )
            }
            Condition::Media(medium) => {
                let holds = self.request.method() == "INVITE"
                    && self.request.media().iter().any(|offered| offered.eq_ignore_ascii_case(medium));
                self.finding(holds, format_args!("{medium} is {}", pick(holds, "offered", "not offered")))
            }
            Condition::PresenceStatus(_) if self.direction == Direction::Outgoing => {
                self.finding(false, "the presence of the called user is not known")
            }
            Condition::PresenceStatus(activity) => {
                let holds = self.user.presence.iter().any(|now| now.eq_ignore_ascii_case(activity));
                self.finding(
                    holds,
                    format_args!("the user's activity {} {activity}", pick(holds, "is", "is not")),
                )
            }
            Condition::RequestName(name) => {
                let mut methods = self.caused.as_deref().into_iter().chain([self.request.method()]);
                let holds = methods.any(|method| method.eq_ignore_ascii_case(name));
                self.finding(holds, format_args!("the request {} {name}", pick(holds, "is", "is not")))
            }
            Condition::NumberPrefix(prefix) => {
                let holds = parties.any(|p| matches!(p.identity(), Identity::Number(n) if prefix.matches(n)));
                let verb = pick(holds, "starts", "does not start");
                self.finding(holds, format_args!("{} {verb} with {prefix}", self.remote_name()))
            }
            Condition::Identity(_) | Condition::ExternalList(_) | Condition::Unknown(_) => self
                .test_identity(condition, restrictive)
                // RFC 4745 7
                .unwrap_or_else(|| self.finding(false, "this server does not know the condition")),
        }
    }

    fn test_flag(&self, flag: Flag, restrictive: bool) -> Finding {
        let plan = &self.policy.plan;
        let incoming = self.direction == Direction::Incoming;
        match flag {
            // TS 24.611 4.6.4
            Flag::Anonymous if incoming && self.user.oip_override => {
                self.finding(false, "the user has the OIP override, so nobody is anonymous to them")
            }
            Flag::Anonymous if incoming => {
                let holds = is_anonymous(self.request);
                self.finding(
                    holds,
                    format_args!(
                        "the caller {} an asserted identity",
                        pick(holds, "withholds", "does not withhold")
                    ),
                )
            }
            Flag::Diverted => {
                // In the user's own call, their handset could have written the headers.
                let is_credible = restrictive || !self.is_own;
                let holds =
                    self.session.case == Case::Diverted || (is_credible && was_diverted(self.request));
                self.finding(holds, format_args!("the call {} diverted", pick(holds, "was", "was not")))
            }
            Flag::Roaming => {
                self.finding(self.location.is_roaming(plan), format_args!("the user is {}", self.location))
            }
            Flag::International | Flag::InternationalExHc if !incoming => self.test_international(flag),
            _ => self.finding(false, "it does not apply to this request"),
        }
    }

    fn test_international(&self, flag: Flag) -> Finding {
        let plan = &self.policy.plan;
        let called = self.remote_name();
        let Some(number) = self.remote.first().and_then(|party| party.identity().e164()) else {
            return self.finding(false, format_args!("{called} has no country"));
        };
        match self.location.country(plan) {
            Some(here) if here.holds(number) => self
                .finding(false, format_args!("{called} is in {here}, and so is the user, {}", self.location)),
            _ if flag == Flag::InternationalExHc && plan.home_country.holds(number) => {
                self.finding(false, format_args!("{called} is in the home country"))
            }
            _ => {
                self.finding(true, format_args!("{called} is abroad for the user, who is {}", self.location))
            }
        }
    }

    /// `None` if `condition` names no identities.
    fn test_identity(&self, condition: &Condition, restrictive: bool) -> Option<Finding> {
        let claimed = self.claimed(restrictive);
        let (holds, remark) = match condition {
            Condition::Identity(patterns) => (patterns.iter().any(|p| self.fits(p, restrictive)), ""),
            Condition::ExternalList(anchors) => {
                let ServedUser { lists, identities, .. } = self.user;
                let members =
                    self.lists.get_or_init(|| Lists::new(lists, identities, self.policy)).members(anchors);
                let mut identities = self.remote.iter().chain(claimed).flat_map(Party::identities);
                let holds = identities.any(|identity| members.identities.contains(identity));
                (
                    holds,
                    pick(
                        members.incomplete,
                        " (a reference leads to no list of this user on this server)",
                        "",
                    ),
                )
            }
            _ => return None,
        };
        Some(self.finding(
            holds,
            format_args!("{} is {}{remark}", self.remote_name(), pick(holds, "listed", "not listed")),
        ))
    }

    // RFC 4745 7.1
    fn fits(&self, pattern: &IdentityPattern, restrictive: bool) -> bool {
        let (plan, claimed) = (&self.policy.plan, self.claimed(restrictive));
        // A called number goes where its digits say, whatever host the caller writes after it.
        // So that host can count against the call, but never for it.
        let is_in = |party: &Party, domain: &Domain, counts_against: bool| {
            let is_called_number =
                self.direction == Direction::Outgoing && matches!(party.identity(), Identity::Number(_));
            party.uri().host() == Some(domain) && (counts_against || !is_called_number)
        };
        match pattern {
            IdentityPattern::Nobody => false,
            IdentityPattern::One(uri) => {
                let named = plan.resolve(uri);
                self.remote.iter().chain(claimed).any(|party| party.is(&named))
            }
            IdentityPattern::Many { domain, except } => {
                let is_excepted = |party: &Party| {
                    except.iter().any(|except| match except {
                        Except::One(uri) => party.is(&plan.resolve(uri)),
                        Except::Domain(domain) => is_in(party, domain, !restrictive),
                    })
                };
                let is_included =
                    |party: &Party| domain.as_ref().is_none_or(|domain| is_in(party, domain, restrictive));
                // A caller's SIP and tel identities are one person: excepting one excepts both.
                !self.remote.iter().any(is_excepted)
                    && (self.remote.iter().any(is_included)
                        || claimed.iter().any(|party| is_included(party) && !is_excepted(party)))
            }
        }
    }

    fn claimed(&self, restrictive: bool) -> &[Party] {
        if restrictive { &self.claimed } else { &[] }
    }

    fn remote_name(&self) -> &dyn Display {
        self.remote.first().map_or(&"a caller with no asserted identity" as &dyn Display, |party| party)
    }

    pub fn finding(&self, holds: bool, why: impl Display) -> Finding {
        Finding { holds, why: if self.explains { why.to_string() } else { String::new() } }
    }
}

/// Whether the caller withholds an asserted identity (TS 24.611 4.5.2.6.2).
pub fn is_anonymous(request: &Request) -> bool {
    let hides = |value: &str| ["id", "header", "user"].iter().any(|v| value.trim().eq_ignore_ascii_case(v));
    request.has("P-Asserted-Identity") && request.rows("Privacy").any(|row| row.split([';', ',']).any(hides))
}

/// A diversion leaves its cause in History-Info (TS 24.604 4.5.2.6.2), or a Diversion header
/// (RFC 5806). Other entries, and cause 380, only record that a number was translated.
fn was_diverted(request: &Request) -> bool {
    request.has("Diversion")
        || request.addresses("History-Info").iter().any(|entry| {
            match entry.uri.parameter("cause").as_deref().or(entry.parameter("cause")) {
                Some(cause) => cause != "380",
                None => entry.uri.as_str().to_ascii_lowercase().contains("reason=sip"),
            }
        })
}

fn pick(condition: bool, yes: &'static str, no: &'static str) -> &'static str {
    if condition { yes } else { no }
}
