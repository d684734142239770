//! Ks_NAF: the key that a handset shares with one server for one protocol (TS 33.220 4.5.2, B.3).

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::hmac;
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use super::vector::{Ks, Rand};
use crate::identity::Domain;

/// It has no `Debug`, so that no log can show it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct NafKey(#[serde(with = "hex::serde")] pub [u8; 32]);

/// What a key is for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct NafId {
    pub name: Domain,
    pub protocol: ProtocolId,
}

/// The Ua security protocol identifier (TS 33.220 H.3).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ProtocolId([u8; 5]);

impl NafKey {
    /// GBA_U's Ks_ext_NAF is the same. `impi` is spelt as the handset has spelt it.
    pub fn derive(ks: &Ks, rand: &Rand, impi: &str, naf: &NafId) -> Self {
        let mut input = vec![0x01];
        for field in [b"gba-me", &rand[..], impi.as_bytes(), &naf.to_octets()] {
            input.extend(field);
            input.extend(u16::try_from(field.len()).unwrap_or(u16::MAX).to_be_bytes());
        }
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &[ks.ck, ks.ik].concat()), &input);
        Self(std::array::from_fn(|index| tag.as_ref()[index]))
    }

    /// The password for Digest (TS 24.109 5.2.1).
    pub fn password(&self) -> String {
        BASE64_STANDARD.encode(self.0)
    }
}

impl NafId {
    pub fn to_octets(&self) -> Vec<u8> {
        [self.name.as_str().as_bytes(), &self.protocol.0].concat()
    }
}

impl ProtocolId {
    /// For Digest inside TLS with the cipher suite of this IANA number, or without one over plain HTTP.
    pub fn of_digest(cipher_suite: Option<u16>) -> Self {
        match cipher_suite.map(u16::to_be_bytes) {
            Some([high, low]) => Self([1, 0, 1, high, low]),
            None => Self([1, 0, 0, 0, 2]),
        }
    }
}

impl fmt::Display for ProtocolId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for ProtocolId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let octets = hex::FromHex::from_hex(text.split_whitespace().collect::<String>());
        octets
            .map(Self)
            .map_err(|_| format!("{text:?} is not five octets in hexadecimal, such as 010001002f"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aka::milenage::tests::vector_of_set_1;

    /// No vectors are published. `tests/peers/ue.py` derives these.
    #[test]
    fn each_protocol_has_its_own_password() {
        let (vector, impi) = (vector_of_set_1(), "001010000000001@ims.mnc001.mcc001.3gppnetwork.org");
        for (suite, password) in [
            (None, "k2aNFm/IG/L8CJdEeXQHrv3Qd+gHxHvhquvIqDKLUdY="),
            (Some(0x1301), "9dexlICGVszdtZY1TfGdJyN1At0e3F29TITaDtZK29M="),
            (Some(0x002f), "SMivLMpxGgdVkVOcyN3sWEJ1GA30dmNmZrlC/ywr8Vg="),
        ] {
            let name = "xcap.ims.mnc001.mcc001.pub.3gppnetwork.org".parse().unwrap();
            let naf = NafId { name, protocol: ProtocolId::of_digest(suite) };
            assert_eq!(NafKey::derive(&vector.ks, &vector.nonce.rand, impi, &naf).password(), password);
        }
    }
}
