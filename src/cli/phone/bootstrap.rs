//! The handset's side of Ub.

use hyper::{StatusCode, Uri};

use super::web::{Answer, Call, Challenge};
use crate::aka::{Card, Ks, Milenage, NafId, NafKey, Nonce, Rand, Vector};
use crate::cli::{Failure, note};
use crate::gba::Impi;
use crate::http::client::host_and_port;
use crate::http::digest::{Parameters, quote};
use crate::tls::Trust;
use crate::xml;

/// It takes any sequence number, so it never makes an HSS resynchronise and disturb the real card.
pub struct Sim {
    pub impi: Impi,
    pub milenage: Milenage,
    pub card: Card,
}

pub struct Session<'s> {
    pub btid: String,
    impi: &'s Impi,
    rand: Rand,
    ks: Ks,
}

pub async fn bootstrap(sim: &Sim, url: Uri, trust: Trust) -> Result<Session<'_>, Failure> {
    let call = Call::get(url, trust);
    let [username, realm, uri] = [sim.impi.as_str(), host_and_port(&call.url).0, call.target()].map(quote);
    let first = format!("Digest username={username}, realm={realm}, nonce=\"\", uri={uri}, response=\"\"");
    let challenge = Challenge::of(&expect(StatusCode::UNAUTHORIZED, call.send(Some(first)).await?)?)?;
    let Vector { nonce, xres, ks } = sim.answer(challenge.nonce.parse()?)?;

    let (credentials, secret) = challenge.answer(sim.impi.as_str(), xres.as_bytes(), &call);
    let answer = expect(StatusCode::OK, call.send(Some(credentials.to_string())).await?)?;
    let info = Parameters::parse(answer.header("authentication-info"))?;
    if info.get("rspauth") != Some(&secret.response(&credentials, "", &answer.body)) {
        return Err("the BSF's answer is not signed with the SIM's response".into());
    }
    let document = xml::parse(str::from_utf8(&answer.body)?, xml::Limits::default())?;
    let value = |name| {
        let element = xml::elements(document.root_element()).find(|element| xml::local(*element) == name);
        element
            .map(|element| xml::trim(&xml::text(element)).to_owned())
            .ok_or(format!("the BSF's answer has no {name}"))
    };
    let btid = value("btid")?;
    note(&format!("{} has bootstrapped as {btid}, until {}", sim.impi, value("lifetime")?));
    Ok(Session { btid, impi: &sim.impi, rand: nonce.rand, ks })
}

impl Sim {
    /// A real card refuses in silence. This one says what is wrong.
    fn answer(&self, nonce: Nonce) -> Result<Vector, Failure> {
        let fitting = Card::ALL.into_iter().find_map(|card| Some((card, self.milenage.answer(card, nonce)?)));
        match fitting {
            Some((card, vector)) if card == self.card => Ok(vector),
            Some((card, _)) => Err(format!(
                "the keys are right, but the challenge is for a card of type {} and not {}; see gba.card and sim.card",
                card.name(),
                self.card.name(),
            )
            .into()),
            None => Err(format!(
                "the challenge is not made with these keys: the network has others for {}, or does not know it; \
                 the server's log says which",
                self.impi
            )
            .into()),
        }
    }
}

impl Session<'_> {
    pub fn key(&self, naf: &NafId) -> NafKey {
        NafKey::derive(&self.ks, &self.rand, self.impi.as_str(), naf)
    }
}

fn expect(status: StatusCode, answer: Answer) -> Result<Answer, Failure> {
    if answer.status == status {
        return Ok(answer);
    }
    Err(format!("the BSF has answered {}; its log says why", answer.status).into())
}
