//! The columns of a table of subscribers, and the headings that each goes by.

use crate::simservs::forwarding;
use crate::simservs::program::Program;

#[derive(Debug)]
pub struct Column {
    /// The member of a JSON line, and our own heading.
    pub field: &'static str,
    pub kind: Kind,
    /// Other headings that mean this and nothing else.
    pub aliases: &'static [&'static str],
    /// What people and other programs call it.
    pub usual: &'static [&'static str],
    /// Words that mean this only in a file that has no clearer heading for it.
    pub vague: &'static [&'static str],
}

/// What a column's cells hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Text,
    /// Text that a database may give as NULL, without harm.
    Nullable,
    /// Text in which no character is taken for a spreadsheet's mark.
    Password,
    Pin,
    /// K or OPc, in hexadecimal.
    SimKey,
    /// One of a few words, in any case. A space or an underscore stands for a hyphen.
    Word,
    Switch,
    /// A telephone number, or several in brackets.
    Number,
    /// Numbers or URIs to add. A file may have several such columns.
    Additions,
    Identities,
    /// Identities that the subscriber can switch.
    Switched,
    Names,
    Document,
    Json,
    /// Yes or no, for a standard bar.
    Bar(Program),
    /// A target, or yes or no.
    Forwarding(forwarding::Kind),
}

/// The members of a subscriber. A new one goes last, since programs may read an export by position.
pub static MEMBERS: [Column; 29] = [
    column("id", Kind::Text),
    column("msisdn", Kind::Number).usually(MOBILE_NUMBER).vaguely(ANY_NUMBER),
    column("imsi", Kind::Nullable).usually(&["imsi number", "sim imsi", "subscriber imsi", "supi"]),
    column("identities", Kind::Identities).or(&["identity"]),
    column("profile", Kind::Text),
    column("ut.enabled", Kind::Switch),
    column("ut.username", Kind::Text).or(&["username"]),
    column("ut.password", Kind::Password).usually(&["xcap password"]),
    column("barring.control", Kind::Word).or(&["control"]),
    column("barring.password", Kind::Pin)
        .or(&["pin", "barring.pin"])
        .usually(&["call barring password", "call barring pin"]),
    column("barring.has_pin", Kind::Switch),
    column("barring.oip_override", Kind::Switch).or(&["oip_override"]),
    column("barring.dynamic", Kind::Switch).or(&["dynamic"]),
    column("barring.operator_rules", Kind::Names).or(&["operator_rules"]),
    column("multi_identity.shared", Kind::Switched).or(&["shared"]),
    column("multi_identity.delegated", Kind::Switched).or(&["delegated"]),
    column("multi_device", Kind::Switch),
    column("mcid", Kind::Word),
    column("simservs", Kind::Document).usually(&["xcap_profile"]),
    column("resource_lists", Kind::Json),
    column("privacy.oir", Kind::Word).or(&["oir", "clir"]),
    column("privacy.oir_restriction", Kind::Word).or(&["oir_restriction", "clir_restriction"]),
    column("privacy.tir", Kind::Word).or(&["tir", "colr"]),
    column("privacy.tip_override", Kind::Switch).or(&["tip_override", "colp_override"]),
    column("sim.card", Kind::Word),
    column("sim.k", Kind::SimKey).or(&["k", "ki"]).usually(&["security.k"]),
    column("sim.opc", Kind::SimKey).or(&["opc"]).usually(&["security.opc"]),
    column("name", Kind::Nullable)
        .usually(&["full name", "customer name", "subscriber name", "display name", "employee name"])
        .vaguely(&[
            "customer",
            "employee",
            "contact name",
            "account name",
            "nom",
            "nome",
            "nombre",
            "naam",
            "namn",
        ]),
    column("suspended", Kind::Switch).usually(&["suspend", "is suspended"]),
];

/// What only an import reads. None of them is a member.
pub static OTHERS: [Column; 17] = [
    column("msisdn_list", Kind::Additions).usually(&["msisdns"]),
    column("impu", Kind::Additions).usually(&["impus", "sip uri", "sip address", "public identity"]),
    column("sip.username", Kind::Nullable),
    column("sip.domain", Kind::Nullable),
    column("first_name", Kind::Nullable).usually(&["given name", "forename"]),
    column("last_name", Kind::Nullable).usually(&["family name", "surname"]),
    // The abbreviations are those of TS 22.088, TS 24.611 and TS 24.604.
    column("baoc", Kind::Bar(Program::AllOutgoing)).usually(&[
        "bar outgoing",
        "bar outgoing calls",
        "bar all outgoing",
        "bar all outgoing calls",
        "outgoing barred",
    ]),
    column("boic", Kind::Bar(Program::International)).usually(&[
        "bar international",
        "bar international calls",
        "bar outgoing international",
        "international barred",
    ]),
    column("boic_exhc", Kind::Bar(Program::InternationalExceptHome))
        .usually(&["bar international except home"]),
    column("baic", Kind::Bar(Program::AllIncoming)).usually(&[
        "bar incoming",
        "bar incoming calls",
        "bar all incoming",
        "bar all incoming calls",
        "incoming barred",
    ]),
    column("bic_roam", Kind::Bar(Program::IncomingWhenRoaming)).usually(&[
        "baic roam",
        "bic roaming",
        "bar incoming when roaming",
    ]),
    column("acr", Kind::Bar(Program::Anonymous)).usually(&[
        "bar anonymous",
        "bar anonymous calls",
        "bar withheld",
    ]),
    column("cfu", Kind::Forwarding(forwarding::Kind::Unconditional)).usually(&[
        "forward all",
        "forward all calls",
        "forward to",
        "call forwarding unconditional",
    ]),
    column("cfb", Kind::Forwarding(forwarding::Kind::Busy)).usually(&["forward busy", "forward when busy"]),
    column("cfnry", Kind::Forwarding(forwarding::Kind::NoReply)).or(&["cfnr", "cfna"]).usually(&[
        "forward no reply",
        "forward no answer",
        "forward when unanswered",
    ]),
    column("cfnrc", Kind::Forwarding(forwarding::Kind::NotReachable)).usually(&[
        "forward not reachable",
        "forward unreachable",
        "forward when unreachable",
    ]),
    column("cfnl", Kind::Forwarding(forwarding::Kind::NotLoggedIn)).usually(&["forward not logged in"]),
];

const MOBILE_NUMBER: &[&str] = &[
    "mobile number",
    "mobile no",
    "mobile nr",
    "mobile phone",
    "mobile phone number",
    "cell number",
    "cell phone",
    "cell phone number",
    "msisdn number",
    "subscriber msisdn",
    "mdn",
    "e164",
    "handynummer",
    "mobilnummer",
];

const ANY_NUMBER: &[&str] = &[
    "mobile",
    "cell",
    "phone",
    "phone number",
    "phone no",
    "telephone",
    "telephone number",
    "telephone no",
    "tel",
    "tel no",
    "number",
    "numbers",
    "subscriber number",
    "extension",
    "ext",
    "rufnummer",
    "telefon",
    "telefonnummer",
    "téléphone",
    "teléfono",
    "telefono",
    "móvil",
];

impl Column {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        MEMBERS.iter().chain(&OTHERS)
    }

    /// Whether it says whom a row is about.
    pub fn names_subscriber(&self) -> bool {
        ["id", "msisdn", "imsi", "identities", "msisdn_list", "impu", "sip.username"].contains(&self.field)
    }

    const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    const fn usually(self, usual: &'static [&'static str]) -> Self {
        Self { usual, ..self }
    }

    const fn vaguely(self, vague: &'static [&'static str]) -> Self {
        Self { vague, ..self }
    }
}

const fn column(field: &'static str, kind: Kind) -> Column {
    Column { field, kind, aliases: &[], usual: &[], vague: &[] }
}
