//! Mobile networks, and the countries of their codes (ITU-T E.212).

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Country;

/// A mobile network. `001-01` and `001-001` are one network, as in domain names (TS 23.003 13.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Plmn {
    mcc: u16,
    mnc: u16,
}

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a network in the form MCC-MNC, such as 234-15")]
pub struct PlmnError(String);

impl Plmn {
    /// From three digits and two or three.
    pub fn new(mcc: &str, mnc: &str) -> Option<Self> {
        let digits = mcc.bytes().chain(mnc.bytes()).all(|b| b.is_ascii_digit());
        let valid = digits && mcc.len() == 3 && (2..=3).contains(&mnc.len());
        valid.then_some(Self { mcc: mcc.parse().ok()?, mnc: mnc.parse().ok()? })
    }

    /// The network in a name such as `ims.mnc015.mcc234.3gppnetwork.org`.
    pub fn in_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let after = |marker| name.split('.').find_map(|label| label.strip_prefix(marker));
        Self::new(after("mcc")?, after("mnc")?)
    }

    /// `None` for test networks, satellites and ships.
    pub fn country(self) -> Option<Country> {
        self.listed_in(COUNTRIES).next()
    }

    /// Its country, and the territories whose networks use the same mobile country code.
    pub fn territories(self) -> impl Iterator<Item = Country> {
        self.listed_in(COUNTRIES).chain(self.listed_in(TERRITORIES))
    }

    /// Whether it is of a satellite, a ship or an aircraft.
    pub fn is_international(self) -> bool {
        self.mcc == 901
    }

    /// Whether E.212 provides for it outside a test. 999 is for private networks, but all nines
    /// are a placeholder.
    pub(super) fn is_assigned(self) -> bool {
        self.is_international()
            || (self.mcc == 999 && ![99, 999].contains(&self.mnc))
            || self.country().is_some()
    }

    fn listed_in(self, table: &'static str) -> impl Iterator<Item = Country> {
        let mcc = format!("{:03}", self.mcc);
        table.split_whitespace().filter_map(move |entry| entry.strip_prefix(&mcc)?.parse().ok())
    }

    /// One network in each country that has a mobile country code.
    pub fn in_each_country() -> impl Iterator<Item = (&'static str, Self)> {
        let mut seen = std::collections::HashSet::new();
        let entries = COUNTRIES
            .split_whitespace()
            .filter_map(|entry| Some((entry.get(3..)?, Self::new(entry.get(..3)?, "01")?)));
        entries.filter(move |(country, _)| seen.insert(*country))
    }

    pub fn has_same_country_code(self, other: Self) -> bool {
        self.mcc == other.mcc
    }

    /// Whether `digits` has the form of one of this network's IMSIs.
    pub(super) fn issues(self, digits: &str) -> bool {
        let Self { mcc, mnc } = self;
        (14..=15).contains(&digits.len())
            && [format!("{mcc:03}{mnc:02}"), format!("{mcc:03}{mnc:03}")]
                .iter()
                .any(|start| digits.starts_with(start))
    }

    /// The network's IMS domain (TS 23.003 13.2).
    pub fn ims_domain(self) -> String {
        format!("ims.mnc{:03}.mcc{:03}.3gppnetwork.org", self.mnc, self.mcc)
    }
}

impl FromStr for Plmn {
    type Err = PlmnError;

    fn from_str(text: &str) -> Result<Self, PlmnError> {
        let network = text.split_once('-').and_then(|(mcc, mnc)| Self::new(mcc, mnc));
        network.ok_or_else(|| PlmnError(text.to_owned()))
    }
}

impl TryFrom<String> for Plmn {
    type Error = PlmnError;

    fn try_from(text: String) -> Result<Self, PlmnError> {
        text.parse()
    }
}

impl From<Plmn> for String {
    fn from(network: Plmn) -> String {
        network.to_string()
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:03}-{:02}", self.mcc, self.mnc)
    }
}

/// Each mobile country code with its country, or the largest of those that share it.
const COUNTRIES: &str = "
    202GR 204NL 206BE 208FR 212MC 213AD 214ES 216HU 218BA 219HR 220RS 221XK 222IT 225VA 226RO
    228CH 230CZ 231SK 232AT 234GB 235GB 238DK 240SE 242NO 244FI 246LT 247LV 248EE 250RU 255UA
    257BY 259MD 260PL 262DE 266GI 268PT 270LU 272IE 274IS 276AL 278MT 280CY 282GE 283AM 284BG
    286TR 288FO 289GE 290GL 292SM 293SI 294MK 295LI 297ME 302CA 308PM 310US 311US 312US 313US
    314US 315US 316US 330PR 332VI 334MX 338JM 340GP 342BB 344AG 346KY 348VG 350BM 352GD 354MS
    356KN 358LC 360VC 362CW 363AW 364BS 365AI 366DM 368CU 370DO 372HT 374TT 376TC 400AZ 401KZ
    402BT 404IN 405IN 406IN 410PK 412AF 413LK 414MM 415LB 416JO 417SY 418IQ 419KW 420SA 421YE
    422OM 424AE 425IL 426BH 427QA 428MN 429NP 430AE 431AE 432IR 434UZ 436TJ 437KG 438TM 440JP
    441JP 450KR 452VN 454HK 455MO 456KH 457LA 460CN 461CN 466TW 467KP 470BD 472MV 502MY 505AU
    510ID 514TL 515PH 520TH 525SG 528BN 530NZ 534MP 535GU 536NR 537PG 539TO 540SB 541VU 542FJ
    543WF 544AS 545KI 546NC 547PF 548CK 549WS 550FM 551MH 552PW 553TV 554TK 555NU 602EG 603DZ
    604MA 605TN 606LY 607GM 608SN 609MR 610ML 611GN 612CI 613BF 614NE 615TG 616BJ 617MU 618LR
    619SL 620GH 621NG 622TD 623CF 624CM 625CV 626ST 627GQ 628GA 629CG 630CD 631AO 632GW 633SC
    634SD 635RW 636ET 637SO 638DJ 639KE 640TZ 641UG 642BI 643MZ 645ZM 646MG 647RE 648ZW 649NA
    650MW 651LS 652BW 653SZ 654KM 655ZA 657ER 658SH 659SS 702BZ 704GT 706SV 708HN 710NI 712CR
    714PA 716PE 722AR 724BR 730CL 732CO 734VE 736BO 738GY 740EC 742GF 744PY 746SR 748UY 750FK
    995IO
";

/// The smaller places whose networks use one of those codes.
const TERRITORIES: &str = "
    208PM 222SM 222VA 234GG 234IM 234JE 242SJ 244AX 310AS 310GU 310MP 310PR 310VI 311GU 311VI 340BL
    340GF 340MF 340MQ 362BQ 362SX 425PS 505CC 505CX 505NF 604EH 647YT 658AC 658TA
";
