//! Whether GBA runs in the handset or in the card, which changes the challenge (TS 33.220 5.3.2).

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, SHA256, digest};
use serde::{Deserialize, Serialize};

use super::vector::Vector;

/// How a SIM does GBA.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema, clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
pub enum Card {
    /// GBA_ME: the handset derives the keys, with any SIM
    #[default]
    Me,
    /// GBA_U: the card derives them, and checks the challenge with SHA-1
    USha1,
    /// GBA_U on a card that checks it with SHA-256
    USha256,
}

impl Card {
    pub const ALL: [Self; 3] = [Self::Me, Self::USha1, Self::USha256];

    pub fn name(self) -> &'static str {
        match self {
            Self::Me => "me",
            Self::USha1 => "u-sha1",
            Self::USha256 => "u-sha256",
        }
    }

    /// An ordinary vector, as this type of card expects it.
    pub fn adapt(self, mut vector: Vector) -> Vector {
        let algorithm = match self {
            Self::Me => return vector,
            Self::USha1 => &SHA1_FOR_LEGACY_USE_ONLY,
            Self::USha256 => &SHA256,
        };
        for (octet, mask) in vector.nonce.mac.iter_mut().zip(digest(algorithm, &vector.ks.ik).as_ref()) {
            *octet ^= mask;
        }
        vector.xres.flip_last_bit();
        vector
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aka::milenage::tests::vector_of_set_1;

    /// The values are worked out with Python's hashlib.
    #[test]
    fn gba_u_masks_the_mac_and_flips_the_last_bit_of_the_response() {
        for (card, mac, res) in [
            (Card::Me, "4a9ffac354dfafb3", "a54211d5e3ba50bf"),
            (Card::USha1, "8c7f3f0d723fb244", "a54211d5e3ba50be"),
            (Card::USha256, "2d83035ab7c3bbf1", "a54211d5e3ba50be"),
        ] {
            let vector = card.adapt(vector_of_set_1());
            assert_eq!([hex::encode(vector.nonce.mac), hex::encode(vector.xres.as_bytes())], [mac, res]);
        }
    }
}
