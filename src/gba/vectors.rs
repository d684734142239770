//! Where a challenge comes from: the subscriber's own keys, the HSS, or for a stranger, chance.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::guss::Guss;
use super::holder::{Claimant, imsi_of};
use super::hss::{Hss, HssAnswer, Resynchronisation};
use super::identifiers::Impi;
use super::sim_state::SimState;
use super::trouble::Trouble;
use crate::aka::{Milenage, Nonce, Vector};
use crate::runtime::rate::RateLimit;
use crate::secret::random;
use crate::store::{self, Transaction};
use crate::subscribers::{Name, Subscriber, Subscribers};

pub struct Vectors {
    hss: Option<Hss>,
    store: store::Client,
    subscribers: Arc<Subscribers>,
    /// Anybody can send an AUTS, and PyHSS believes it.
    resynchronisations: RateLimit<String>,
    /// The AMF of the last real challenge, and how long it took to make.
    usual: Mutex<([u8; 2], Duration)>,
}

pub enum Supply {
    Real(Box<Issued>),
    /// There is no vector for this IMPI, for the reason given.
    None(&'static str),
}

pub struct Issued {
    pub vector: Vector,
    pub guss: Guss,
    pub holder: Arc<Subscriber>,
    /// Whether an AUTS has been acted on.
    pub is_resynchronised: bool,
}

impl Vectors {
    pub fn new(hss: Option<Hss>, store: store::Client, subscribers: Arc<Subscribers>) -> Self {
        Self {
            hss,
            store,
            subscribers,
            resynchronisations: RateLimit::new(2, Duration::from_secs(600)),
            usual: Mutex::new((AMF, Duration::ZERO)),
        }
    }

    /// The subscriber is looked up first, so that a stranger costs the HSS nothing.
    pub async fn supply(&self, impi: &Impi, resync: Option<Resynchronisation>) -> Result<Supply, Trouble> {
        let holder =
            Claimant { impi: Some(impi.clone()), uids: Vec::new() }.holder(&self.subscribers).await?;
        let Some(holder) = holder else {
            return match &self.hss {
                Some(hss) if hss.asks_about_unknown => self.ask(hss, impi, None, resync).await,
                _ => Ok(Supply::None(NO_HOLDER)),
            };
        };
        if !holder.may_use_ut() {
            Ok(Supply::None(DISABLED))
        } else if let Some(sim) = self.subscribers.milenage(&holder) {
            let (vector, is_resynchronised) = self.make(&sim, &holder.id, resync).await?;
            Ok(Supply::Real(Box::new(Issued { vector, guss: Guss::default(), holder, is_resynchronised })))
        } else if let Some(hss) = &self.hss {
            self.ask(hss, impi, Some(holder), resync).await
        } else {
            Ok(Supply::None("the subscriber has no sim.k, and there is no gba.hss"))
        }
    }

    /// Notes what a real challenge is like.
    pub fn note(&self, nonce: Nonce, started: Instant) {
        *self.usual.lock().unwrap_or_else(PoisonError::into_inner) = (nonce.amf, started.elapsed());
    }

    /// A challenge that only a SIM could tell from a real one. It takes about as long, and needs the
    /// connection to the HSS too.
    pub async fn decoy(&self, started: Instant) -> Result<Nonce, Trouble> {
        if let Some(hss) = &self.hss {
            hss.reach().await?;
        }
        let (amf, duration) = *self.usual.lock().unwrap_or_else(PoisonError::into_inner);
        tokio::time::sleep_until((started + duration).into()).await;
        Ok(Nonce { rand: random(), masked_sqn: random(), amf, mac: random() })
    }

    /// The sequence number is on disk when this returns, so no crash makes us use it twice.
    async fn make(
        &self,
        sim: &Milenage,
        id: &Name,
        resync: Option<Resynchronisation>,
    ) -> Result<(Vector, bool), Trouble> {
        let highest = resync.and_then(|Resynchronisation { rand, auts }| sim.verify_auts(rand, auts));
        let advance = || async {
            let mut transaction = Transaction::default();
            let mut state = SimState::read(&self.store, &self.subscribers, id, &mut transaction).await?;
            state.sqn = highest.unwrap_or(state.sqn).next();
            state.write(id, &mut transaction)?;
            self.store.commit(transaction).await?;
            Ok(state.sqn)
        };
        let sqn = self.subscribers.exclusively(id, advance).await?;
        Ok((sim.vector(random(), sqn, AMF), highest.is_some()))
    }

    async fn ask(
        &self,
        hss: &Hss,
        impi: &Impi,
        holder: Option<Arc<Subscriber>>,
        resync: Option<Resynchronisation>,
    ) -> Result<Supply, Trouble> {
        let plan = &self.subscribers.policy().plan;
        let imsi = holder.as_ref().and_then(|holder| imsi_of(impi, holder, plan));
        let Some(user_name) = hss.user_name(impi, imsi, plan) else {
            return Ok(Supply::None(
                "the HSS is asked by IMSI, and the subscriber does not have exactly one",
            ));
        };
        let account = holder.as_ref().map_or_else(|| impi.account(), |holder| holder.id.to_string());
        let mut resync = resync.filter(|_| self.resynchronisations.spend(account, Instant::now()).is_ok());
        let (vector, mut guss) = loop {
            match hss.ask(&user_name, resync).await? {
                HssAnswer::Vector(vector, guss) => break (vector, guss),
                HssAnswer::UnknownUser => return Ok(Supply::None("the HSS does not know this SIM")),
                HssAnswer::FalseAuts => resync = None,
            }
        };
        let holder = match holder {
            Some(holder) => {
                // The session must end with the IMPI's tie to the subscriber, and not fall back on these.
                guss.uids.clear();
                Some(holder)
            }
            None => Claimant { impi: None, uids: guss.uids.clone() }.holder(&self.subscribers).await?,
        };
        Ok(match holder {
            None => Supply::None(NO_HOLDER),
            Some(holder) if !holder.may_use_ut() => Supply::None(DISABLED),
            Some(holder) => {
                Supply::Real(Box::new(Issued { vector, guss, holder, is_resynchronised: resync.is_some() }))
            }
        })
    }
}

/// What Open5GS and PyHSS give a new subscriber.
const AMF: [u8; 2] = [0x80, 0x00];
const NO_HOLDER: &str = "no subscriber, or more than one, has this IMSI or has the IMPI as ut.username";
const DISABLED: &str = "Ut is disabled for this subscriber";
