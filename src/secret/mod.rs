//! The server's one secret, and the keys that come from it.

mod issuer;
mod jwt;
mod key_set;
mod public_key;
mod token;
mod vault;

use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use aws_lc_rs::hmac;

pub use key_set::KeySet;
pub use token::{Claims, Scope, Tokens};
pub use vault::{Sealed, Vault};

pub struct Secret(hmac::Key);

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("cannot use the secret file {0}: {1}")]
    Io(PathBuf, io::Error),
    #[error("the secret in {0} is shorter than {SHORTEST} characters")]
    TooShort(PathBuf),
}

impl Secret {
    /// Reads the secret; `None` if there is no such file.
    pub fn load(path: &Path) -> Result<Option<Self>, SecretError> {
        match std::fs::read(path) {
            Ok(bytes) if bytes.trim_ascii().len() < SHORTEST => Err(SecretError::TooShort(path.into())),
            Ok(bytes) => Ok(Some(Self(hmac::Key::new(hmac::HMAC_SHA256, bytes.trim_ascii())))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(SecretError::Io(path.into(), error)),
        }
    }

    /// Makes the file, readable by its owner alone. Of two processes that race, both get the
    /// winner's secret.
    pub fn create(path: &Path) -> Result<Self, SecretError> {
        let write = || {
            let directory = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
            std::fs::DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
            let mut file = tempfile::NamedTempFile::new_in(directory)?;
            writeln!(file, "{}", hex::encode(random::<32>()))?;
            file.as_file().sync_all()?;
            match file.persist_noclobber(path) {
                Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
                _ => std::fs::File::open(directory)?.sync_all(),
            }
        };
        write().map_err(|error| SecretError::Io(path.into(), error))?;
        Self::load(path)?.ok_or_else(|| SecretError::Io(path.into(), io::ErrorKind::NotFound.into()))
    }

    /// Identifies the secret without revealing it.
    pub fn fingerprint(&self) -> String {
        hex::encode(&self.derive("fingerprint")[..16])
    }

    /// The key for one purpose. Stored data depends on the names of the purposes.
    pub fn derive(&self, purpose: &str) -> [u8; 32] {
        let tag = hmac::sign(&self.0, purpose.as_bytes());
        std::array::from_fn(|index| tag.as_ref()[index])
    }

    #[cfg(any(test, fuzzing))]
    pub fn for_tests() -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, b"test"))
    }
}

/// Bytes from the system's secure generator.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("AWS-LC aborts by itself if it has no entropy");
    bytes
}

const SHORTEST: usize = 32;
