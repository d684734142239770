//! The evaluator for programs that keep their subscribers elsewhere.

use jiff::Timestamp;

use crate::config::Config;
use crate::identity::{Party, Uri};
use crate::message::Request;
use crate::services::{self, Circumstances, Decision, Policy, Screening, ServedUser, Session};
use crate::simservs::provision::Draft;
use crate::subscribers::Quotas;
use crate::xml::Limits;

/// Decides on SIP requests as the server would, with no store, socket or clock.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let mut evaluator = simservd::Evaluator::new(&simservd::Config::default());
/// evaluator.add_subscriber(
///     &["tel:+15550100001"],
///     br#"<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap"
///                   xmlns:cp="urn:ietf:params:xml:ns:common-policy">
///           <incoming-communication-barring>
///             <cp:ruleset><cp:rule id="everybody"/></cp:ruleset>
///           </incoming-communication-barring>
///         </simservs>"#,
/// )?;
/// let request = b"INVITE tel:+1-555-010-0001 SIP/2.0\r\n\r\n";
/// let decision = evaluator.evaluate(request, std::time::SystemTime::now())?;
/// assert_eq!(decision.status(), Some(603));
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Evaluator {
    policy: Policy,
    limits: Limits,
    users: Vec<ServedUser>,
}

/// What is wrong with an identity, a document or a request.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl Evaluator {
    /// An evaluator with no subscribers, for the network that `config` describes.
    pub fn new(config: &Config) -> Self {
        Self { policy: config.policy(), limits: Quotas::of(config).xml, users: Vec::new() }
    }

    /// Adds a subscriber with these SIP and tel URIs and this simservs document.
    pub fn add_subscriber(&mut self, identities: &[&str], simservs: &[u8]) -> Result<(), InputError> {
        let resolve = |text: &&str| text.parse::<Uri>().map(|uri| self.policy.plan.resolve(&uri));
        let identities: Vec<_> = identities.iter().map(resolve).collect::<Result<_, _>>().map_err(input)?;
        if let Some(taken) =
            identities.iter().find(|identity| self.users.iter().any(|user| user.owns(identity)))
        {
            return Err(InputError(format!("{taken} belongs to another subscriber")));
        }
        let (_, document) = Draft::upload(simservs, None, self.limits)
            .and_then(|draft| draft.finish(self.limits))
            .map_err(input)?;
        self.users.push(ServedUser {
            identities,
            document: document.into(),
            controls_barring: true,
            ..ServedUser::default()
        });
        Ok(())
    }

    /// How the SIP request in `request` is treated at the time `now`.
    pub fn evaluate(&self, request: &[u8], now: std::time::SystemTime) -> Result<Decision, InputError> {
        let request = Request::from_file(request).map_err(input)?;
        let circumstances =
            Circumstances { now: Timestamp::try_from(now).map_err(input)?, visited: None, explains: true };
        let session = match services::examine(&request, &self.policy, circumstances.now).map_err(input)? {
            Screening::Decided(decision) => return Ok(*decision),
            Screening::Open(session) => session,
        };
        let user = self.served_user(&session.served, &request, &session).map(|mut user| {
            let lender = user.lender_wanted(&request, &session, &self.policy);
            user.lender = self.served_user(lender.as_slice(), &request, &session).map(Box::new);
            let sharer = user.sharer_wanted(&request, &session, &self.policy);
            user.sharer = self.find(sharer.as_slice()).cloned().map(Box::new);
            user.delegates_here = user.delegates_wanted(&request, &session, &self.policy);
            user.delegates_here.retain(|delegate| self.users.iter().any(|user| user.owns(delegate)));
            user.targets_here = user.targets_wanted(&request, &session, &self.policy, &[]);
            user.targets_here.retain(|target| self.users.iter().any(|user| user.owns(target)));
            user
        });
        Ok(services::decide(&request, &session, user.as_ref(), &self.policy, circumstances))
    }

    fn served_user(&self, identities: &[Party], request: &Request, session: &Session) -> Option<ServedUser> {
        let mut user = self.find(identities)?.clone();
        if let Some(other) = self.find(&user.other_party_wanted(request, session, &self.policy)) {
            user.other_party.clone_from(&other.identities);
        }
        let wanted = user.third_parties_wanted(request, session, &self.policy, &[]);
        let found = wanted.chunks(1).filter_map(|party| self.find(party));
        user.third_parties = found.map(|other| other.identities.clone()).collect();
        Some(user)
    }

    fn find(&self, identities: &[Party]) -> Option<&ServedUser> {
        identities.iter().find_map(|identity| self.users.iter().find(|user| user.owns(identity)))
    }
}

fn input(error: impl std::fmt::Display) -> InputError {
    InputError(error.to_string())
}
