//! The services behind a real Kamailio S-CSCF, in Britain, with numbers that have no plus.
//!
//! The server is told its network and nothing else, and knows its subscribers only by their numbers.

mod barring;
mod forwarding;
mod multi_identity;
mod phone;
mod privacy;
mod scscf;

use serde_json::{Value, json};

use crate::harness::{Server, Sip, TRUSTED, free_address, node, send, wait_until};
use phone::{Phone, status};
use scscf::Scscf;

const DOMAIN: &str = "ims.mnc001.mcc001.3gppnetwork.org";
const PARIS: &str = "tel:+33199001234";
const ANONYMOUS: &str = "From: <sip:anonymous@anonymous.invalid>;tag=caller\nPrivacy: id";

struct Core {
    server: Server,
    anna: Phone,
    ben: Phone,
    office: Phone,
    /// The telephone network, the SMS centre and the voicemail.
    gateway: Phone,
    _scscf: Scscf,
}

impl Core {
    /// With three subscribers, who are registered at home.
    fn start(settings: &str) -> Self {
        let network = format!("network.home_country = 'GB'\nnetwork.home_domains = ['{DOMAIN}']");
        let (server, address) = (Server::start(&format!("{TRUSTED}{network}\n{settings}")), free_address());
        let [anna, ben, office, gateway] =
            ["447700900101", "447700900102", "447700900900", ""].map(|number| Phone::new(number, address));
        let scscf = Scscf::start(&server, address, gateway.peer.address());
        let core = Self { server, anna, ben, office, gateway, _scscf: scscf };
        for phone in [&core.anna, &core.ben, &core.office] {
            core.server.provision(phone.number, json!({"identities": [format!("tel:+{}", phone.number)]}));
            core.register(phone, "001-01");
        }
        core
    }

    /// Returns the registration, once the third-party REGISTER has followed the phone's own.
    fn register(&self, phone: &Phone, network: &str) -> Value {
        // The S-CSCF may not have read the HSS's greeting yet.
        wait_until("the S-CSCF to accept a REGISTER", || {
            status(&phone.register(&network.replace('-', ""))) == 200
        });
        let latest = || {
            let route = format!("/subscribers/{}/registrations", phone.number);
            self.server.api("GET", &route, "").expect(200).json()["items"][0].clone()
        };
        wait_until("the third-party REGISTER", || latest()["network"] == network);
        latest()
    }

    /// Switches on a rule of the default profile over Ut, under the identity that the HSS has issued.
    #[track_caller]
    fn bar(&self, phone: &Phone, rule: &str) {
        let direction = if rule.contains("incoming") { "incoming" } else { "outgoing" };
        let rule =
            format!("{direction}-communication-barring/cp:ruleset/cp:rule[@id=\"call-barring-{rule}\"]");
        let switch = node(&phone.uri(), &format!("{rule}/cp:conditions/rule-deactivated"));
        self.server.ut(&phone.uri(), "DELETE", &switch, "").expect(200);
    }

    /// Fills in a forwarding rule of the default profile over Ut, as a handset does.
    #[track_caller]
    fn forward(&self, phone: &Phone, rule: &str, conditions: &str, target: &str) {
        let id = format!("call-diversion-{rule}");
        let rule = format!(
            r#"<cp:rule id="{id}"><cp:conditions>{conditions}</cp:conditions>
            <cp:actions><forward-to><target>{target}</target></forward-to></cp:actions></cp:rule>"#
        );
        self.put(phone, &format!("communication-diversion/cp:ruleset/cp:rule[@id=\"{id}\"]"), &rule);
    }

    #[track_caller]
    fn put(&self, phone: &Phone, selector: &str, element: &str) {
        self.server.ut(&phone.uri(), "PUT", &node(&phone.uri(), selector), element).expect(200);
    }

    fn mcid_records(&self, phone: &Phone) -> Vec<Value> {
        let bearer = format!("Bearer {}", self.server.token(&["--scope", "mcid"]));
        let route = format!("/api/v1/mcid/records?served_user={}", phone.number);
        let list = send(self.server.admin, "GET", &route, &[("Authorization", &bearer)], "");
        list.expect(200).json()["items"].as_array().unwrap().clone()
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", std::fs::read_to_string(self.server.directory().join("log")).unwrap_or_default());
        }
    }
}

/// Digits as a handset dials them.
fn local(digits: &str) -> String {
    format!("sip:{digits};phone-context={DOMAIN}@{DOMAIN};user=phone")
}

fn tel(phone: &Phone) -> String {
    format!("tel:+{}", phone.number)
}

/// The server answers a code that has worked, and hangs up.
#[track_caller]
fn dial_code(phone: &Phone, code: &str) {
    let invite = phone.dial(&dialstring(code), "");
    let accepted = phone.final_response(&invite);
    assert_eq!(status(&accepted), 200, "{}", accepted.0);
    phone.send_in_dialog("ACK", &invite, &accepted, "");
    phone.reply(&phone.receive("BYE", &invite), "200 OK", "");
}

fn dialstring(code: &str) -> String {
    local(&code.replace('#', "%23")).replace("user=phone", "user=dialstring")
}

#[track_caller]
fn assert_lacks(message: &Sip, secret: &str) {
    assert!(!message.0.contains(secret), "{secret} is in\n{}", message.0);
}
