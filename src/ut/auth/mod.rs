//! Who is asking: by a trusted proxy's word, a bearer token, or Digest.

mod authenticator;
mod bearer;
mod credentials;
mod digest;
mod layer;
mod nonce;
mod principal;
mod proxy;
mod throttle;
mod write_rate;

pub use authenticator::Authenticator;
pub use layer::Authentication;
pub use principal::Principal;
