//! The messages of the base protocol (RFC 6733 5), and the result that every answer has.

use std::fmt;
use std::net::IpAddr;

use super::avp::Avps;
use super::dictionary::*;
use super::message::Message;
use crate::identity::Domain;

/// Our own names.
#[derive(Debug, Clone)]
pub struct Origin {
    pub host: Domain,
    pub realm: Domain,
}

/// What a peer says of itself.
#[derive(Debug, Clone)]
pub struct Capabilities {
    pub host: String,
    pub realm: String,
    pub product: String,
    applications: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Success,
    /// A Result-Code of the base protocol.
    Failure(u32),
    /// An Experimental-Result-Code, whose meaning is the application's.
    Experimental(u32),
    Missing,
}

impl Origin {
    pub(super) fn avps(&self) -> Avps {
        Avps::default().with(ORIGIN_HOST, self.host.as_str()).with(ORIGIN_REALM, self.realm.as_str())
    }

    pub(super) fn capabilities_request(&self, address: IpAddr, applications: &[Application]) -> Message {
        let mut avps = self
            .avps()
            .with_address(HOST_IP_ADDRESS, address)
            .with_number(VENDOR_ID, 0)
            .with(PRODUCT_NAME, "simservd")
            .with_number(SUPPORTED_VENDOR_ID, VENDOR_3GPP);
        for application in applications {
            avps = avps.with(VENDOR_SPECIFIC_APPLICATION_ID, application.avps());
        }
        Message::request(0, CAPABILITIES_EXCHANGE, avps)
    }

    pub(super) fn watchdog_request(&self) -> Message {
        Message::request(0, DEVICE_WATCHDOG, self.avps())
    }

    pub(super) fn disconnect_request(&self) -> Message {
        Message::request(0, DISCONNECT_PEER, self.avps().with_number(DISCONNECT_CAUSE, REBOOTING))
    }

    /// We serve no application, so we refuse all but the requests that keep a connection in order.
    pub(super) fn answer(&self, request: &Message) -> Message {
        if matches!(request.command, DEVICE_WATCHDOG | DISCONNECT_PEER) {
            return request
                .answer(Avps::default().with_number(RESULT_CODE, SUCCESS).followed_by(&self.avps()));
        }
        let session = request.avps.octets(SESSION_ID).map(|id| Avps::default().with(SESSION_ID, id));
        let avps = session.unwrap_or_default().followed_by(&self.avps());
        request.protocol_error(avps.with_number(RESULT_CODE, COMMAND_UNSUPPORTED))
    }
}

impl Application {
    pub(super) fn avps(self) -> Avps {
        Avps::default().with_number(VENDOR_ID, VENDOR_3GPP).with_number(AUTH_APPLICATION_ID, self.id)
    }
}

impl Capabilities {
    pub fn read(answer: &Avps) -> Self {
        let text = |attribute| answer.text(attribute).unwrap_or_default().to_owned();
        let of_vendors =
            answer.groups(VENDOR_SPECIFIC_APPLICATION_ID).filter_map(|ids| ids.number(AUTH_APPLICATION_ID));
        Self {
            host: text(ORIGIN_HOST),
            realm: text(ORIGIN_REALM),
            product: text(PRODUCT_NAME),
            applications: answer.numbers(AUTH_APPLICATION_ID).chain(of_vendors).collect(),
        }
    }

    pub fn is_relay(&self) -> bool {
        self.applications.contains(&RELAY)
    }

    pub fn offers(&self, application: Application) -> bool {
        self.is_relay() || self.applications.contains(&application.id)
    }
}

impl Outcome {
    pub fn of(answer: &Avps) -> Self {
        let experimental =
            answer.groups(EXPERIMENTAL_RESULT).find_map(|result| result.number(EXPERIMENTAL_RESULT_CODE));
        match (answer.number(RESULT_CODE), experimental) {
            (Some(SUCCESS), None | Some(2000..3000)) | (None, Some(2000..3000)) => Self::Success,
            (_, Some(code @ (..2000 | 3000..))) => Self::Experimental(code),
            (Some(code), _) => Self::Failure(code),
            (None, None) => Self::Missing,
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Success => f.write_str("success"),
            Self::Missing => f.write_str("no result"),
            Self::Experimental(code) => write!(f, "experimental result {code}"),
            Self::Failure(code) => match MEANINGS.iter().find(|(known, _)| known == code) {
                Some((_, meaning)) => write!(f, "result {code} ({meaning})"),
                None => write!(f, "result {code}"),
            },
        }
    }
}

const SUCCESS: u32 = 2001;
const COMMAND_UNSUPPORTED: u32 = 3001;
const RELAY: u32 = u32::MAX;
/// The one cause after which a peer expects us back.
pub(super) const REBOOTING: u32 = 0;

/// The results that a wrong setting brings about (RFC 6733 7.1).
const MEANINGS: [(u32, &str); 9] = [
    (COMMAND_UNSUPPORTED, "it does not have this command"),
    (3002, "it cannot reach the destination"),
    (3003, "it does not serve the destination realm"),
    (3004, "it is too busy"),
    (3007, "it does not have this interface"),
    (3010, "it does not know our Origin-Host"),
    (4003, "it already has a connection from our Origin-Host"),
    (5010, "it does not have this interface"),
    (5017, "it wants TLS"),
];
