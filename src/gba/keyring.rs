//! The NAF's side: finds the key of a B-TID, in our own sessions or at the operator's BSF.

use std::sync::Arc;

use quick_cache::sync::Cache;

use super::holder::Claimant;
use super::identifiers::Btid;
use super::records::Records;
use super::sessions::Session;
use super::trouble::Trouble;
use super::zn::Zn;
use crate::aka::{NafId, NafKey, ProtocolId};
use crate::http::Peer;
use crate::identity::Domain;
use crate::subscribers::{Subscriber, Subscribers};

pub struct Keyring {
    fallback_protocols: Vec<ProtocolId>,
    /// The protocol that has fitted each B-TID. A handset keeps its key when the cipher suite changes.
    fitted: Cache<Btid, ProtocolId>,
    /// The BSF, and the domains of its B-TIDs.
    zn: Option<(Zn, Vec<Domain>)>,
    records: Arc<Records>,
    subscribers: Arc<Subscribers>,
}

/// `T` is what the caller has made of the right key.
pub enum Verdict<T> {
    Subscriber(Arc<Subscriber>, T),
    /// The key is right, but the outside BSF's user is no subscriber here.
    Stranger(Claimant, T),
    UnknownBtid(&'static str),
    /// None of the keys for these protocols fits.
    WrongKey(Vec<ProtocolId>),
}

impl Keyring {
    pub fn new(
        fallback_protocols: Vec<ProtocolId>,
        zn: Option<(Zn, Vec<Domain>)>,
        records: Arc<Records>,
        subscribers: Arc<Subscribers>,
    ) -> Self {
        Self { fallback_protocols, fitted: Cache::new(MOST_REMEMBERED), zn, records, subscribers }
    }

    /// Offers `fits` each key that the handset at `peer` may have derived for the NAF `name`.
    pub async fn verify<T>(
        &self,
        btid: &Btid,
        name: &Domain,
        peer: Peer,
        fits: impl Fn(NafKey) -> Option<T>,
    ) -> Result<Verdict<T>, Trouble> {
        let protocols = self.protocols(btid, peer);
        let nafs = protocols.iter().map(|&protocol| NafId { name: name.clone(), protocol });
        let try_key =
            |naf: &NafId, key| fits(key).inspect(|_| self.fitted.insert(btid.clone(), naf.protocol));

        if let Some(session) = Session::find(&self.records, btid).await? {
            let Some(proof) = nafs.into_iter().find_map(|naf| try_key(&naf, session.key(&naf)?)) else {
                return Ok(Verdict::WrongKey(protocols));
            };
            return Ok(match session.binding.holder(&session.claimant, &self.subscribers).await? {
                Some(holder) => Verdict::Subscriber(holder, proof),
                None => Verdict::UnknownBtid("the subscriber's SIM has changed since the bootstrap"),
            });
        }
        let Some((zn, domains)) = &self.zn else { return Ok(Verdict::UnknownBtid(UNKNOWN)) };
        if !domains.contains(&btid.domain) {
            return Ok(Verdict::UnknownBtid("the domain of the B-TID is not in gba.bsf.domains"));
        }
        for naf in nafs {
            let Some(grant) = zn.grant(btid, &naf, peer.source).await? else {
                return Ok(Verdict::UnknownBtid(UNKNOWN));
            };
            if let Some(proof) = try_key(&naf, grant.key) {
                return Ok(match grant.claimant.holder(&self.subscribers).await? {
                    Some(holder) => Verdict::Subscriber(holder, proof),
                    None => Verdict::Stranger(grant.claimant.clone(), proof),
                });
            }
        }
        Ok(Verdict::WrongKey(protocols))
    }

    /// The likeliest first, since on Zn each costs a request.
    fn protocols(&self, btid: &Btid, peer: Peer) -> Vec<ProtocolId> {
        let mut protocols = Vec::from_iter(self.fitted.get(btid));
        for protocol in [ProtocolId::of_digest(peer.cipher_suite)].iter().chain(&self.fallback_protocols) {
            if !protocols.contains(protocol) {
                protocols.push(*protocol);
            }
        }
        protocols
    }
}

const MOST_REMEMBERED: usize = 50_000;
const UNKNOWN: &str = "the B-TID is unknown or has expired";
