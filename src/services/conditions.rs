//! Whether a rule's conditions hold for a call (TS 24.611 4.9.1.4), and why.

use std::cell::OnceCell;
use std::fmt::Display;
use std::rc::Rc;

use jiff::Timestamp;
use smol_str::SmolStr;

use super::location::{Location, Whereabouts};
use super::other_party::OtherParty;
use super::privacy::Values;
use super::{Case, Circumstances, Lists, Policy, ServedUser, Session};
use crate::identity::{Domain, Identity, Number, NumberPrefix, Party, Uri};
use crate::message::{Address, Fields, Request, Sdp};
use crate::simservs::{Condition, Direction, Except, Flag, IdentityPattern, Rule};

/// The facts of one call that conditions can ask about.
#[derive(Clone)]
pub(super) struct Call<'a> {
    pub request: &'a Request,
    pub session: &'a Session,
    pub user: &'a ServedUser,
    pub policy: &'a Policy,
    pub direction: Direction,
    pub other: OtherParty,
    /// The method of the request that this one would cause to be sent.
    caused: Option<SmolStr>,
    /// The media that count as offered, in place of those in the request.
    assumed_media: Option<Vec<String>>,
    /// For the rules of diversion: the condition that an event has made true, if any.
    event: Option<Option<Flag>>,
    /// Whether the served user sent the request.
    is_own: bool,
    /// With a prefix that hides the caller's number, which has been taken off.
    pub is_dialled_hidden: bool,
    pub whereabouts: Whereabouts,
    /// The one of those by which the conditions go.
    location: Location,
    pub now: Timestamp,
    pub explains: bool,
    lists: Rc<OnceCell<Lists<'a>>>,
}

/// The rules of one service.
pub(super) struct Siblings<'r, A> {
    rules: &'r [Rule<A>],
    /// The first that names the other party, once `other-identity` has asked: in a rule that allows,
    /// and in one that bars.
    naming: [OnceCell<Option<&'r Rule<A>>>; 2],
}

/// Whether something holds, with the reason either way if the call is to be explained.
pub(super) struct Finding {
    pub holds: bool,
    pub why: String,
}

impl<'r, A> Siblings<'r, A> {
    /// For one call.
    pub fn new(rules: &'r [Rule<A>]) -> Self {
        Self { rules, naming: Default::default() }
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
        let direction =
            if session.case == Case::Terminating { Direction::Incoming } else { Direction::Outgoing };
        let mut other = OtherParty::of(request, session, policy);
        other.hinted.extend_from_slice(&user.other_party);
        let is_own = session.case == Case::Originating
            && (session.asserted.is_empty() || session.asserted.iter().any(|caller| user.owns(caller)));
        let whereabouts =
            Whereabouts::find(circumstances.visited, is_own.then_some(request), &user.registrations, policy);
        Self {
            request,
            session,
            user,
            policy,
            direction,
            other,
            caused: None,
            assumed_media: None,
            event: None,
            is_own,
            is_dialled_hidden: false,
            whereabouts,
            location: whereabouts.claimed,
            now: circumstances.now,
            explains: circumstances.explains,
            lists: Rc::default(),
        }
    }

    /// The request that this one would cause to be sent to `target`.
    pub fn towards(&self, target: Party, method: &str) -> Self {
        let mut other = OtherParty::named(vec![target], &self.policy.plan);
        let is_target =
            |identity: &Party| other.known.iter().chain(&other.lookalikes).any(|one| one.is(identity));
        let subscriber = self.user.third_parties.iter().find(|identities| identities.iter().any(is_target));
        other.hinted = subscriber.cloned().unwrap_or_default();
        Self { other, caused: Some(method.into()), ..self.clone() }
    }

    /// The same call as the rules of diversion see it, once `event` holds.
    pub fn after(&self, event: Option<Flag>) -> Self {
        Self { event: Some(event), ..self.clone() }
    }

    /// The leg that a diversion would send to `target`. It leaves from the home network, wherever the user is.
    pub fn diverted_to<'b>(&self, target: Party, leg: &'b Session) -> Call<'b>
    where
        'a: 'b,
    {
        let whereabouts = Whereabouts::find(None, None, &[], self.policy);
        let call = self.served_as(self.user, leg).towards(target, "INVITE");
        Call { whereabouts, location: whereabouts.claimed, ..call }
    }

    /// The same call, if it offered these media.
    pub fn offering(&self, media: Vec<String>) -> Self {
        Self { assumed_media: Some(media), ..self.clone() }
    }

    /// The same call, if the handset is not believed about where it is.
    pub fn as_vouched(&self) -> Self {
        Self { location: self.whereabouts.vouched, ..self.clone() }
    }

    /// The same request, in the services of another user.
    pub fn served_as<'b>(&self, user: &'b ServedUser, session: &'b Session) -> Call<'b>
    where
        'a: 'b,
    {
        let circumstances = Circumstances { now: self.now, visited: None, explains: self.explains };
        Call::new(self.request, session, user, self.policy, circumstances)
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
        match condition {
            Condition::Flag(Flag::OtherIdentity) => {
                let mut others = siblings.rules.iter().filter(|rule| !rule.is_deactivated());
                // Being named makes this condition fail, so here it is a rule that allows that has doubts.
                let names =
                    |c: &Condition| self.test_identity(c, !restrictive).is_some_and(|found| found.holds);
                match siblings.naming[usize::from(restrictive)]
                    .get_or_init(|| others.find(|rule| rule.conditions.iter().any(names)))
                {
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
                let media = self.assumed_media.clone().unwrap_or_else(|| self.request.media());
                let holds = self.request.method() == "INVITE"
                    && media.iter().any(|offered| offered.eq_ignore_ascii_case(medium));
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
            Condition::NumberPrefix(_) if restrictive && self.other.is_unreadable => {
                self.finding(true, UNREADABLE)
            }
            Condition::NumberPrefix(prefixes) => self.test_prefixes(prefixes, restrictive),
            Condition::Weekly(periods) => {
                for period in periods {
                    match period.contains(self.now) {
                        Some(true) => {
                            return self.finding(true, format_args!("{:.0} is in the period", self.now));
                        }
                        None if restrictive => {
                            let zone = &period.zone_name;
                            return self
                                .finding(true, format_args!("this server lacks the time zone {zone}"));
                        }
                        Some(false) | None => {}
                    }
                }
                self.finding(false, format_args!("{:.0} is outside the period", self.now))
            }
            Condition::Identity(_) | Condition::ExternalList(_) | Condition::Unknown(_) => self
                .test_identity(condition, restrictive)
                // RFC 4745 7
                .unwrap_or_else(|| self.finding(false, "this server does not know the condition")),
        }
    }

    fn test_prefixes(&self, prefixes: &[NumberPrefix], restrictive: bool) -> Finding {
        let name = self.remote_name();
        for party in self.parties(restrictive) {
            if let Identity::Number(number) = party.identity()
                && let Some(prefix) = prefixes.iter().find(|prefix| prefix.matches(number, &self.policy.plan))
            {
                return self.finding(true, format_args!("{name} starts with {prefix}"));
            }
        }
        match prefixes {
            [prefix] => self.finding(false, format_args!("{name} does not start with {prefix}")),
            _ => self.finding(false, format_args!("{name} starts with none of the {}", prefixes.len())),
        }
    }

    fn test_flag(&self, flag: Flag, restrictive: bool) -> Finding {
        let plan = &self.policy.plan;
        let incoming = self.direction == Direction::Incoming;
        match flag {
            Flag::Busy | Flag::NoAnswer | Flag::NotReachable | Flag::NotRegistered
                if self.event.is_some() =>
            {
                let holds = self.event == Some(Some(flag));
                self.finding(holds, pick(holds, "once that happens", "not when the call arrives"))
            }
            Flag::Anonymous if self.event.is_some() && !self.request.has("P-Asserted-Identity") => {
                self.finding(true, "the caller has no asserted identity")
            }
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
            Flag::International | Flag::InternationalExHc if !incoming => {
                self.test_international(flag, restrictive)
            }
            _ => self.finding(false, "it does not apply to this request"),
        }
    }

    fn test_international(&self, flag: Flag, restrictive: bool) -> Finding {
        let test = |called| self.test_destination(called, flag, restrictive);
        if restrictive && let Some(found) = self.other.lookalikes.iter().map(test).find(|found| found.holds) {
            return found;
        }
        match self.other.known.first().map(test) {
            Some(found) => found,
            None => self.finding(false, "nobody is called"),
        }
    }

    fn test_destination(&self, called: &Party, flag: Flag, restrictive: bool) -> Finding {
        let plan = &self.policy.plan;
        let number = match called.identity() {
            Identity::Number(Number::Global(number)) => number,
            Identity::Number(Number::Unreadable(_)) if restrictive => {
                return self.finding(
                    true,
                    format_args!("{called} is no number that we know, and could lead abroad"),
                );
            }
            _ => return self.finding(false, format_args!("{called} has no country")),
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
        let (holds, remark) = match condition {
            Condition::Identity(_) | Condition::ExternalList(_)
                if restrictive && self.other.is_unreadable =>
            {
                return Some(self.finding(true, UNREADABLE));
            }
            Condition::Identity(patterns) => (patterns.iter().any(|p| self.fits(p, restrictive)), ""),
            Condition::ExternalList(anchors) => {
                let ServedUser { lists, identities, .. } = self.user;
                let members =
                    self.lists.get_or_init(|| Lists::new(lists, identities, self.policy)).members(anchors);
                let is_listed = |identity| {
                    members.identities.contains(identity)
                        || (restrictive && members.lookalikes.contains(identity))
                };
                (
                    self.parties(restrictive).flat_map(Party::identities).any(is_listed),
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
        let plan = &self.policy.plan;
        // A called number goes where its digits say, whatever host the caller writes after it.
        // So that host can count against the call, but never for it.
        let is_in = |party: &Party, domain: &Domain, counts_against: bool| {
            let is_called_number =
                self.direction == Direction::Outgoing && matches!(party.identity(), Identity::Number(_));
            party.uri().host() == Some(domain) && (counts_against || !is_called_number)
        };
        let is_named = |uri: &Uri, counts_against: bool| {
            let named = plan.resolve(uri);
            let lookalikes = if counts_against { plan.lookalikes(&named) } else { Vec::new() };
            self.parties(counts_against)
                .any(|party| party.is(&named) || lookalikes.iter().any(|n| party.is(n)))
        };
        match pattern {
            IdentityPattern::Nobody => false,
            IdentityPattern::One(uri) => is_named(uri, restrictive),
            IdentityPattern::Many { domain, except } => {
                let is_included =
                    |party: &Party| domain.as_ref().is_none_or(|domain| is_in(party, domain, restrictive));
                // A caller's identities are one person: excepting one excepts them all. An exception
                // to a rule that allows counts against the call.
                let is_excepted = except.iter().any(|except| match except {
                    _ if !restrictive && self.other.is_unreadable => true,
                    Except::One(uri) => is_named(uri, !restrictive),
                    Except::Domain(domain) => {
                        self.other.known.iter().any(|party| is_in(party, domain, !restrictive))
                    }
                });
                let is_itself_excepted = |party: &Party| {
                    except.iter().any(|except| match except {
                        Except::One(uri) => party.is(&plan.resolve(uri)),
                        Except::Domain(domain) => is_in(party, domain, false),
                    })
                };
                !is_excepted
                    && (self.other.known.iter().any(is_included)
                        || (restrictive
                            && self
                                .other
                                .suspects()
                                .any(|party| is_included(party) && !is_itself_excepted(party))))
            }
        }
    }

    /// Who the other party is, and with `suspects` also who they could be.
    fn parties(&self, suspects: bool) -> impl Iterator<Item = &Party> {
        self.other.known.iter().chain(self.other.suspects().take(if suspects { usize::MAX } else { 0 }))
    }

    fn remote_name(&self) -> &dyn Display {
        self.other.known.first().map_or(&"a caller with no asserted identity" as &dyn Display, |party| party)
    }

    pub fn finding(&self, holds: bool, why: impl Display) -> Finding {
        Finding { holds, why: if self.explains { why.to_string() } else { String::new() } }
    }
}

/// Whether the caller withholds an asserted identity (TS 24.611 4.5.2.6.2).
pub fn is_anonymous(request: &Request) -> bool {
    request.has("P-Asserted-Identity") && Values::of(request).hide_the_sender()
}

/// A diversion leaves its cause in History-Info (TS 24.604 4.5.2.6.2), or a Diversion header
/// (RFC 5806). Other entries, and cause 380, only record that a number was translated.
fn was_diverted(request: &Request) -> bool {
    let tells_of_one = |entry: &String| {
        let address = Address::parse(entry);
        let cause = address.as_ref().and_then(|found| {
            found.uri.parameter("cause").map(String::from).or(found.parameter("cause").map(String::from))
        });
        let text = entry.to_ascii_lowercase();
        match cause {
            Some(cause) => cause != "380",
            None if address.is_none() && text.contains("cause=") => !text.contains("cause=380"),
            None => text.contains("reason=sip"),
        }
    };
    request.has("Diversion") || request.values("History-Info").iter().any(tells_of_one)
}

const UNREADABLE: &str = "the other party's identity cannot be read, so they could be anybody";

fn pick(condition: bool, yes: &'static str, no: &'static str) -> &'static str {
    if condition { yes } else { no }
}
