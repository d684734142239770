//! What an operator asks a subscriber to be: the JSON of PUT and PATCH.

use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, StringDeserializer};
use serde::de::{DeserializeOwned, Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use crate::aka::{Card, SimKey};
use crate::identity::{Plan, Uri, Written};
use crate::services::privacy::{Mode, Restriction};
use crate::simservs::password::{Control, Password};
use crate::subscribers::stored::Mcid;
use crate::subscribers::{Error, Name};

/// What a subscriber is to be. A member that is left out stays as it is, and null resets it.
// The members that only a GET gives are accepted, so that its answer can be PUT.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SubscriberChange, examples(json!({"identities": ["tel:+15550100001"], "ut": {"password": "s3cret"}})))]
pub struct Spec {
    pub(super) id: Option<Name>,
    /// What the helpdesk calls them.
    #[serde(default)]
    #[schema(value_type = Option<String>, max_length = 200)]
    pub(super) name: Field<String>,
    /// Bars all but emergency calls and their callbacks. The subscriber cannot lift it.
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub(super) suspended: Field<bool>,
    /// A telephone number to add to the identities, in any form that an import takes.
    #[serde(default, deserialize_with = "digits")]
    #[schema(write_only)]
    pub(super) msisdn: Option<String>,
    /// An IMSI, whose identity is added likewise.
    #[serde(default, deserialize_with = "digits")]
    #[schema(write_only)]
    pub(super) imsi: Option<String>,
    /// Required in a PUT that has no `msisdn` or `imsi`.
    #[serde(default)]
    #[schema(value_type = Vec<Written>, min_items = 1)]
    pub(super) identities: Field<Vec<Written>>,
    #[serde(default)]
    #[schema(value_type = Option<Name>)]
    pub(super) profile: Field<Name>,
    #[serde(default)]
    #[schema(value_type = Option<UtSpec>)]
    pub(super) ut: Field<Object<UtSpec>>,
    #[serde(default)]
    #[schema(value_type = Option<BarringSpec>)]
    pub(super) barring: Field<Object<BarringSpec>>,
    #[serde(default)]
    #[schema(value_type = Option<MultiIdentitySpec>)]
    pub(super) multi_identity: Field<Object<MultiIdentitySpec>>,
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub(super) multi_device: Field<bool>,
    #[serde(default)]
    #[schema(value_type = Option<Mcid>)]
    pub(super) mcid: Field<Mcid>,
    #[serde(default)]
    #[schema(value_type = Option<PrivacySpec>)]
    pub(super) privacy: Field<Object<PrivacySpec>>,
    #[serde(default)]
    #[schema(value_type = Option<SimSpec>)]
    pub(super) sim: Field<Object<SimSpec>>,
    #[serde(skip)]
    pub is_imported: bool,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = UtChange)]
pub(super) struct UtSpec {
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub enabled: Field<bool>,
    #[serde(default)]
    #[schema(value_type = Option<String>, min_length = 1, max_length = 256)]
    pub username: Field<String>,
    #[serde(default)]
    #[schema(value_type = Option<String>, min_length = 1, max_length = 256, write_only)]
    pub password: Field<Hidden<String>>,
    /// Ignored.
    #[serde(rename = "has_credentials")]
    _has_credentials: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SimChange)]
pub(super) struct SimSpec {
    #[serde(default, deserialize_with = "sim_key")]
    #[schema(value_type = Option<String>, pattern = "^( *[0-9A-Fa-f]){32} *$", write_only)]
    pub k: Field<SimKey>,
    #[serde(default, deserialize_with = "sim_key")]
    #[schema(value_type = Option<String>, pattern = "^( *[0-9A-Fa-f]){32} *$", write_only)]
    pub opc: Field<SimKey>,
    #[serde(default, deserialize_with = "word")]
    #[schema(value_type = Option<Card>)]
    pub card: Field<Card>,
    /// Ignored.
    #[serde(rename = "has_keys")]
    _has_keys: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BarringChange)]
pub(super) struct BarringSpec {
    #[serde(default)]
    #[schema(value_type = Option<Control>)]
    pub control: Field<Control>,
    #[serde(default)]
    #[schema(value_type = Option<String>, pattern = "^[0-9]{4}$", write_only)]
    pub password: Field<Hidden<Password>>,
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub oip_override: Field<bool>,
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub dynamic: Field<bool>,
    #[serde(default)]
    #[schema(value_type = Option<Vec<Name>>)]
    pub operator_rules: Field<Vec<Name>>,
    /// Ignored, except in an import.
    pub has_pin: Option<bool>,
    /// Ignored.
    #[serde(rename = "failed_attempts")]
    #[schema(maximum = 255)]
    _failed_attempts: Option<u8>,
    /// Ignored.
    #[serde(rename = "locked")]
    _locked: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PrivacyChange)]
pub(super) struct PrivacySpec {
    #[serde(default, deserialize_with = "word")]
    #[schema(value_type = Option<Mode>)]
    pub oir: Field<Mode>,
    #[serde(default, deserialize_with = "word")]
    #[schema(value_type = Option<Restriction>)]
    pub oir_restriction: Field<Restriction>,
    #[serde(default, deserialize_with = "word")]
    #[schema(value_type = Option<Mode>)]
    pub tir: Field<Mode>,
    #[serde(default)]
    #[schema(value_type = Option<bool>)]
    pub tip_override: Field<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MultiIdentityChange)]
pub(super) struct MultiIdentitySpec {
    #[serde(default)]
    #[schema(value_type = Option<Vec<IdentitySpec>>)]
    pub shared: Field<Vec<Object<IdentitySpec>>>,
    #[serde(default)]
    #[schema(value_type = Option<Vec<IdentitySpec>>)]
    pub delegated: Field<Vec<Object<IdentitySpec>>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SwitchedIdentityChange)]
pub(super) struct IdentitySpec {
    pub identity: Written,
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
        matches!(self.identities, Field::Set(_)) || self.msisdn.is_some() || self.imsi.is_some()
    }

    /// Those of the member `identities`, if it has any.
    pub(super) fn listed_identities(&self, plan: &Plan) -> Result<Vec<Uri>, Error> {
        let resolve = |(index, written): (usize, &Written)| {
            written.resolve(plan).map_err(|problem| Error::invalid(format!("identities[{index}]"), problem))
        };
        self.identities.change().flatten().into_iter().flatten().enumerate().map(resolve).collect()
    }

    /// The identities that `msisdn` and `imsi` stand for, or which of the two is wrong, and how.
    pub fn additions(&self, plan: &Plan) -> Result<Vec<Uri>, (&'static str, String)> {
        let mut additions = Vec::new();
        if let Some(text) = &self.msisdn {
            additions = plan
                .spellings(plan.own_number(text).map_err(|error| ("msisdn", error.to_string()))?.as_str());
        }
        if let Some(text) = &self.imsi {
            additions.push(plan.imsi_identity(text).map_err(|error| ("imsi", error.to_string()))?);
        }
        Ok(additions)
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

/// One of an enum's names. By itself, serde_json takes `true` in its place for a syntax error, which names no member.
fn word<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<Field<T>, D::Error> {
    let word = match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Null => return Ok(Field::Reset),
        serde_json::Value::String(word) => word,
        other => other.to_string(),
    };
    T::deserialize(StringDeserializer::new(word)).map(Field::Set)
}

/// A string, or a whole number as some programs write one.
fn digits<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Null => Ok(None),
        serde_json::Value::String(text) => Ok(Some(text)),
        serde_json::Value::Number(number) if number.is_u64() => Ok(Some(number.to_string())),
        _ => Err(D::Error::custom("it must be a string")),
    }
}

/// No error message repeats it.
fn sim_key<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Field<SimKey>, D::Error> {
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Null => Ok(Field::Reset),
        value => value.as_str().unwrap_or_default().parse().map(Field::Set).map_err(D::Error::custom),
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
