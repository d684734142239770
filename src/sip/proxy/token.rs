//! The token in our Record-Route.
//!
//! The callee gets one token in the request, and the caller another in the responses (RFC 3261 16.7,
//! step 8). Neither sees the other's, and neither can read, alter or make one. So the token of a
//! later request tells who has sent it, and what the services noted, on any node and after a restart.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::{Id, Sender, Side};
use crate::message::Fields;

/// The parameter of our Record-Route that holds the token.
pub(super) const PARAMETER: &str = "did";

/// The length of a sealed token with an empty note.
pub(super) const SHORTEST: usize = 36;

pub struct TokenKey(LessSafeKey);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Token {
    /// Each pass of a call through this server has its own.
    pub call: Id,
    pub holder: Sender,
    pub note: Vec<u8>,
}

/// The sealed tokens of one branch.
pub(super) struct TokenPair {
    pub callers: String,
    pub callees: String,
}

impl TokenKey {
    pub fn new(key: &[u8; 32]) -> Self {
        let key = UnboundKey::new(&AES_256_GCM_SIV, key).expect("AES-256 takes any 32 bytes");
        Self(LessSafeKey::new(key))
    }

    /// The result opens only in a call with this Call-ID.
    pub(super) fn seal(&self, token: &Token, call_id: &str) -> String {
        let branch = u16::try_from(token.holder.branch).unwrap_or(u16::MAX);
        let mut data = token.call.number().to_be_bytes().to_vec();
        data.extend(branch.to_be_bytes());
        data.push(u8::from(token.holder.side == Side::Callee));
        data.extend(&token.note);
        self.0
            .seal_in_place_append_tag(fixed_nonce(), Aad::from(call_id), &mut data)
            .expect("a token is far below the cipher's limit on length");
        URL_SAFE_NO_PAD.encode(data)
    }

    pub(super) fn seal_pair(&self, call: Id, branch: usize, note: Vec<u8>, call_id: &str) -> TokenPair {
        let mut token = Token { call, holder: Sender { side: Side::Caller, branch }, note };
        let callers = self.seal(&token, call_id);
        token.holder.side = Side::Callee;
        TokenPair { callers, callees: self.seal(&token, call_id) }
    }

    pub(super) fn open(&self, sealed: &str, call_id: &str) -> Option<Token> {
        let mut data = URL_SAFE_NO_PAD.decode(sealed).ok()?;
        let data = self.0.open_in_place(fixed_nonce(), Aad::from(call_id), &mut data).ok()?;
        let (call, rest) = data.split_first_chunk()?;
        let (branch, rest) = rest.split_first_chunk()?;
        let (side, note) = rest.split_first()?;
        let side = if *side == 0 { Side::Caller } else { Side::Callee };
        Some(Token {
            call: Id::new(u64::from_be_bytes(*call)),
            holder: Sender { side, branch: u16::from_be_bytes(*branch).into() },
            note: note.to_vec(),
        })
    }
}

/// Takes the sender's token out of the Record-Route of a message, and puts the receiver's in.
pub(super) fn exchange(message: &mut impl Fields, senders: &str, receivers: &str) {
    message
        .rewrite_rows("Record-Route", |row| row.contains(senders).then(|| row.replace(senders, receivers)));
}

/// With a repeated nonce, GCM-SIV gives away only that two texts are equal (RFC 8452), and the id of
/// the call makes each one differ. A random nonce would lengthen every message of the dialog.
fn fixed_nonce() -> Nonce {
    Nonce::assume_unique_for_key([0; NONCE_LEN])
}
