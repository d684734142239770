//! TLS for HTTP and PostgreSQL: our own certificate, and whose certificates we accept.

mod certificate;
mod private_authority;
mod public_key;
mod trust;

pub use certificate::{Certificate, cipher_suites};
pub use trust::{Trust, certificate_flaw};
