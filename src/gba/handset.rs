//! Which type of card to make a challenge for. A wrong choice makes the SIM refuse it in silence.

use crate::aka::Card;

/// What each party says about the card, the most telling first.
pub struct Hints<'a> {
    /// The handset's User-Agent on Ub.
    pub user_agent: &'a str,
    pub subscriber: Option<Card>,
    pub guss_says_gba_u: Option<bool>,
    pub default: Card,
}

impl Hints<'_> {
    pub fn card(&self) -> Card {
        let is_gba_u = runs_gba_u(self.user_agent)
            .or(self.subscriber.map(|card| card != Card::Me))
            .or(self.guss_says_gba_u)
            .unwrap_or(self.default != Card::Me);
        if !is_gba_u {
            return Card::Me;
        }
        // Only the operator can say which hash the card uses.
        self.subscriber
            .into_iter()
            .chain([self.default])
            .find(|card| *card != Card::Me)
            .unwrap_or(Card::USha1)
    }
}

/// Samsung's and MediaTek's product tokens follow what they are about to do. Qualcomm's, whose name
/// differs from MediaTek's by a semicolon, are the same either way.
fn runs_gba_u(user_agent: &str) -> Option<bool> {
    let has = |token| user_agent.split([' ', ';', ',']).any(|word| word == token);
    let is_samsung = user_agent.starts_with("GBA-service");
    let is_mediatek = user_agent.starts_with("Bootstrapping Client Agent ");
    if (is_samsung || is_mediatek) && has("3gpp-gba-uicc") {
        Some(true)
    } else if is_samsung || (is_mediatek && has("3gpp-gba")) {
        Some(false)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aka::Card::*;

    #[test]
    fn a_handset_that_tells_comes_before_the_subscriber_the_hss_and_the_default() {
        for (user_agent, subscriber, guss_says_gba_u, default, expected) in [
            ("", None, None, USha256, USha256),
            ("", None, Some(false), USha256, Me),
            ("", None, Some(true), Me, USha1),
            ("", None, Some(true), USha256, USha256),
            ("", Some(Me), Some(true), USha1, Me),
            ("", Some(USha256), Some(false), USha1, USha256),
            ("GBA-service; 0.1; 3gpp-gba-tmpi", Some(USha1), None, Me, Me),
            ("GBA-service; 0.1; 3gpp-gba-uicc", Some(Me), None, USha256, USha256),
            ("Bootstrapping Client Agent MAKER 3gpp-gba", None, Some(true), USha1, Me),
            ("Bootstrapping Client Agent MAKER 3gpp-gba-uicc", None, None, Me, USha1),
            ("Bootstrapping Client Agent MAKER 3gpp-gba-tmpi", None, None, USha1, USha1),
            ("Bootstrapping Client Agent; 3gpp-gba-tmpi", None, None, USha1, USha1),
            ("Bootstrapping Client Agent; 3gpp-gba-uicc", None, None, Me, Me),
        ] {
            let card = Hints { user_agent, subscriber, guss_says_gba_u, default }.card();
            assert_eq!(card, expected, "{user_agent:?} {subscriber:?} {guss_says_gba_u:?} {default:?}");
        }
    }
}
