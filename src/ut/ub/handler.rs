//! The answers on Ub, in the one form that all known handsets take. None is a 403, after which a
//! handset stops using Ut.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderName, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::request::{SignedAnswer, UbRequest};
use crate::config::DigestAlgorithm;
use crate::gba::{Answer, Applicant, Bootstrapped, Cause, Challenged, Gba, Step, Trouble};
use crate::http::digest::{Credentials, DigestSecret, OPAQUE};
use crate::http::middleware::missing_extension;
use crate::metrics::Metrics;
use crate::ut::auth::check_uri;
use crate::ut::exchange::{Exchange, Login};
use crate::ut::limits;
use crate::ut::reply::{Refusal, Reply};
use crate::xml;

pub struct Ub {
    pub gba: Arc<Gba>,
    pub metrics: Arc<Metrics>,
}

pub async fn serve(State(ub): State<Arc<Ub>>, request: Request) -> Response {
    let (head, _) = request.into_parts();
    let Some(exchange) = head.extensions.get::<Arc<Exchange>>() else { return missing_extension() };
    let mut login = Login { mechanism: Some("aka"), ..Login::default() };
    let result = ub.respond(&head, exchange, &mut login).await;
    exchange.login.get_or_init(|| login);
    result.into_response()
}

impl Ub {
    async fn respond(&self, head: &Parts, exchange: &Exchange, login: &mut Login) -> Result<Reply, Refusal> {
        if head.method != Method::GET {
            return Err(Refusal::method_not_allowed("GET"));
        }
        let UbRequest { impi, realm, answer } = UbRequest::read(head).map_err(Refusal::bad_request)?;
        login.impi = Some(impi.to_string());
        let realm = realm.as_deref().unwrap_or(self.gba.names.bsf.as_str());
        let user_agent = head.headers.get(header::USER_AGENT).and_then(|agent| agent.to_str().ok());
        let applicant = Applicant {
            impi: &impi,
            realm,
            user_agent: user_agent.unwrap_or_default(),
            source: exchange.peer.source,
        };

        let Some(SignedAnswer { credentials, nonce, auts }) = answer else {
            let challenged =
                self.gba.bsf.begin(&applicant).await.map_err(|trouble| self.postpone(trouble))?;
            return Err(self.challenge(challenged, realm, login));
        };
        check_uri(&credentials, head, &exchange.dialect)?;
        let is_signed_with = |password: &[u8]| {
            secret(&credentials, password).has_signed(&credentials, "GET", limits::body(head))
        };
        let step = self.gba.bsf.answer(&applicant, Answer { nonce, auts, is_signed_with }).await;
        match step.map_err(|trouble| self.postpone(trouble))? {
            Step::Challenged(challenged) => Err(self.challenge(challenged, realm, login)),
            Step::Bootstrapped(bootstrapped) => Ok(self.success(bootstrapped, &credentials, login)),
        }
    }

    /// Qualcomm needs just these parameters, and `algorithm` without quotes.
    fn challenge(
        &self,
        Challenged { nonce, cause, sim }: Challenged,
        realm: &str,
        login: &mut Login,
    ) -> Refusal {
        let (result, reason) = match cause {
            Cause::FirstRequest => ("challenged", "first request"),
            Cause::UnknownSim(reason) => ("unknown-sim", reason),
            Cause::UnknownNonce => {
                ("unknown-nonce", "the challenge has expired, or has been answered before")
            }
            Cause::WrongResponse => ("wrong-response", "the response is wrong"),
            Cause::Resynchronised => ("resynchronised", "the sequence number has been resynchronised"),
            Cause::AutsIgnored => ("auts-ignored", "the AUTS is false, or comes too soon after others"),
        };
        self.metrics.bootstraps(result).inc();
        login.is_routine = matches!(cause, Cause::FirstRequest | Cause::Resynchronised);
        let reason = match sim {
            Some((subscriber, card)) => {
                login.subscriber = Some(subscriber);
                format!("{reason}; challenged as a card of type {}", card.name())
            }
            None => format!("unknown SIM: {reason}"),
        };
        let challenge = format!(
            "Digest realm=\"{realm}\", nonce=\"{nonce}\", algorithm=AKAv1-MD5, qop=\"auth-int\", opaque=\"{OPAQUE}\""
        );
        Refusal::discreet(StatusCode::UNAUTHORIZED, "authentication is required", reason)
            .with(header::WWW_AUTHENTICATE, &challenge)
    }

    fn success(&self, bootstrapped: Bootstrapped, credentials: &Credentials, login: &mut Login) -> Reply {
        let Bootstrapped { btid, expires, subscriber, res } = bootstrapped;
        self.metrics.bootstraps("succeeded").inc();
        login.subscriber = Some(subscriber);
        let body = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<BootstrappingInfo xmlns=\"uri:3gpp-gba\">\
             <btid>{}</btid><lifetime>{expires}</lifetime></BootstrappingInfo>",
            xml::escape(btid.as_str()),
        );
        let info = secret(credentials, res.as_bytes()).authentication_info(credentials, body.as_bytes());
        Reply::new(StatusCode::OK)
            .with(HeaderName::from_static("authentication-info"), &info)
            .with(header::CACHE_CONTROL, "no-store")
            .with_body("application/vnd.3gpp.bsf+xml", body)
    }

    fn postpone(&self, trouble: Trouble) -> Refusal {
        let result = match trouble {
            Trouble::Hss(_) | Trouble::Bsf(_) => "hss-trouble",
            Trouble::Store(_) => "store-trouble",
            Trouble::Throttled { .. } | Trouble::Overloaded { .. } => "throttled",
        };
        self.metrics.bootstraps(result).inc();
        trouble.into()
    }
}

fn secret(credentials: &Credentials, password: &[u8]) -> DigestSecret {
    DigestSecret::new(DigestAlgorithm::Md5, credentials, password)
}
