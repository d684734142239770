//! The built-in BSF: challenges a SIM, and gives a session for the right answer (TS 33.220 4.5.2).

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{Timestamp, Unit};

use super::challenges::Challenge;
use super::handset::Hints;
use super::holder::{Binding, Claimant};
use super::hss::Resynchronisation;
use super::identifiers::{Btid, Impi};
use super::limits::Limits;
use super::names::Names;
use super::records::Records;
use super::sessions::Session;
use super::trouble::Trouble;
use super::vectors::{Issued, Supply, Vectors};
use crate::aka::{Auts, Card, NafId, NafKey, Nonce, ProtocolId, Res};
use crate::http::Source;
use crate::identity::Domain;
use crate::store::Transaction;
use crate::subscribers::{Name, Subscribers};
use crate::{config, tls};

pub struct Bsf {
    domain: Domain,
    /// Everything that a handset could want a key for.
    nafs: Vec<NafId>,
    card: Card,
    key_lifetime: Duration,
    limits: Limits,
    vectors: Vectors,
    records: Arc<Records>,
    subscribers: Arc<Subscribers>,
}

/// Who says that they want to bootstrap.
pub struct Applicant<'a> {
    pub impi: &'a Impi,
    pub realm: &'a str,
    pub user_agent: &'a str,
    pub source: Option<Source>,
}

/// A handset's answer to a challenge.
pub struct Answer<F> {
    pub nonce: Nonce,
    pub auts: Option<Auts>,
    /// Whether the request is signed with a password.
    pub is_signed_with: F,
}

pub enum Step {
    Challenged(Challenged),
    Bootstrapped(Bootstrapped),
}

pub struct Challenged {
    pub nonce: Nonce,
    pub cause: Cause,
    /// Whom it is for, and for which type of card; `None` for a decoy.
    pub sim: Option<(Name, Card)>,
}

/// Why a handset gets a challenge. It cannot tell these apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    FirstRequest,
    UnknownSim(&'static str),
    /// The challenge that it answers has expired or been answered, or the SIM has changed since.
    UnknownNonce,
    WrongResponse,
    Resynchronised,
    /// The AUTS is false, or comes too soon after others.
    AutsIgnored,
}

pub struct Bootstrapped {
    pub btid: Btid,
    pub expires: Timestamp,
    pub subscriber: Name,
    /// The password with which the answer is signed in turn.
    pub res: Res,
}

impl Bsf {
    pub fn new(
        settings: &config::Gba,
        names: &Names,
        vectors: Vectors,
        records: Arc<Records>,
        subscribers: Arc<Subscribers>,
    ) -> Self {
        // Another node may have TLS where this one has none.
        let suites = tls::cipher_suites().into_iter().map(Some).chain([None]);
        let protocols: Vec<_> =
            suites.map(ProtocolId::of_digest).chain(settings.fallback_protocols.to_vec()).collect();
        let nafs = names
            .nafs()
            .flat_map(|name| protocols.iter().map(|&protocol| NafId { name: name.clone(), protocol }));
        Self {
            domain: names.bsf.clone(),
            nafs: nafs.collect(),
            card: settings.card,
            key_lifetime: settings.key_lifetime.0,
            limits: Limits::new(settings),
            vectors,
            records,
            subscribers,
        }
    }

    pub async fn begin(&self, applicant: &Applicant<'_>) -> Result<Challenged, Trouble> {
        self.challenge(applicant, Cause::FirstRequest, None).await
    }

    /// The first answer uses the challenge up. Any but the right one gets a new challenge.
    pub async fn answer(
        &self,
        applicant: &Applicant<'_>,
        answer: Answer<impl Fn(&[u8]) -> bool>,
    ) -> Result<Step, Trouble> {
        let Answer { nonce, auts, is_signed_with } = answer;
        let key = Challenge::key(nonce, applicant.impi, applicant.realm);
        let mut challenge = Challenge::take(&self.records, key).await?;
        if let Some(Challenge { binding, claimant, .. }) = &challenge
            && binding.holder(claimant, &self.subscribers).await?.is_none()
        {
            challenge = None;
        }
        let (cause, resync) = match (challenge, auts) {
            (None, _) => (Cause::UnknownNonce, None),
            (Some(challenge), None) if is_signed_with(challenge.xres.as_bytes()) => {
                return self.admit(applicant.impi, nonce, challenge).await.map(Step::Bootstrapped);
            }
            // RFC 3310 3.4
            (Some(_), Some(auts)) if is_signed_with(b"") => {
                (Cause::AutsIgnored, Some(Resynchronisation { rand: nonce.rand, auts }))
            }
            (Some(_), _) => (Cause::WrongResponse, None),
        };
        self.challenge(applicant, cause, resync).await.map(Step::Challenged)
    }

    async fn challenge(
        &self,
        applicant: &Applicant<'_>,
        cause: Cause,
        resync: Option<Resynchronisation>,
    ) -> Result<Challenged, Trouble> {
        let (&Applicant { impi, realm, user_agent, source }, started) = (applicant, Instant::now());
        self.limits.spend(Some(impi), source)?;
        let Issued { vector, guss, holder, is_resynchronised } =
            match self.vectors.supply(impi, resync).await? {
                Supply::Real(issued) => *issued,
                Supply::None(reason) => {
                    let nonce = self.vectors.decoy(started).await?;
                    return Ok(Challenged { nonce, cause: Cause::UnknownSim(reason), sim: None });
                }
            };
        let card = Hints {
            user_agent,
            subscriber: holder.card(),
            guss_says_gba_u: guss.is_gba_u,
            default: self.card,
        }
        .card();
        let vector = card.adapt(vector);
        let challenge = Challenge {
            claimant: Claimant { impi: Some(impi.clone()), uids: guss.uids },
            binding: Binding::new(impi, &holder, &self.subscribers.policy().plan),
            card,
            xres: vector.xres,
            ks: vector.ks,
            key_lifetime: self.key_lifetime.min(guss.key_lifetime.unwrap_or(Duration::MAX)),
            expires: from_now(Challenge::LIFETIME),
        };
        let (nonce, mut transaction) = (vector.nonce, Transaction::default());
        self.records.put(Challenge::key(nonce, impi, realm), &challenge, &mut transaction)?;
        self.records.store.commit(transaction).await?;
        self.vectors.note(nonce, started);
        let cause = if is_resynchronised { Cause::Resynchronised } else { cause };
        Ok(Challenged { nonce, cause, sim: Some((holder.id.clone(), card)) })
    }

    /// The session is in the store before the handset hears of it, since some try a key only once.
    async fn admit(&self, impi: &Impi, nonce: Nonce, challenge: Challenge) -> Result<Bootstrapped, Trouble> {
        let Challenge { claimant, binding, xres, ks, key_lifetime, .. } = challenge;
        let (btid, subscriber) = (Btid::new(nonce.rand, self.domain.clone()), binding.subscriber.clone());
        let mut session = Session::new(claimant, binding, from_now(key_lifetime));
        for naf in &self.nafs {
            session.add_key(naf, NafKey::derive(&ks, &nonce.rand, impi.as_str(), naf));
        }
        if !session.save(&btid, &self.records, &self.subscribers).await? {
            return Err(Trouble::Hss("it has given the same RAND for another subscriber".into()));
        }
        Ok(Bootstrapped { btid, expires: session.expires, subscriber, res: xres })
    }
}

/// In whole seconds, which is all that some handsets can read.
fn from_now(lifetime: Duration) -> Timestamp {
    Timestamp::now().checked_add(lifetime).and_then(|end| end.round(Unit::Second)).unwrap_or_default()
}
