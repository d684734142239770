//! A subscriber as the operator API shows one: without passwords or keys.

use serde::Serialize;
use utoipa::ToSchema;

use super::stored::record::Sim;
use super::stored::{Mcid, Subscriber};
use super::{Error, Name};
use crate::aka::Card;
use crate::identity::Uri;
use crate::services::privacy::{Mode, Restriction, Subscription};
use crate::simservs::SwitchedIdentity;
use crate::simservs::password::Control;
use crate::xcap::ETag;

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Subscriber)]
pub struct View {
    id: Name,
    /// Left out while there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    name: Option<String>,
    /// Left out while it is false.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    suspended: bool,
    identities: Vec<Uri>,
    profile: Name,
    ut: UtView,
    barring: BarringView,
    multi_identity: MultiIdentityView,
    multi_device: bool,
    mcid: Mcid,
    /// Left out while all its members have their defaults.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    privacy: Option<PrivacyView>,
    /// Left out while it has neither keys nor a type.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    sim: Option<SimView>,
    #[serde(skip)]
    pub etag: ETag,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Ut)]
struct UtView {
    enabled: bool,
    username: Option<String>,
    has_credentials: bool,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Sim)]
struct SimView {
    has_keys: bool,
    card: Option<Card>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Barring)]
struct BarringView {
    control: Control,
    has_pin: bool,
    failed_attempts: u8,
    locked: bool,
    oip_override: bool,
    dynamic: bool,
    operator_rules: Vec<Name>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = MultiIdentity)]
struct MultiIdentityView {
    shared: Vec<SwitchedIdentity>,
    delegated: Vec<SwitchedIdentity>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Privacy)]
pub struct PrivacyView {
    oir: Mode,
    oir_restriction: Restriction,
    tir: Mode,
    tip_override: bool,
}

impl From<Subscription> for PrivacyView {
    fn from(Subscription { oir, oir_restriction, tir, tip_override }: Subscription) -> Self {
        Self { oir, oir_restriction, tir, tip_override }
    }
}

impl Subscriber {
    /// Also if it has only defaults, which [`Self::view`] leaves out.
    pub fn privacy_view(&self) -> PrivacyView {
        self.record.privacy.into()
    }

    pub fn view(&self) -> Result<View, Error> {
        let record = &self.record;
        let (ut, barring, sim) = (&record.ut, &record.barring, &record.sim);
        let identities = self.multi_identity()?;
        let mut view = View {
            id: self.id.clone(),
            name: self.name().map(String::from),
            suspended: self.is_suspended(),
            identities: record.identities.clone(),
            profile: record.profile.clone(),
            ut: UtView {
                enabled: !ut.disabled,
                username: ut.username.clone(),
                has_credentials: ut.password.is_some(),
            },
            barring: BarringView {
                control: barring.control,
                has_pin: barring.password.is_some(),
                failed_attempts: barring.misses.count(),
                locked: barring.misses.is_locked(),
                oip_override: barring.oip_override,
                dynamic: barring.dynamic,
                operator_rules: barring.operator_rules.clone(),
            },
            multi_identity: MultiIdentityView { shared: identities.shared, delegated: identities.delegated },
            multi_device: record.multi_device,
            mcid: record.mcid,
            // A subscriber who does not use it keeps the answer and the ETag that release 0.1.0 gave.
            privacy: (record.privacy != Subscription::default()).then(|| self.privacy_view()),
            sim: (*sim != Sim::default()).then_some(SimView { has_keys: sim.k.is_some(), card: sim.card }),
            etag: record.etag,
        };
        // The ciphertexts make the tag change with a password, and reveal nothing about it.
        let mut state = serde_json::to_vec(&(&view, &ut.password, &barring.password)).unwrap_or_default();
        if sim.k.is_some() {
            state.extend(self.sim_tag().to_string().bytes());
        }
        view.etag = ETag::of(&state);
        Ok(view)
    }
}
