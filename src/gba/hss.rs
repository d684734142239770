//! Vectors from the operator's HSS, by a Multimedia-Auth-Request on Zh, SWx or Cx.

use std::sync::Arc;

use super::guss::Guss;
use super::identifiers::Impi;
use super::trouble::Trouble;
use crate::aka::{Auts, Ks, Nonce, Rand, Res, Vector};
use crate::config::{self, Interface};
use crate::diameter::dictionary::*;
use crate::diameter::{Avps, Destination, Outcome, Peer};
use crate::identity::Plan;

pub struct Hss {
    peer: Arc<Peer>,
    interface: Interface,
    destination: Destination,
    service_ids: Vec<String>,
    /// Whether to ask about an IMPI that is no subscriber's, in the hope that its settings name one.
    pub asks_about_unknown: bool,
}

/// A SIM's complaint about the challenge that had this RAND.
#[derive(Debug, Clone, Copy)]
pub struct Resynchronisation {
    pub rand: Rand,
    pub auts: Auts,
}

pub enum HssAnswer {
    Vector(Vector, Guss),
    UnknownUser,
    /// It does not believe the AUTS.
    FalseAuts,
}

impl Hss {
    pub fn new(peer: Arc<Peer>, settings: &config::Hss, service_ids: &[String]) -> Self {
        let (realm, host) = (settings.destination_realm.clone(), settings.destination_host.clone());
        Self {
            peer,
            interface: settings.interface,
            destination: Destination { application: application(settings.interface), realm, host },
            service_ids: service_ids.to_vec(),
            asks_about_unknown: settings.ask_about_unknown,
        }
    }

    /// What this HSS calls a SIM. Open5GS would join the digits of a domain to the IMSI, and PyHSS
    /// needs a domain though it reads none.
    pub fn user_name(&self, impi: &Impi, imsi: Option<String>, plan: &Plan) -> Option<String> {
        match self.interface {
            Interface::Zh => Some(impi.to_string()),
            Interface::Swx => imsi,
            Interface::Cx => Some(plan.imsi_identity(&imsi?).ok()?.as_str().strip_prefix("sip:")?.to_owned()),
        }
    }

    /// One vector: each advances the sequence number that LTE and IMS share, so we keep none in stock.
    pub async fn ask(
        &self,
        user_name: &str,
        resync: Option<Resynchronisation>,
    ) -> Result<HssAnswer, Trouble> {
        let answer =
            self.peer.request(&self.destination, MULTIMEDIA_AUTH, self.request(user_name, resync)).await;
        let answer = answer.map_err(|error| Trouble::Hss(error.to_string()))?;
        match Outcome::of(&answer) {
            Outcome::Success => {}
            Outcome::Experimental(USER_UNKNOWN | IDENTITY_UNKNOWN) => return Ok(HssAnswer::UnknownUser),
            Outcome::Experimental(_) | Outcome::Failure(4001) if resync.is_some() => {
                return Ok(HssAnswer::FalseAuts);
            }
            failure => return Err(Trouble::Hss(format!("it has answered with {failure}"))),
        }
        let guss = answer.octets(GBA_USER_SEC_SETTINGS).map(|guss| Guss::read(guss, &self.service_ids));
        let guss = guss.transpose().map_err(Trouble::Hss)?.unwrap_or_default();
        Ok(HssAnswer::Vector(read_vector(&answer).map_err(Trouble::Hss)?, guss))
    }

    /// Fails as [`Self::ask`] would for want of a connection.
    pub async fn reach(&self) -> Result<(), Trouble> {
        self.peer.reach().await.map_err(|error| Trouble::Hss(error.to_string()))
    }

    /// On Cx there is no Server-Name, which an HSS would take for the subscriber's new S-CSCF.
    fn request(&self, user_name: &str, resync: Option<Resynchronisation>) -> Avps {
        let scheme = if self.interface == Interface::Swx { "EAP-AKA" } else { "Digest-AKAv1-MD5" };
        let mut item = Avps::default().with(SIP_AUTHENTICATION_SCHEME, scheme);
        if let Some(Resynchronisation { rand, auts }) = resync {
            item = item.with(SIP_AUTHORIZATION, [&rand[..], &auts.0].concat());
        }
        let request = Avps::default().with(USER_NAME, user_name);
        match self.interface {
            Interface::Zh if resync.is_none() => request,
            Interface::Zh => request.with(SIP_AUTH_DATA_ITEM, item),
            Interface::Swx => request.with(SIP_AUTH_DATA_ITEM, item).with_number(SIP_NUMBER_AUTH_ITEMS, 1),
            Interface::Cx => request
                .with(PUBLIC_IDENTITY, format!("sip:{user_name}"))
                .with(SIP_AUTH_DATA_ITEM, item)
                .with_number(SIP_NUMBER_AUTH_ITEMS, 1),
        }
    }
}

pub fn application(interface: Interface) -> Application {
    match interface {
        Interface::Zh => ZH,
        Interface::Swx => SWX,
        Interface::Cx => CX,
    }
}

pub fn read_vector(answer: &Avps) -> Result<Vector, String> {
    let lacks = |attribute: Attribute| format!("its answer has no usable {}", attribute.name);
    let item = answer.groups(SIP_AUTH_DATA_ITEM).next().ok_or_else(|| lacks(SIP_AUTH_DATA_ITEM))?;
    let octets = |attribute| item.octets(attribute).unwrap_or_default();
    let key = |attribute| octets(attribute).try_into().map_err(|_| lacks(attribute));
    Ok(Vector {
        nonce: Nonce::from_octets(octets(SIP_AUTHENTICATE)).ok_or_else(|| lacks(SIP_AUTHENTICATE))?,
        xres: Res::new(octets(SIP_AUTHORIZATION)).ok_or_else(|| lacks(SIP_AUTHORIZATION))?,
        ks: Ks { ck: key(CONFIDENTIALITY_KEY)?, ik: key(INTEGRITY_KEY)? },
    })
}

/// Of Cx and SWx, and what FHoSS says on Zh too.
const USER_UNKNOWN: u32 = 5001;
const IDENTITY_UNKNOWN: u32 = 5401;
