//! Every kind of key in the store. A change here is a change of the format.

use std::fmt;

use jiff::Timestamp;
use smol_str::{SmolStr, format_smolstr};

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key(SmolStr);

impl Key {
    /// A key as an engine or a backup has it. The empty one is the prefix of all.
    pub(super) fn stored(text: String) -> Self {
        Self(text.into())
    }

    /// The format version, and the fingerprint of the secret.
    pub fn format() -> Self {
        Self("format".into())
    }

    /// Empty: says that release 0.1.0 has made the store.
    pub fn from_format_1() -> Self {
        Self("from-format-1".into())
    }

    /// A subscriber's settings and simservs document.
    pub fn subscriber(id: &str) -> Self {
        Self(format_smolstr!("s/{id}"))
    }

    /// The id of the subscriber who has an identity.
    pub fn identity(identity: impl fmt::Display) -> Self {
        Self(format_smolstr!("i/{identity}"))
    }

    /// The id of the subscriber with whose number the core has registered an IMSI identity.
    pub fn imsi(identity: impl fmt::Display) -> Self {
        Self(format_smolstr!("a/{identity}"))
    }

    /// Empty: says the same from the subscriber's side.
    pub fn imsi_of(id: &str, identity: impl fmt::Display) -> Self {
        Self(format_smolstr!("ai/{id}/{identity}"))
    }

    /// Empty: says that a migration found one of a subscriber's identities to be somebody else's too.
    pub fn collision(id: &str) -> Self {
        Self(format_smolstr!("k/{id}"))
    }

    /// The id of the subscriber who has a Digest user name.
    pub fn username(name: &str) -> Self {
        Self(format_smolstr!("n/{name}"))
    }

    /// Empty: a term of the search index, and who has it.
    pub fn search(posting: &str) -> Self {
        Self(format_smolstr!("w/{posting}"))
    }

    /// One of a subscriber's resource-lists documents.
    pub fn list(id: &str, name: &str) -> Self {
        Self(format_smolstr!("l/{id}/{name}"))
    }

    /// An earlier state of a subscriber. The slots are used in turn.
    pub fn history(id: &str, slot: &str) -> Self {
        Self(format_smolstr!("h/{id}/{slot}"))
    }

    /// The prefix of all subscribers' earlier states.
    pub fn histories() -> Self {
        Self("h/".into())
    }

    /// The time up to which our own tokens are revoked.
    pub fn revocation() -> Self {
        Self("revoked".into())
    }

    /// Empty: a use of a Digest nonce, kept for the other nodes. It starts with the nonce's expiry.
    pub fn nonce_use(what: &str) -> Self {
        Self(format_smolstr!("d/{what}"))
    }

    /// A subscriber's sequence number for Milenage, and which sessions of GBA are theirs.
    pub fn sim_state(id: &str) -> Self {
        Self(format_smolstr!("q/{id}"))
    }

    /// A challenge on Ub that awaits its answer, by a hash of its nonce and of whom it is for.
    pub fn gba_challenge(hash: &str) -> Self {
        Self(format_smolstr!("qc/{hash}"))
    }

    /// The keys of one bootstrap, by its B-TID.
    pub fn gba_session(btid: &str) -> Self {
        Self(format_smolstr!("qs/{btid}"))
    }

    /// Empty: a time, then the key of a challenge or a session that ends at that time.
    pub fn gba_due(what: &str) -> Self {
        Self(format_smolstr!("qx/{what}"))
    }

    /// A subscriber's registrations.
    pub fn registrations(id: &str) -> Self {
        Self(format_smolstr!("e/{id}"))
    }

    /// The callers whom a subscriber has blocked.
    pub fn blocklist(id: &str) -> Self {
        Self(format_smolstr!("b/{id}"))
    }

    /// Who last called a subscriber who may block callers.
    pub fn last_call(id: &str) -> Self {
        Self(format_smolstr!("c/{id}"))
    }

    /// A subscriber's recent calls, for as long as MCID may need them.
    pub fn traceable_calls(id: &str) -> Self {
        Self(format_smolstr!("v/{id}"))
    }

    /// A subscriber's call log, with its subscriptions.
    pub fn call_log(id: &str) -> Self {
        Self(format_smolstr!("o/{id}"))
    }

    /// A subscriber's recent refused and forwarded calls, and failed Ut requests.
    pub fn activity(id: &str) -> Self {
        Self(format_smolstr!("y/{id}"))
    }

    /// A record of MCID. Its id starts with its time.
    pub fn mcid_record(id: &str) -> Self {
        Self(format_smolstr!("m/{id}"))
    }

    /// What the originating network said after the record was made.
    pub fn mcid_record_supplement(id: &str) -> Self {
        Self(format_smolstr!("ms/{id}"))
    }

    /// Empty: says that a record is of a call to the holder of an identity.
    pub fn mcid_record_of(identity: &str, id: &str) -> Self {
        Self(format_smolstr!("mi/{identity}\n{id}"))
    }

    /// Who read records. Its id starts with its time.
    pub fn audit(id: &str) -> Self {
        Self(format_smolstr!("ma/{id}"))
    }

    /// Empty: a time, then the key of a value that needs attention at that time.
    pub fn due(what: &str) -> Self {
        Self(format_smolstr!("x/{what}"))
    }

    pub fn profile(name: &str) -> Self {
        Self(format_smolstr!("p/{name}"))
    }

    /// The text that a profile once had, by its hash. Documents are compressed against it, so it
    /// is never deleted.
    pub fn template(hash: &str) -> Self {
        Self(format_smolstr!("t/{hash}"))
    }

    pub fn ruleset(name: &str) -> Self {
        Self(format_smolstr!("r/{name}"))
    }

    /// Empty: says that a subscriber uses a rule set.
    pub fn ruleset_user(name: &str, id: &str) -> Self {
        Self(format_smolstr!("u/{name}/{id}"))
    }

    /// Empty: rewritten whenever a rule set gains a user, so that a deletion notices.
    pub fn ruleset_guard(name: &str) -> Self {
        Self(format_smolstr!("g/{name}"))
    }

    /// Whether the key with these bytes is that of a subscriber.
    pub fn is_subscriber(key: &[u8]) -> bool {
        key.starts_with(b"s/")
    }

    /// Whether it only leads to a subscriber, whose record says the same.
    pub(super) fn is_index_entry(key: &[u8]) -> bool {
        key.starts_with(b"i/") || key.starts_with(b"n/") || key.starts_with(b"w/")
    }

    /// For an operator: whose value this is, and which part of theirs. `None` for what only serves to
    /// find other values, or soon expires.
    pub fn describe(&self) -> Option<(String, Option<&'static str>)> {
        let (kind, rest) = self.0.split_once('/').unwrap_or((&self.0, ""));
        let subscriber = |part| {
            let id = rest.split_once('/').map_or(rest, |(id, _)| id);
            Some((format!("subscriber {id:?}"), Some(part)))
        };
        let other = |what| Some((format!("{what} {rest:?}"), None));
        match kind {
            "s" => subscriber("settings"),
            "l" => subscriber("lists"),
            "h" => subscriber("history"),
            "e" => subscriber("registrations"),
            "b" => subscriber("block list"),
            "o" => subscriber("call log"),
            "ai" => subscriber("SIMs"),
            "q" => subscriber("sequence number"),
            "m" | "ms" => other("MCID record"),
            "ma" => other("MCID audit entry"),
            "p" => other("profile"),
            "r" => other("rule set"),
            "revoked" => Some(("the revocation of tokens".into(), None)),
            "from-format-1" => Some(("the mark of a store that release 0.1.0 has made".into(), None)),
            _ => None,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A time as a part of a key: text that sorts as the times do.
pub fn time_prefix(time: Timestamp) -> String {
    format!("{:016x}", time.as_microsecond().max(0))
}
