//! The numbers of the applications, commands and attribute-value pairs (AVPs) that we use.

/// An application of 3GPP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Application {
    pub name: &'static str,
    pub id: u32,
}

/// A kind of AVP.
#[derive(Debug, Clone, Copy)]
pub struct Attribute {
    pub name: &'static str,
    pub(super) code: u32,
    pub(super) vendor: Option<u32>,
    /// Whether we send it with the M flag. We accept it with or without.
    pub(super) is_mandatory: bool,
}

pub const VENDOR_3GPP: u32 = 10415;

pub const CX: Application = Application { name: "Cx", id: 16_777_216 };
pub const ZN: Application = Application { name: "Zn", id: 16_777_220 };
pub const ZH: Application = Application { name: "Zh", id: 16_777_221 };
pub const SWX: Application = Application { name: "SWx", id: 16_777_265 };

pub const CAPABILITIES_EXCHANGE: u32 = 257;
pub const DEVICE_WATCHDOG: u32 = 280;
pub const DISCONNECT_PEER: u32 = 282;
pub const MULTIMEDIA_AUTH: u32 = 303;
pub const BOOTSTRAPPING_INFO: u32 = 310;

// RFC 6733 4.5
pub const USER_NAME: Attribute = base("User-Name", 1);
pub const HOST_IP_ADDRESS: Attribute = base("Host-IP-Address", 257);
pub const AUTH_APPLICATION_ID: Attribute = base("Auth-Application-Id", 258);
pub const VENDOR_SPECIFIC_APPLICATION_ID: Attribute = base("Vendor-Specific-Application-Id", 260);
pub const SESSION_ID: Attribute = base("Session-Id", 263);
pub const ORIGIN_HOST: Attribute = base("Origin-Host", 264);
pub const SUPPORTED_VENDOR_ID: Attribute = base("Supported-Vendor-Id", 265);
pub const VENDOR_ID: Attribute = base("Vendor-Id", 266);
pub const RESULT_CODE: Attribute = base("Result-Code", 268);
pub const PRODUCT_NAME: Attribute = Attribute { is_mandatory: false, ..base("Product-Name", 269) };
pub const DISCONNECT_CAUSE: Attribute = base("Disconnect-Cause", 273);
pub const AUTH_SESSION_STATE: Attribute = base("Auth-Session-State", 277);
pub const DESTINATION_REALM: Attribute = base("Destination-Realm", 283);
pub const DESTINATION_HOST: Attribute = base("Destination-Host", 293);
pub const ORIGIN_REALM: Attribute = base("Origin-Realm", 296);
pub const EXPERIMENTAL_RESULT: Attribute = base("Experimental-Result", 297);
pub const EXPERIMENTAL_RESULT_CODE: Attribute = base("Experimental-Result-Code", 298);

// TS 29.109 6.3
pub const GBA_USER_SEC_SETTINGS: Attribute = of_3gpp("GBA-UserSecSettings", 400);
pub const TRANSACTION_IDENTIFIER: Attribute = of_3gpp("Transaction-Identifier", 401);
pub const NAF_ID: Attribute = of_3gpp("NAF-Id", 402);
pub const GAA_SERVICE_IDENTIFIER: Attribute = of_3gpp("GAA-Service-Identifier", 403);
pub const KEY_EXPIRY_TIME: Attribute = of_3gpp("Key-ExpiryTime", 404);
pub const ME_KEY_MATERIAL: Attribute = of_3gpp("ME-Key-Material", 405);

// TS 29.229 6.3
pub const PUBLIC_IDENTITY: Attribute = of_3gpp("Public-Identity", 601);
pub const SIP_NUMBER_AUTH_ITEMS: Attribute = of_3gpp("SIP-Number-Auth-Items", 607);
pub const SIP_AUTHENTICATION_SCHEME: Attribute = of_3gpp("SIP-Authentication-Scheme", 608);
pub const SIP_AUTHENTICATE: Attribute = of_3gpp("SIP-Authenticate", 609);
pub const SIP_AUTHORIZATION: Attribute = of_3gpp("SIP-Authorization", 610);
pub const SIP_AUTH_DATA_ITEM: Attribute = of_3gpp("SIP-Auth-Data-Item", 612);
pub const CONFIDENTIALITY_KEY: Attribute = of_3gpp("Confidentiality-Key", 625);
pub const INTEGRITY_KEY: Attribute = of_3gpp("Integrity-Key", 626);

const fn base(name: &'static str, code: u32) -> Attribute {
    Attribute { name, code, vendor: None, is_mandatory: true }
}

const fn of_3gpp(name: &'static str, code: u32) -> Attribute {
    Attribute { vendor: Some(VENDOR_3GPP), ..base(name, code) }
}
