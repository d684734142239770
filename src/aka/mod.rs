//! The arithmetic of a SIM: authentication and key agreement (AKA), and the keys that GBA derives
//! from it. Nothing here does any I/O.

mod card;
mod milenage;
mod naf_key;
mod vector;

pub use card::Card;
pub use milenage::{Milenage, SimKey};
pub use naf_key::{NafId, NafKey, ProtocolId};
pub use vector::{Auts, Ks, Nonce, Rand, Res, Sqn, Vector};
