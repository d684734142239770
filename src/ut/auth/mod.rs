//! Who is asking: by a trusted proxy's word, a bearer token, or Digest with a password or a key of GBA.

mod authenticator;
mod bearer;
mod digest;
mod layer;
mod naf;
mod nonce;
mod password;
mod principal;
mod proxy;
mod throttle;

pub use authenticator::Authenticator;
pub use digest::check_uri;
pub use layer::Authentication;
pub use principal::Principal;
