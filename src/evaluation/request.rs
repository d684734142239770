//! Loads what the services need for a request, and runs them.

use std::sync::Arc;

use jiff::Timestamp;

use crate::calls::Calls;
use crate::identity::{Party, Uri};
use crate::message::{Fields, Request, Response};
use crate::runtime::fast_path;
use crate::services::diversion::{self, Deflection, Event};
use crate::services::{self, Circumstances, Decision, Screening, ServedUser, Session};
use crate::simservs::Condition;
use crate::subscribers::{Error, Subscriber, Subscribers};

/// Decides on `request` by what is stored now. It changes nothing.
pub async fn evaluate(
    subscribers: &Subscribers,
    calls: &Calls,
    request: &Request,
    circumstances: Circumstances,
) -> Result<Decision, Error> {
    match services::examine(request, subscribers.policy(), circumstances.now)? {
        Screening::Decided(decision) => Ok(*decision),
        Screening::Open(session) => Ok(decide(subscribers, calls, request, &session, circumstances).await?.0),
    }
}

/// The decision on a request that has been screened, and the subscriber whom it serves.
pub async fn decide(
    subscribers: &Subscribers,
    calls: &Calls,
    request: &Request,
    session: &Session,
    circumstances: Circumstances,
) -> Result<(Decision, Option<Arc<Subscriber>>), Error> {
    let subscriber = subscribers.served(session).await?;
    let Some(found) = &subscriber else {
        return Ok((services::decide(request, session, None, subscribers.policy(), circumstances), None));
    };
    let mut user = served_user(subscribers, calls, found, request, session, circumstances.now).await?;
    if let Some(wanted) = user.lender_wanted(request, session, subscribers.policy())
        && let Some(lender) = subscribers.find(&wanted).await?
    {
        let mut lender =
            Box::pin(served_user(subscribers, calls, &lender, request, session, circumstances.now)).await?;
        Box::pin(find_targets(subscribers, &mut lender, request, session, &[])).await?;
        user.lender = Some(lender.into());
    }
    for caller in user.borrower_wanted(request, session) {
        if let Some(borrower) = subscribers.find_on_sip(caller).await? {
            user.is_borrower_suspended = borrower.is_suspended();
            break;
        }
    }
    if let Some(wanted) = user.sharer_wanted(request, session, subscribers.policy())
        && let Some(owner) = subscribers.find_on_sip(&wanted).await?
    {
        let (identities, document) = (subscribers.parties(&owner), owner.simservs()?);
        user.sharer = Some(ServedUser { identities, document, ..ServedUser::default() }.into());
    }
    for delegate in user.delegates_wanted(request, session, subscribers.policy()) {
        if subscribers.find(&delegate).await?.is_some() {
            user.delegates_here.push(delegate);
        }
    }
    find_targets(subscribers, &mut user, request, session, &[]).await?;
    Ok((services::decide(request, session, Some(&user), subscribers.policy(), circumstances), subscriber))
}

/// What becomes of the redirection with which `subscriber` has answered `request`.
pub async fn deflect(
    subscribers: &Subscribers,
    calls: &Calls,
    subscriber: &Subscriber,
    request: &Request,
    (response, event): (&Response, Event),
    now: Timestamp,
) -> Result<Deflection, Error> {
    let policy = subscribers.policy();
    let contacts: Vec<_> = response.addresses("Contact").into_iter().map(|contact| contact.uri).collect();
    let session = Session::of(request, &policy.plan)?;
    let mut user = served_user(subscribers, calls, subscriber, request, &session, now).await?;
    find_targets(subscribers, &mut user, request, &session, &contacts).await?;
    Ok(diversion::deflect(request, &session, &user, policy, Circumstances::live(now), (response, event)))
}

async fn find_targets(
    subscribers: &Subscribers,
    user: &mut ServedUser,
    request: &Request,
    session: &Session,
    deflection: &[Uri],
) -> Result<(), Error> {
    for party in user.third_parties_wanted(request, session, subscribers.policy(), deflection) {
        user.third_parties.extend(all_identities(subscribers, &party).await?);
    }
    for target in user.targets_wanted(request, session, subscribers.policy(), deflection) {
        if subscribers.find(&target).await?.is_some() {
            user.targets_here.push(target);
        }
    }
    Ok(())
}

async fn served_user(
    subscribers: &Subscribers,
    calls: &Calls,
    subscriber: &Subscriber,
    request: &Request,
    session: &Session,
    now: Timestamp,
) -> Result<ServedUser, Error> {
    if subscriber.document().len() > LONG_DOCUMENT {
        fast_path::slow_work_follows().await;
    }
    let mut user =
        ServedUser { document: subscriber.simservs()?, ..subscribers.as_operator_sees(subscriber).await? };
    let size = |condition: &Condition| match condition {
        Condition::Identity(patterns) => patterns.len(),
        Condition::NumberPrefix(prefixes) => prefixes.len(),
        _ => 1,
    };
    if user.operator_rules.iter().flat_map(|(_, rules)| rules.live_conditions()).map(size).sum::<usize>()
        > MANY_TESTS
    {
        fast_path::slow_work_follows().await;
    }
    if user.asks(Condition::depends_on_location)
        || services::emergency::may_be_called(request, session, subscribers.policy())
    {
        user.registrations = calls.registrations(&subscriber.id, now).await?;
    }
    if subscriber.may_block_callers() {
        user.blocked = calls.blocklist(&subscriber.id, now).await?;
    }
    if user.asks(|condition| !condition.anchors().is_empty()) {
        user.lists = subscribers.list_documents(subscriber).await?;
    }
    // A handset also subscribes to its own state under its IMSI.
    let target = (request.method() != "INVITE").then(|| subscribers.policy().plan.resolve(request.uri()));
    for party in session.served.iter().chain(&session.asserted).chain(&target) {
        if !user.owns(party) && subscribers.holder_of_imsi(party).await?.as_ref() == Some(&subscriber.id) {
            user.identities.push(party.clone());
        }
    }
    for party in user.other_party_wanted(request, session, subscribers.policy()) {
        if let Some(identities) = all_identities(subscribers, &party).await? {
            user.other_party = identities;
            break;
        }
    }
    Ok(user)
}

/// `None` if `party` is no subscriber.
async fn all_identities(subscribers: &Subscribers, party: &Party) -> Result<Option<Vec<Party>>, Error> {
    let Some(subscriber) = subscribers.find_on_sip(party).await? else { return Ok(None) };
    let mut identities = subscribers.parties(&subscriber);
    identities.extend(subscribers.learnt_imsis(&subscriber.id).await?);
    Ok(Some(identities))
}

const LONG_DOCUMENT: usize = 32 << 10;
const MANY_TESTS: usize = 500;
