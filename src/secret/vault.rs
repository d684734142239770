//! Passwords at rest.
//!
//! They are encrypted and not hashed: Digest needs the password itself, since any spelling of any
//! identity may be the user name, and four digits cannot be hidden by a hash.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use serde::{Deserialize, Serialize};

use super::{Secret, random};

pub struct Vault(LessSafeKey);

/// A nonce, then the ciphertext and its tag.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sealed(#[serde(with = "hex::serde")] Vec<u8>);

impl Sealed {
    /// What is left tells that a password has changed, and cannot be opened.
    pub fn erase(&mut self) {
        self.0.truncate(4);
    }
}

impl Vault {
    pub fn new(secret: &Secret) -> Self {
        let key = UnboundKey::new(&AES_256_GCM_SIV, &secret.derive("credentials"));
        Self(LessSafeKey::new(key.expect("a derived key has the 32 bytes that AES-256 needs")))
    }

    /// Encrypts `password` so that it opens only for `owner`.
    pub fn seal(&self, owner: &str, password: &str) -> Sealed {
        let nonce = random::<NONCE_LEN>();
        let mut data = password.as_bytes().to_vec();
        self.0
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(owner), &mut data)
            .expect("a password is far below the cipher's limit on length");
        Sealed([&nonce[..], &data].concat())
    }

    /// `None` if `sealed` is damaged, or somebody else's.
    pub fn open(&self, owner: &str, sealed: &Sealed) -> Option<Vec<u8>> {
        let (nonce, data) = sealed.0.split_first_chunk()?;
        let mut data = data.to_vec();
        let password =
            self.0.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(owner), &mut data);
        Some(password.ok()?.to_vec())
    }
}
