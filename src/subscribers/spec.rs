//! What an operator asks a subscriber to be: the JSON of PUT and PATCH.

use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error as _, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Name;
use super::record::Mcid;
use crate::identity::Uri;
use crate::simservs::password::{Control, Password};

/// The members marked as ignored are those that only a GET gives, so that its answer can be PUT.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub(super) id: Option<Name>,
    pub(super) identities: Field<Vec<Uri>>,
    pub(super) profile: Field<Name>,
    pub(super) ut: Field<Object<UtSpec>>,
    pub(super) barring: Field<Object<BarringSpec>>,
    pub(super) multi_identity: Field<Object<MultiIdentitySpec>>,
    pub(super) multi_device: Field<bool>,
    pub(super) mcid: Field<Mcid>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct UtSpec {
    pub enabled: Field<bool>,
    pub username: Field<String>,
    pub password: Field<Hidden<String>>,
    #[serde(rename = "has_credentials")]
    _has_credentials: IgnoredAny,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BarringSpec {
    pub control: Field<Control>,
    pub password: Field<Hidden<Password>>,
    pub oip_override: Field<bool>,
    pub dynamic: Field<bool>,
    pub operator_rules: Field<Vec<Name>>,
    #[serde(rename = "has_pin")]
    _has_pin: IgnoredAny,
    #[serde(rename = "failed_attempts")]
    _failed_attempts: IgnoredAny,
    #[serde(rename = "locked")]
    _locked: IgnoredAny,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MultiIdentitySpec {
    pub shared: Field<Vec<Object<IdentitySpec>>>,
    pub delegated: Field<Vec<Object<IdentitySpec>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct IdentitySpec {
    pub identity: Uri,
    /// Left out, it keeps the subscriber's choice.
    pub activated: Option<bool>,
}

/// A member as JSON merge patch reads it (RFC 7396).
#[derive(Default)]
pub(super) enum Field<T> {
    /// Left out.
    #[default]
    Keep,
    /// `null`.
    Reset,
    Set(T),
}

/// Takes only a JSON object. By itself, serde would also fill a struct from an array.
pub(super) struct Object<T>(T);

/// A string that no error message repeats.
pub(super) struct Hidden<T>(pub T);

impl Spec {
    pub fn has_identities(&self) -> bool {
        matches!(self.identities, Field::Set(_))
    }
}

impl<T> Field<T> {
    /// `None` keeps the stored value, and `Some(None)` resets it.
    pub fn change(&self) -> Option<Option<&T>> {
        match self {
            Self::Keep => None,
            Self::Reset => Some(None),
            Self::Set(value) => Some(Some(value)),
        }
    }

    pub fn apply(&self, stored: &mut T)
    where
        T: Clone + Default,
    {
        if let Some(value) = self.change() {
            *stored = value.cloned().unwrap_or_default();
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Field<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Option::deserialize(deserializer)?.map_or(Self::Reset, Self::Set))
    }
}

impl<'de, T: std::str::FromStr<Err: std::fmt::Display>> Deserialize<'de> for Hidden<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text.parse().map(Self).map_err(D::Error::custom),
            _ => Err(D::Error::custom("a password is a string in quotes, so that it keeps any leading zero")),
        }
    }
}

impl<T> std::ops::Deref for Object<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Members<T> {
            type Value = T;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(members))
            }
        }

        deserializer.deserialize_map(Members(PhantomData)).map(Self)
    }
}
