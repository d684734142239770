//! The columns of a table of subscribers.

#[derive(Debug, PartialEq, Eq)]
pub struct Column {
    /// The member of a JSON line, and the usual heading.
    pub field: &'static str,
    pub kind: Kind,
    aliases: &'static [&'static str],
}

/// What a column's cells hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Text,
    /// Text in which no character is taken for a spreadsheet's mark.
    Password,
    Pin,
    /// K or OPc, in hexadecimal.
    SimKey,
    /// One of a few words, in any case. A space or an underscore stands for a hyphen.
    Word,
    Switch,
    Identities,
    /// Identities that the subscriber can switch.
    Switched,
    Names,
    Json,
}

/// The first four are those that say whom a row is about. A new column goes last, since programs may
/// read an export by position.
pub const COLUMNS: [Column; 27] = [
    column("id", Kind::Text, &[]),
    column("msisdn", Kind::Text, &[]),
    column("imsi", Kind::Text, &[]),
    column("identities", Kind::Identities, &["identity"]),
    column("profile", Kind::Text, &[]),
    column("ut.enabled", Kind::Switch, &[]),
    column("ut.username", Kind::Text, &["username"]),
    column("ut.password", Kind::Password, &[]),
    column("barring.control", Kind::Word, &["control"]),
    column("barring.password", Kind::Pin, &["pin", "barring.pin"]),
    column("barring.has_pin", Kind::Switch, &[]),
    column("barring.oip_override", Kind::Switch, &["oip_override"]),
    column("barring.dynamic", Kind::Switch, &["dynamic"]),
    column("barring.operator_rules", Kind::Names, &["operator_rules"]),
    column("multi_identity.shared", Kind::Switched, &["shared"]),
    column("multi_identity.delegated", Kind::Switched, &["delegated"]),
    column("multi_device", Kind::Switch, &[]),
    column("mcid", Kind::Word, &[]),
    column("simservs", Kind::Text, &[]),
    column("resource_lists", Kind::Json, &[]),
    column("privacy.oir", Kind::Word, &["oir", "clir"]),
    column("privacy.oir_restriction", Kind::Word, &["oir_restriction", "clir_restriction"]),
    column("privacy.tir", Kind::Word, &["tir", "colr"]),
    column("privacy.tip_override", Kind::Switch, &["tip_override", "colp_override"]),
    column("sim.card", Kind::Word, &[]),
    column("sim.k", Kind::SimKey, &["k", "ki"]),
    column("sim.opc", Kind::SimKey, &["opc"]),
];

impl Column {
    pub fn headed(heading: &str) -> Option<&'static Self> {
        let names = |column: &Self| column.aliases.iter().copied().chain([column.field]);
        COLUMNS.iter().find(|column| names(column).any(|name| is_same_heading(name, heading)))
    }

    pub fn names_subscriber(&self) -> bool {
        COLUMNS[..4].contains(self)
    }
}

/// Case, spaces and punctuation do not count.
pub fn is_same_heading(one: &str, other: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(one).eq(letters(other))
}

const fn column(field: &'static str, kind: Kind, aliases: &'static [&'static str]) -> Column {
    Column { field, kind, aliases }
}
