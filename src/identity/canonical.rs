//! The canonical form of a URI, by which identities are compared and indexed.

use std::fmt;

use smol_str::SmolStr;

use super::country::LONGEST_E164;
use super::{Domain, E164, Number};

/// What a URI stands for, with every difference of spelling removed.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Identity {
    Number(Number),
    /// The user part is case-sensitive (RFC 3261 19.1.4); it is empty in a URI without one.
    Sip {
        user: SmolStr,
        domain: Domain,
    },
    /// A URI of another scheme, such as `urn:service:sos`.
    Other(SmolStr),
}

impl Identity {
    /// Whether this is a number that somebody could have (ITU-T E.164 6.1).
    pub fn is_valid_number(&self) -> bool {
        let Self::Number(number) = self else { return false };
        let digits = number.as_str().trim_start_matches('+');
        digits.len() <= LONGEST_E164 && digits.bytes().all(|b| b.is_ascii_digit())
    }

    pub fn e164(&self) -> Option<&E164> {
        match self {
            Self::Number(Number::Global(number)) => Some(number),
            _ => None,
        }
    }
}

/// This form is a key in the store, so it must not change.
impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "tel:{number}"),
            Self::Sip { user, domain } if user.is_empty() => write!(f, "sip:{domain}"),
            Self::Sip { user, domain } => write!(f, "sip:{user}@{domain}"),
            Self::Other(uri) => f.write_str(uri),
        }
    }
}
