//! The Generic Bootstrapping Architecture (TS 33.220), by which a handset signs in with its SIM.
//!
//! The handset first answers a challenge of the bootstrapping server (BSF) on the interface Ub. That
//! gives it a session, named by a B-TID, with a key for each network application function (NAF). We are
//! a NAF on Ut, where the B-TID is the user name and the key is the password. We are also the BSF,
//! unless the operator has one that we ask over Zn. The HTTP of both interfaces is in `ut`.

mod bsf;
mod challenges;
mod expiry;
mod guss;
mod handset;
mod holder;
mod hss;
mod identifiers;
mod keyring;
mod limits;
mod names;
mod peers;
mod records;
mod service;
mod sessions;
mod sim_state;
mod trouble;
mod vectors;
mod zn;

pub use bsf::{Answer, Applicant, Bootstrapped, Cause, Challenged, Step};
pub use identifiers::{Btid, Impi};
pub use keyring::Verdict;
pub use names::Names;
pub use peers::PeerSettings;
pub use service::Gba;
pub use trouble::Trouble;
#[cfg(any(test, fuzzing))]
pub use {hss::read_vector, zn::Grant};
