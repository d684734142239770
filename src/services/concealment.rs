//! Takes a party's own identity out of what they send: under a shared identity (TS 24.174 4.5.3.3,
//! 4.6.3.2), or because it is withheld (RFC 3323 5).

use super::barring::is_somebody;
use super::privacy::Values;
use crate::identity::{Identity, Party, Plan, Uri};
use crate::message::{Address, Fields, Request, Sdp, split_list};

pub const ADDITIONAL_IDENTITY: &str = "Additional-Identity";
/// RFC 3323 4.1.1.3
pub const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

/// How one of the served user's identities is shown to the other side of a call.
#[derive(Debug, Clone)]
pub struct Presentation {
    /// For From and Referred-By.
    pub uri: String,
    /// The value of P-Asserted-Identity.
    pub asserted: String,
}

#[derive(Debug, Clone)]
pub struct Concealment {
    /// `None` if they are anonymous.
    pub shown: Option<Presentation>,
    /// P-Asserted-Identity and its signature stay, and are marked private.
    pub keeps_asserted: bool,
    /// Whatever identity is asserted is marked private.
    is_private: bool,
    /// What any spelling of one of their own identities contains.
    names: Vec<String>,
    /// The same for what they have written in From, which nobody vouches for.
    claimed_names: Vec<String>,
}

impl Concealment {
    pub fn new(shown: Option<Presentation>, native: &[Party], keeps_asserted: bool) -> Self {
        let mut concealment = Self {
            shown,
            keeps_asserted,
            is_private: keeps_asserted,
            names: Vec::new(),
            claimed_names: Vec::new(),
        };
        concealment.add_names(native);
        concealment
    }

    /// For the sender of `request`, who is to be anonymous.
    pub fn withheld(request: &Request, plan: &Plan, keeps_asserted: bool) -> Self {
        let parties = |name| -> Vec<_> {
            request.addresses(name).iter().map(|address| plan.resolve(&address.uri)).collect()
        };
        let claimed_names = names_of(&parties("From")).collect();
        Self { claimed_names, ..Self::new(None, &parties("P-Asserted-Identity"), keeps_asserted) }
    }

    pub fn add_names(&mut self, native: &[Party]) {
        self.names.extend(names_of(native));
    }

    pub fn keep_private(&mut self) {
        self.is_private = true;
    }

    /// Rewrites a message from the concealed party. With `must_assert` it gets the shown identity even if
    /// it asserts none. `device` counts their devices from 1, and gives each a Contact of its own.
    pub fn apply(&self, message: &mut impl Fields, must_assert: bool, device: usize) {
        let asserted = self.names_with(&self.names, message, "P-Asserted-Identity");
        let claimed = self.names_with(&self.claimed_names, message, "Contact");
        let is_in = |names: &[String], text: &str| names.iter().any(|name| contains_name(text, name));
        let names_them = |text: &str| is_in(&asserted, text) || is_in(&claimed, text);
        let is_asserted = message.has("P-Asserted-Identity");
        if self.is_private && is_asserted {
            Values::of(message).add(&["id"], message);
        }
        if !(self.keeps_asserted && is_asserted) {
            match &self.shown {
                Some(shown) if must_assert || is_asserted => {
                    message.set("P-Asserted-Identity", &shown.asserted)
                }
                _ => message.remove("P-Asserted-Identity"),
            }
            // A signature of their own identity would no longer verify, and would reveal it.
            message.remove("Identity");
        }
        for name in NAMING {
            message.remove(name);
        }
        if let Some(shown) = &self.shown {
            // TS 24.174 4.6.7.2.2.3, 4.6.8.2.3
            if message.has("Referred-By") && message.has("Refer-To") {
                message.set("Referred-By", &format!("<{}>", shown.uri));
            }
            for name in ROUTING_HISTORY {
                message.remove(name);
            }
        }
        let user = if self.shown.is_some() { "shared" } else { "anonymous" };
        let user = if device > 1 { format!("{user}-{device}") } else { user.to_owned() };
        hide_contact(message, &user, names_them);
        // By their choice of a name, nobody must be able to remove what the network has written.
        message.retain_rows(|name, value| {
            is_among(&ESSENTIAL, name)
                || !(is_in(&asserted, value) || (!is_among(&OF_THE_NETWORK, name) && is_in(&claimed, value)))
        });
        message.edit_sdp(|line| hide_in_sdp(line, &user, names_them));
    }

    /// `known`, and the numbers under which this very message names its sender in `header`, such as their IMSI.
    fn names_with(&self, known: &[String], message: &impl Fields, header: &'static str) -> Vec<String> {
        let mut names = known.to_vec();
        for address in message.addresses(header) {
            let name = name_in(&address.uri.user());
            if is_number(&name) {
                names.push(name);
            }
        }
        let shown = self.shown.as_ref().map_or("", |shown| &shown.asserted);
        names.retain(|name| !name.is_empty() && !contains_name(shown, name));
        names
    }
}

/// Makes From the plain anonymous address (RFC 3323 4.1.1.3), with no name or number of the sender's choice.
pub fn hide_from(request: &mut Request) {
    let bare = format!("<{ANONYMOUS}>");
    let is_bare = request.header("From").is_some_and(|row| row.starts_with(&bare));
    set_from(request, &if is_bare { bare } else { format!("\"Anonymous\" {bare}") });
}

pub fn set_from(request: &mut Request, address: &str) {
    let tag = request.tag_parameter("From");
    request.set("From", &format!("{address}{tag}"));
}

fn names_of(parties: &[Party]) -> impl Iterator<Item = String> {
    parties.iter().filter(|party| is_somebody(party.uri())).map(|party| match party.identity() {
        Identity::Number(number) => name_in(number.as_str()),
        Identity::Sip { user, .. } | Identity::Other(user) => name_in(user),
    })
}

/// Of a telephone number, the last digits, which its national spellings have too.
fn name_in(user: &str) -> String {
    let user = user.split(';').next().unwrap_or_default().trim_start_matches('+');
    let digits = user.replace(SEPARATORS, "");
    if is_number(&digits) { digits[digits.len() - DIGITS..].to_owned() } else { user.to_lowercase() }
}

fn is_number(name: &str) -> bool {
    name.len() >= DIGITS && name.bytes().all(|byte| byte.is_ascii_digit())
}

/// A short name counts only as a word of its own: "al" is not in "Allow".
fn contains_name(text: &str, name: &str) -> bool {
    let text = percent_encoding::percent_decode_str(text).decode_utf8_lossy().to_lowercase();
    if is_number(name) {
        return text.replace(SEPARATORS, "").contains(name);
    }
    text.match_indices(name).any(|(at, _)| {
        !text[..at].ends_with(char::is_alphanumeric)
            && !text[at + name.len()..].starts_with(char::is_alphanumeric)
    })
}

/// Handsets put their number or IMSI in Contact. We are on the route of whatever is sent there, so we
/// can take it out and put it back.
fn hide_contact(message: &mut impl Fields, user: &str, names_them: impl Fn(&str) -> bool) {
    let contacts = message.values("Contact");
    let [value] = &contacts[..] else { return message.remove("Contact") };
    let Some(Address { uri, parameters }) =
        Address::parse(value).filter(|contact| contact.uri.host().is_some())
    else {
        return message.remove("Contact");
    };
    let (scheme, rest) = uri.as_str().split_once(':').unwrap_or_default();
    let (user, rest) = match rest.split_once('@') {
        Some((_, rest)) => (format!("{user}@"), rest),
        None => (String::new(), rest),
    };
    let (host, own_parameters) = rest.split_once(';').unwrap_or((rest, ""));
    let harmless = |list: &str| -> String {
        let is_harmless = |parameter: &&str| {
            let name = parameter.split('=').next().unwrap_or_default().trim().to_ascii_lowercase();
            !DEVICE_PARAMETERS.contains(&name.as_str()) && !names_them(parameter)
        };
        split_list(list, ';').filter(is_harmless).map(|parameter| format!(";{parameter}")).collect()
    };
    let hidden =
        format!("{scheme}:{user}{}{}", host.split('?').next().unwrap_or(host), harmless(own_parameters));
    // Without angle brackets, `uri` has the parameters already.
    let row =
        if value.contains('<') { format!("<{hidden}>{}", harmless(&parameters)) } else { hidden.clone() };
    if hidden.parse::<Uri>().is_err() {
        message.remove("Contact");
    } else if row != *value {
        message.set("Contact", &row);
    }
}

/// The lines of a session description that say who has made it, and that the media can do without.
fn hide_in_sdp(line: &str, user: &str, names_them: impl Fn(&str) -> bool) -> Option<String> {
    let (kind, value) = line.split_once('=')?;
    match kind {
        "o" => Some(format!("o=- {}", value.split_once(' ')?.1)),
        "s" if names_them(value) => Some("s=-".into()),
        "e" | "p" | "u" => Some(String::new()),
        "a" if value.starts_with("ssrc:") && value.contains(" cname:") => {
            Some(format!("a={} cname:{user}", value.split(' ').next()?))
        }
        "i" if names_them(value) => Some(String::new()),
        "a" if names_them(value) && !ESSENTIAL_ATTRIBUTES.iter().any(|name| value.starts_with(name)) => {
            Some(String::new())
        }
        _ => None,
    }
}

fn is_among(names: &[&str], header: &str) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(header))
}

/// Headers whose one purpose is to name the sender.
const NAMING: [&str; 2] = ["P-Preferred-Identity", "Remote-Party-ID"];

/// Headers that would show how a shared identity has led to its user.
const ROUTING_HISTORY: [&str; 5] =
    [ADDITIONAL_IDENTITY, "Diversion", "History-Info", "P-Called-Party-ID", "P-Served-User"];

/// Headers by which the network charges, routes and screens a call.
const OF_THE_NETWORK: [&str; 13] = [
    "Diversion",
    "Feature-Caps",
    "History-Info",
    "P-Access-Network-Info",
    "P-Asserted-Service",
    "P-Called-Party-ID",
    "P-Charging-Function-Addresses",
    "P-Charging-Vector",
    "P-Early-Media",
    "P-Served-User",
    "P-Visited-Network-ID",
    "Resource-Priority",
    super::kamailio::SEAL,
];

/// Headers that are rewritten elsewhere, or without which the call would fail.
const ESSENTIAL: [&str; 28] = [
    ADDITIONAL_IDENTITY,
    "Call-ID",
    "Contact",
    "Content-Disposition",
    "Content-Length",
    "Content-Type",
    "CSeq",
    "Event",
    "Expires",
    "From",
    "Identity",
    "Max-Forwards",
    "Min-SE",
    "P-Asserted-Identity",
    "Privacy",
    "RAck",
    "Record-Route",
    "Refer-To",
    "Replaces",
    "Require",
    "Route",
    "RSeq",
    "Session-Expires",
    "Subscription-State",
    "Supported",
    "Target-Dialog",
    "To",
    "Via",
];

const ESSENTIAL_ATTRIBUTES: [&str; 9] =
    ["candidate", "crypto", "fingerprint", "fmtp", "ice-", "path", "rtcp", "rtpmap", "ssrc-group"];

/// Parameters of Contact that name the device (RFC 5626, RFC 5627), often by its IMEI.
const DEVICE_PARAMETERS: [&str; 4] = ["+sip.instance", "gr", "pub-gruu", "temp-gruu"];

const SEPARATORS: [char; 5] = ['-', '.', ' ', '(', ')'];
const DIGITS: usize = 7;
