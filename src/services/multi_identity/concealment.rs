//! Takes a user's own identity out of what they send under a shared one (TS 24.174 4.5.3.3, 4.6.3.2).

use crate::identity::{Identity, Party, Uri};
use crate::message::{Address, Fields, Sdp, split_list};

pub const HEADER: &str = "Additional-Identity";

/// The user part of a concealed party's Contact.
pub const SHARED_USER: &str = "shared";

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
    pub shown: Presentation,
    /// P-Asserted-Identity and its signature stay, and are marked private.
    keeps_asserted: bool,
    /// What any spelling of one of their own identities contains.
    names: Vec<String>,
}

impl Concealment {
    pub fn new(shown: Presentation, native: &[Party], keeps_asserted: bool) -> Self {
        let name = |party: &Party| match party.identity() {
            Identity::Number(number) => name_in(number.as_str()),
            Identity::Sip { user, .. } | Identity::Other(user) => name_in(user),
        };
        Self { shown, keeps_asserted, names: native.iter().map(name).collect() }
    }

    /// Rewrites a message from the concealed party. With `must_assert` it gets an asserted identity even
    /// if it has none. `contact_user` replaces the user part of its Contact.
    pub fn apply(&self, message: &mut impl Fields, must_assert: bool, contact_user: &str) {
        let names = self.names_in(message);
        let names_them = |text: &str| names.iter().any(|name| contains_name(text, name));
        let is_asserted = message.has("P-Asserted-Identity");
        if self.keeps_asserted && is_asserted {
            add_privacy(message);
        } else {
            if must_assert || is_asserted {
                message.set("P-Asserted-Identity", &self.shown.asserted);
            }
            // A signature of the native identity would no longer verify, and would reveal it.
            message.remove("Identity");
        }
        // 4.6.7.2.2.3, 4.6.8.2.3
        if message.has("Referred-By") && message.has("Refer-To") {
            message.set("Referred-By", &format!("<{}>", self.shown.uri));
        }
        for name in IDENTIFYING {
            message.remove(name);
        }
        hide_contact(message, contact_user, names_them);
        message.retain_rows(|name, value| is_essential(name) || !names_them(value));
        message.edit_sdp(|line| hide_in_sdp(line, names_them));
    }

    /// With the numbers under which this very message names its sender, such as their IMSI.
    fn names_in(&self, message: &impl Fields) -> Vec<String> {
        let mut names = self.names.clone();
        for address in ["P-Asserted-Identity", "Contact"].into_iter().flat_map(|name| message.addresses(name))
        {
            let name = name_in(&address.uri.user());
            if is_number(&name) {
                names.push(name);
            }
        }
        names.retain(|name| !name.is_empty() && !contains_name(&self.shown.asserted, name));
        names
    }
}

/// Asks the network to withhold the asserted identity (RFC 3325 7).
fn add_privacy(message: &mut impl Fields) {
    let privacy = message.rows("Privacy").collect::<Vec<_>>().join(";").to_ascii_lowercase();
    let others = privacy.split([';', ',']).map(str::trim).filter(|v| !["", "none", "id"].contains(v));
    message.set("Privacy", &["id"].into_iter().chain(others).collect::<Vec<_>>().join(";"));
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
fn hide_in_sdp(line: &str, names_them: impl Fn(&str) -> bool) -> Option<String> {
    let (kind, value) = line.split_once('=')?;
    match kind {
        "o" => Some(format!("o=- {}", value.split_once(' ')?.1)),
        "s" if names_them(value) => Some("s=-".into()),
        "e" | "p" | "u" => Some(String::new()),
        "a" if value.starts_with("ssrc:") && value.contains(" cname:") => {
            Some(format!("a={} cname:{SHARED_USER}", value.split(' ').next()?))
        }
        "i" if names_them(value) => Some(String::new()),
        "a" if names_them(value) && !ESSENTIAL_ATTRIBUTES.iter().any(|name| value.starts_with(name)) => {
            Some(String::new())
        }
        _ => None,
    }
}

fn is_essential(header: &str) -> bool {
    ESSENTIAL.iter().any(|name| name.eq_ignore_ascii_case(header))
}

/// Headers that name the sender, or the way in which they were reached.
const IDENTIFYING: [&str; 7] = [
    HEADER,
    "Diversion",
    "History-Info",
    "P-Called-Party-ID",
    "P-Preferred-Identity",
    "P-Served-User",
    "Remote-Party-ID",
];

/// Headers that are rewritten elsewhere, or without which the call would fail.
const ESSENTIAL: [&str; 27] = [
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
