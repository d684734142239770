//! Gives a subscriber the members that an operator asks for, and checks them.

use super::index::claims_of;
use super::spec::{BarringSpec, Field, IdentitySpec, Object, PrivacySpec, SimSpec, Spec, UtSpec};
use super::validation::{check_identity, finish_for_subscriber};
use crate::identity::Uri;
use crate::secret::Sealed;
use crate::services::privacy::Subscription;
use crate::simservs::password::{Control, Misses};
use crate::simservs::provision::Draft;
use crate::simservs::{MultiIdentity, SwitchedIdentity};
use crate::subscribers::Error;
use crate::subscribers::stored::record::{self, Record};
use crate::subscribers::stored::{Subscriber, Subscribers};

/// `additions` are identities to add, unless the subscriber has them in some spelling.
pub(super) fn apply_spec(
    subscribers: &Subscribers,
    spec: &Spec,
    additions: &[Uri],
    subscriber: &mut Subscriber,
) -> Result<(), Error> {
    let (id, record) = (subscriber.id.as_str(), &mut subscriber.record);
    let control = record.barring.control;
    let earlier = record.identities.clone();
    if spec.identities.change().is_some() {
        record.identities = spec.listed_identities(&subscribers.policy.plan)?;
    }
    let own: Vec<_> = record.identities.iter().map(|uri| subscribers.policy.plan.resolve(uri)).collect();
    let is_new =
        |uri: &&Uri| own.iter().all(|own| own.identity() != subscribers.policy.plan.resolve(uri).identity());
    record.identities.extend(additions.iter().filter(is_new).cloned());
    if let Some(name) = spec.name.change() {
        record.name = checked_name(name.map_or("", |name| name))?;
    }
    spec.suspended.apply(&mut record.suspended);
    spec.multi_device.apply(&mut record.multi_device);
    spec.mcid.apply(&mut record.mcid);
    claim_identities(subscribers, record, &earlier)?;
    match spec.ut.change() {
        Some(Some(ut)) => apply_ut(subscribers, id, ut, &mut record.ut)?,
        Some(None) => record.ut = record::Ut::default(),
        None => {}
    }
    match spec.sim.change() {
        Some(Some(sim)) => apply_sim(subscribers, id, sim, &mut record.sim)?,
        Some(None) => record.sim = record::Sim::default(),
        None => {}
    }
    match spec.barring.change() {
        Some(Some(barring)) => {
            apply_barring(subscribers, id, barring, spec.is_imported, &mut record.barring)?
        }
        Some(None) => record.barring = record::Barring::default(),
        None => {}
    }
    match spec.privacy.change() {
        Some(Some(privacy)) => apply_privacy(privacy, &mut record.privacy),
        Some(None) => record.privacy = Subscription::default(),
        None => {}
    }

    let required = record.barring.control == Control::Password;
    let mut identities = None;
    if let Some(wanted) = spec.multi_identity.change() {
        let old = subscriber.multi_identity()?;
        let new = match wanted {
            None => MultiIdentity::default(),
            Some(wanted) => MultiIdentity {
                active: old.active,
                shared: merge(subscribers, "shared", &wanted.shared, &old.shared)?,
                delegated: merge(subscribers, "delegated", &wanted.delegated, &old.delegated)?,
            },
        };
        if new != old {
            identities = Some(new);
        }
    }
    if identities.is_some() || required != (control == Control::Password) {
        let mut draft = Draft::of(subscriber.document()).map_err(Error::damaged)?;
        if let Some(identities) = &identities {
            draft.set_multi_identity(identities);
        }
        subscriber.set_document(&finish_for_subscriber(subscribers, draft, required)?);
    }
    Ok(())
}

/// A name is one line, so the breaks that a spreadsheet's cell may have become spaces. An empty one is none.
fn checked_name(text: &str) -> Result<Option<String>, Error> {
    let name = Vec::from_iter(text.split_whitespace()).join(" ");
    if name.chars().count() > LONGEST_NAME
        || name.contains(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'))
    {
        return Err(Error::invalid(
            "name",
            format!("it has at most {LONGEST_NAME} characters, and no control character"),
        ));
    }
    Ok(Some(name).filter(|name| !name.is_empty()))
}

/// The `earlier` identities are not checked again: the lists of emergency numbers grow.
fn claim_identities(subscribers: &Subscribers, record: &mut Record, earlier: &[Uri]) -> Result<(), Error> {
    let most = subscribers.quotas.identities;
    if !(1..=most).contains(&record.identities.len()) {
        return Err(Error::invalid("identities", format!("a subscriber has 1 to {most} identities")));
    }
    for (index, uri) in record.identities.iter().enumerate().filter(|(_, uri)| !earlier.contains(uri)) {
        check_identity(subscribers, uri)
            .map_err(|problem| Error::invalid(format!("identities[{index}]"), problem))?;
    }
    record.claims = claims_of(subscribers, record);
    Ok(())
}

fn apply_ut(subscribers: &Subscribers, id: &str, spec: &UtSpec, ut: &mut record::Ut) -> Result<(), Error> {
    let is_text = |text: &str| (1..=256).contains(&text.len()) && !text.contains(char::is_control);
    let problem = "it has 1 to 256 bytes and no control character; null removes it";
    if let Some(enabled) = spec.enabled.change() {
        ut.disabled = enabled == Some(&false);
    }
    match spec.username.change() {
        Some(Some(name)) if !is_text(name) => return Err(Error::invalid("ut.username", problem)),
        Some(name) => ut.username = name.cloned(),
        None => {}
    }
    match spec.password.change() {
        Some(Some(password)) if !is_text(&password.0) => {
            return Err(Error::invalid("ut.password", problem));
        }
        Some(password) => {
            reseal(subscribers, id, &mut ut.password, password.map(|password| password.0.as_str()))
        }
        None => {}
    }
    Ok(())
}

fn apply_sim(
    subscribers: &Subscribers,
    id: &str,
    spec: &SimSpec,
    sim: &mut record::Sim,
) -> Result<(), Error> {
    if let Some(card) = spec.card.change() {
        sim.card = card.copied();
    }
    for (wanted, stored) in [(&spec.k, &mut sim.k), (&spec.opc, &mut sim.opc)] {
        if let Some(key) = wanted.change() {
            reseal(subscribers, &record::Sim::owner(id), stored, key.map(|key| key.to_hex()).as_deref());
        }
    }
    match (&sim.k, &sim.opc) {
        (Some(_), None) => Err(Error::invalid("sim.opc", "K is of no use without OPc")),
        (None, Some(_)) => Err(Error::invalid("sim.k", "OPc is of no use without K")),
        _ => Ok(()),
    }
}

fn apply_barring(
    subscribers: &Subscribers,
    id: &str,
    spec: &BarringSpec,
    is_imported: bool,
    barring: &mut record::Barring,
) -> Result<(), Error> {
    let lacks_password =
        |barring: &record::Barring| barring.control == Control::Password && barring.password.is_none();
    // An export has no passwords. Until the operator sets one, the subscriber cannot change barring.
    let may_lack_password = lacks_password(barring) || (is_imported && spec.has_pin == Some(true));
    spec.control.apply(&mut barring.control);
    spec.oip_override.apply(&mut barring.oip_override);
    spec.dynamic.apply(&mut barring.dynamic);
    spec.operator_rules.apply(&mut barring.operator_rules);
    if let Some(password) = spec.password.change() {
        reseal(subscribers, id, &mut barring.password, password.map(|password| password.0.expose()));
        // TS 23.011 3.1
        barring.misses = Misses::default();
    }
    if barring.operator_rules.len() > MOST_RULESETS {
        return Err(Error::invalid(
            "barring.operator_rules",
            format!("the limit is {MOST_RULESETS} rule sets"),
        ));
    }
    if lacks_password(barring) && !may_lack_password {
        return Err(Error::invalid("barring.password", "control by password needs one, of four digits"));
    }
    Ok(())
}

fn apply_privacy(spec: &PrivacySpec, privacy: &mut Subscription) {
    spec.oir.apply(&mut privacy.oir);
    spec.oir_restriction.apply(&mut privacy.oir_restriction);
    spec.tir.apply(&mut privacy.tir);
    spec.tip_override.apply(&mut privacy.tip_override);
}

/// Keeps the ciphertext of an unchanged password, so that repeating a request changes nothing.
fn reseal(subscribers: &Subscribers, owner: &str, stored: &mut Option<Sealed>, password: Option<&str>) {
    let old = stored.as_ref().and_then(|sealed| subscribers.vault.open(owner, sealed));
    if password.is_none() || old.as_deref() != password.map(str::as_bytes) {
        *stored = password.map(|password| subscribers.vault.seal(owner, password));
    }
}

fn merge(
    subscribers: &Subscribers,
    list: &str,
    wanted: &Field<Vec<Object<IdentitySpec>>>,
    old: &[SwitchedIdentity],
) -> Result<Vec<SwitchedIdentity>, Error> {
    let Some(wanted) = wanted.change() else { return Ok(old.to_vec()) };
    let plan = &subscribers.policy.plan;
    let old: Vec<_> = old.iter().map(|entry| (plan.resolve(&entry.identity), entry.activated)).collect();
    let entry = |(index, wanted): (usize, &Object<IdentitySpec>)| {
        let invalid = |problem| Error::invalid(format!("multi_identity.{list}[{index}].identity"), problem);
        let identity = wanted.identity.resolve(plan).map_err(invalid)?;
        let party = plan.resolve(&identity);
        let chosen = old.iter().find(|(known, _)| known.is(&party)).map(|(_, chosen)| *chosen);
        Ok(SwitchedIdentity { identity, activated: wanted.activated.or(chosen).unwrap_or(true) })
    };
    wanted.into_iter().flatten().enumerate().map(entry).collect()
}

const LONGEST_NAME: usize = 200;
pub(super) const MOST_RULESETS: usize = 32;
