//! SIP and tel URIs, numbers, countries, and when two of them are the same.

mod canonical;
mod country;
mod domain;
mod emergency;
mod lookalikes;
mod number;
mod number_prefix;
mod percent;
mod plan;
mod plmn;
mod prefix;
mod reading;
mod typed;
mod uri;
mod written;

pub use canonical::Identity;
pub use country::Country;
pub use domain::Domain;
pub use number::{E164, Number, has_tones};
pub use number_prefix::NumberPrefix;
pub use plan::{Party, Plan};
pub use plmn::Plmn;
pub use prefix::DialPrefix;
pub use typed::is_scientific;
pub use uri::{Uri, UriError, split_password};
pub use written::Written;

#[cfg(test)]
mod examples;
#[cfg(test)]
mod tests;
