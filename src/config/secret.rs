//! A password or a cluster secret, which cannot be printed and is compared in constant time.

use std::fmt;

use ring::{digest, hmac};
use subtle::ConstantTimeEq;

pub const PROOF_BYTES: usize = digest::SHA256_OUTPUT_LEN;

#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    /// Compares digests, so that the time does not tell the secret's length either.
    pub fn matches(&self, guess: &[u8]) -> bool {
        let [ours, theirs] =
            [self.0.as_bytes(), guess].map(|it| digest::digest(&digest::SHA256, it));
        ours.as_ref().ct_eq(theirs.as_ref()).into()
    }

    /// HMAC-SHA-256.
    pub fn prove(&self, message: &[u8]) -> hmac::Tag {
        hmac::sign(&self.key(), message)
    }

    pub fn verify(&self, message: &[u8], proof: &[u8]) -> bool {
        hmac::verify(&self.key(), message, proof).is_ok()
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    fn key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, self.0.as_bytes())
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        self.matches(other.0.as_bytes())
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}
