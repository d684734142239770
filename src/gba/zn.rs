//! Keys from the operator's own BSF, by a Bootstrapping-Info-Request on Zn (TS 29.109 5).

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use quick_cache::sync::Cache;

use super::guss::Guss;
use super::holder::Claimant;
use super::identifiers::Btid;
use super::limits::Limits;
use super::trouble::Trouble;
use crate::aka::{NafId, NafKey};
use crate::config;
use crate::diameter::dictionary::*;
use crate::diameter::{Avps, Destination, Outcome, Peer};
use crate::http::Source;

pub struct Zn {
    peer: Arc<Peer>,
    destination: Destination,
    service_ids: Vec<String>,
    /// For a key whose BSF does not say.
    key_lifetime: Duration,
    limits: Limits,
    grants: Cache<(Btid, NafId), Arc<Grant>>,
    /// When the BSF last gave no key for each, and why.
    refusals: Cache<(Btid, NafId), (Instant, Refusal)>,
}

#[derive(Clone)]
enum Refusal {
    UnknownBtid,
    Other(String),
}

/// What the BSF says about one B-TID and one NAF_Id.
pub struct Grant {
    pub key: NafKey,
    pub claimant: Claimant,
    expires: Timestamp,
}

impl Zn {
    pub fn new(peer: Arc<Peer>, gba: &config::Gba, bsf: &config::Bsf) -> Self {
        let (realm, host) = (bsf.destination_realm.clone(), bsf.destination_host.clone());
        Self {
            peer,
            destination: Destination { application: ZN, realm, host },
            service_ids: gba.service_ids.to_vec(),
            key_lifetime: gba.key_lifetime.0,
            limits: Limits::new(gba),
            grants: Cache::new(MOST_REMEMBERED),
            refusals: Cache::new(MOST_REMEMBERED),
        }
    }

    /// `None` if the B-TID is unknown or has expired.
    pub async fn grant(
        &self,
        btid: &Btid,
        naf: &NafId,
        source: Option<Source>,
    ) -> Result<Option<Arc<Grant>>, Trouble> {
        let (wanted, is_current) =
            ((btid.clone(), naf.clone()), |grant: &Arc<Grant>| grant.expires > Timestamp::now());
        if let Some(grant) = self.grants.get(&wanted).filter(is_current) {
            return Ok(Some(grant));
        }
        let refusal = match self.refusals.get(&wanted) {
            Some((since, refusal)) if since.elapsed() < REFUSAL_MEMORY => refusal,
            _ => {
                self.limits.spend(None, source)?;
                let refusal = match self.judge(&self.ask(btid, naf).await?, naf).map(Arc::new) {
                    Ok(grant) if is_current(&grant) => {
                        self.grants.insert(wanted, grant.clone());
                        return Ok(Some(grant));
                    }
                    Ok(_expired) => Refusal::UnknownBtid,
                    Err(refusal) => refusal,
                };
                self.refusals.insert(wanted, (Instant::now(), refusal.clone()));
                refusal
            }
        };
        match refusal {
            Refusal::UnknownBtid => Ok(None),
            Refusal::Other(problem) => Err(Trouble::Bsf(problem)),
        }
    }

    async fn ask(&self, btid: &Btid, naf: &NafId) -> Result<Avps, Trouble> {
        let mut request = Avps::default();
        for id in &self.service_ids {
            request = request.with(GAA_SERVICE_IDENTIFIER, id);
        }
        request = request.with(TRANSACTION_IDENTIFIER, btid.as_str()).with(NAF_ID, naf.to_octets());
        let answer = self.peer.request(&self.destination, BOOTSTRAPPING_INFO, request).await;
        answer.map_err(|error| Trouble::Bsf(error.to_string()))
    }

    fn judge(&self, answer: &Avps, naf: &NafId) -> Result<Grant, Refusal> {
        let problem = match Outcome::of(answer) {
            Outcome::Success => {
                return Grant::read(answer, &self.service_ids, self.key_lifetime).map_err(Refusal::Other);
            }
            Outcome::Experimental(TRANSACTION_IDENTIFIER_INVALID) => return Err(Refusal::UnknownBtid),
            Outcome::Experimental(NOT_AUTHORIZED) => {
                format!("it does not authorise us for the name {}, or for gba.service_ids", naf.name)
            }
            failure => format!("it has answered with {failure}"),
        };
        Err(Refusal::Other(problem))
    }
}

impl Grant {
    pub fn read(answer: &Avps, service_ids: &[String], key_lifetime: Duration) -> Result<Self, String> {
        let key = answer.octets(ME_KEY_MATERIAL).and_then(|key| key.try_into().ok());
        let key = NafKey(key.ok_or("its answer has no usable ME-Key-Material")?);
        let guss =
            answer.octets(GBA_USER_SEC_SETTINGS).map(|guss| Guss::read(guss, service_ids)).transpose()?;
        let impi = answer.text(USER_NAME).and_then(|name| name.parse().ok());
        let claimant = Claimant { impi, uids: guss.unwrap_or_default().uids };
        if claimant.impi.is_none() && claimant.uids.is_empty() {
            return Err("it tells neither the IMPI nor a public identity; see gba.service_ids".into());
        }
        let expires = answer.time(KEY_EXPIRY_TIME).or(Timestamp::now().checked_add(key_lifetime).ok());
        Ok(Self { key, claimant, expires: expires.unwrap_or_default() })
    }
}

const NOT_AUTHORIZED: u32 = 5402;
const TRANSACTION_IDENTIFIER_INVALID: u32 = 5403;
const MOST_REMEMBERED: usize = 50_000;
/// Short, since whoever has seen a challenge can name its B-TID before the handset does.
const REFUSAL_MEMORY: Duration = Duration::from_secs(5);
