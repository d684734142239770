//! Verifies a server against the authorities in a file, as libpq does.
//!
//! webpki judges every certificate that follows the rules of the web. It refuses three kinds that OpenSSL
//! accepts and that PostgreSQL's manual makes: version 1, a server's certificate that is also an authority's,
//! and one that has its host only in the common name. Only those are judged here, by RFC 5280 6.1. A chain
//! that needs more than is checked here, such as name constraints, is refused.

use std::net::IpAddr;
use std::sync::Arc;

use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, OtherError, RootCertStore};
use x509_cert::der::Decode;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{
    BasicConstraints, CertificatePolicies, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName,
};
use x509_cert::{Certificate, Version};

use super::certificate::provider;
use super::public_key::has_issued;

#[derive(Debug)]
pub struct PrivateAuthority {
    pub certificates: Vec<CertificateDer<'static>>,
    /// Otherwise a certificate that is itself in the file may have any name: it identifies one server.
    pub always_checks_name: bool,
}

#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error("no authority in the file has signed it")]
    UnknownIssuer,
    #[error("it is not valid for name {0:?}")]
    Name(String),
    #[error("{0:?} has expired, or is not yet valid")]
    Validity(String),
    #[error("{0:?} is not meant for a TLS server")]
    Purpose(String),
    #[error("{0:?} may not sign this certificate")]
    NoAuthority(String),
    #[error("{0:?} has name constraints or an extension that is not understood")]
    Extension(String),
}

impl PrivateAuthority {
    pub fn verify(
        &self,
        presented: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        let checks_name = self.always_checks_name || !self.certificates.contains(presented);
        let Err(refusal) =
            self.verify_with_webpki(presented, intermediates, checks_name.then_some(host), now)
        else {
            return Ok(());
        };
        let Ok(server) = Certificate::from_der(presented) else { return Err(refusal) };
        let needs_common_name = checks_name && !has_alternative_name_like(&server, host);
        if server.tbs_certificate.version == Version::V3 && !is_authority(&server) && !needs_common_name {
            return Err(refusal);
        }
        let mut outcome = self.verify_chain(&server, intermediates, now);
        if outcome.is_ok() && checks_name && !is_for(&server, host) {
            outcome = Err(Flaw::Name(host.to_str().into()));
        }
        outcome.map_err(|flaw| CertificateError::Other(OtherError(Arc::new(flaw))).into())
    }

    fn verify_with_webpki(
        &self,
        presented: &CertificateDer,
        intermediates: &[CertificateDer],
        host: Option<&ServerName>,
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        // webpki does not look at the dates of a root.
        let is_out_of_date =
            |root: &[u8]| Certificate::from_der(root).is_ok_and(|root| !is_current(&root, now));
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(
            self.certificates.iter().filter(|root| !is_out_of_date(root)).cloned(),
        );
        let server = ParsedCertificate::try_from(presented)?;
        let algorithms = provider().signature_verification_algorithms.all;
        verify_server_cert_signed_by_trust_anchor(&server, &roots, intermediates, now, algorithms)?;
        host.map_or(Ok(()), |host| verify_server_name(&server, host))
    }

    /// Follows the signatures from `server` to a self-signed certificate in the file.
    fn verify_chain(&self, server: &Certificate, sent: &[CertificateDer], now: UnixTime) -> Result<(), Flaw> {
        check_use(server, now)?;
        let usage = extension::<KeyUsage>(server)?;
        if usage.is_some_and(|usage| {
            !(usage.digital_signature() || usage.key_encipherment() || usage.key_agreement())
        }) {
            return Err(Flaw::Purpose(subject(server)));
        }
        let trusted = parse_all(&self.certificates);
        let sent = parse_all(&sent[..sent.len().min(LONGEST_CHAIN)]);
        let mut certificate = server;
        for intermediates_below in 0..LONGEST_CHAIN {
            if is_self_issued(certificate) && trusted.contains(certificate) {
                return Ok(());
            }
            // A renewed authority may be there twice, so one that is unfit does not end the search.
            let mut issuer = Err(Flaw::UnknownIssuer);
            for candidate in trusted.iter().chain(&sent) {
                if issuer.is_err() && candidate != certificate && has_issued(candidate, certificate) {
                    let is_root = is_self_issued(candidate) && trusted.contains(candidate);
                    issuer = check_issuer(candidate, is_root, intermediates_below, now).map(|()| candidate);
                }
            }
            certificate = issuer?;
        }
        Err(Flaw::UnknownIssuer)
    }
}

/// What must hold of every certificate in the chain.
fn check_use(certificate: &Certificate, now: UnixTime) -> Result<(), Flaw> {
    if !is_current(certificate, now) {
        return Err(Flaw::Validity(subject(certificate)));
    }
    let understood = [
        BasicConstraints::OID,
        KeyUsage::OID,
        ExtendedKeyUsage::OID,
        SubjectAltName::OID,
        CertificatePolicies::OID,
    ];
    for extension in certificate.tbs_certificate.extensions.iter().flatten() {
        if extension.extn_id == NameConstraints::OID
            || (extension.critical && !understood.contains(&extension.extn_id))
        {
            return Err(Flaw::Extension(subject(certificate)));
        }
    }
    // Names that cannot be read must not pass for none, which would let the common name count.
    extension::<SubjectAltName>(certificate)?;
    match extension::<ExtendedKeyUsage>(certificate)? {
        Some(purposes) if !purposes.0.contains(&ID_KP_SERVER_AUTH) => {
            Err(Flaw::Purpose(subject(certificate)))
        }
        _ => Ok(()),
    }
}

fn check_issuer(
    issuer: &Certificate,
    is_root: bool,
    intermediates_below: usize,
    now: UnixTime,
) -> Result<(), Flaw> {
    check_use(issuer, now)?;
    let may_issue = match extension::<BasicConstraints>(issuer)? {
        Some(BasicConstraints { ca, path_len_constraint }) => {
            ca && path_len_constraint.is_none_or(|most| intermediates_below <= most.into())
        }
        // Version 1 cannot say that it is an authority. The operator says so, by naming it as a root.
        None => is_root && issuer.tbs_certificate.version == Version::V1,
    };
    if !may_issue || extension::<KeyUsage>(issuer)?.is_some_and(|usage| !usage.key_cert_sign()) {
        return Err(Flaw::NoAuthority(subject(issuer)));
    }
    Ok(())
}

/// libpq's rule: the common name counts unless there is an alternative name of the host's kind.
fn is_for(server: &Certificate, host: &ServerName) -> bool {
    let is_host = |name: &GeneralName| match (name, host) {
        (GeneralName::DnsName(pattern), _) => name_matches(pattern.as_bytes(), host),
        (GeneralName::IpAddress(octets), ServerName::IpAddress(address)) => match IpAddr::from(*address) {
            IpAddr::V4(address) => octets.as_bytes() == address.octets(),
            IpAddr::V6(address) => octets.as_bytes() == address.octets(),
        },
        _ => false,
    };
    if alternative_names(server).iter().any(is_host) {
        return true;
    }
    if has_alternative_name_like(server, host) {
        return false;
    }
    let mut attributes = server.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
    let common_name = attributes.find(|attribute| attribute.oid == COMMON_NAME);
    common_name.is_some_and(|name| name_matches(name.value.value(), host))
}

/// A leading `*` stands for the whole first label of a DNS name.
fn name_matches(pattern: &[u8], host: &ServerName) -> bool {
    let text = host.to_str();
    match (pattern.strip_prefix(b"*."), host, text.split_once('.')) {
        (Some(domain), ServerName::DnsName(_), Some((_, rest))) => {
            !domain.is_empty() && domain.eq_ignore_ascii_case(rest.as_bytes())
        }
        _ => pattern.eq_ignore_ascii_case(text.as_bytes()),
    }
}

fn has_alternative_name_like(server: &Certificate, host: &ServerName) -> bool {
    alternative_names(server).iter().any(|name| match host {
        ServerName::IpAddress(_) => matches!(name, GeneralName::IpAddress(_)),
        _ => matches!(name, GeneralName::DnsName(_)),
    })
}

fn alternative_names(certificate: &Certificate) -> Vec<GeneralName> {
    match extension(certificate) {
        Ok(Some(SubjectAltName(names))) => names,
        _ => Vec::new(),
    }
}

fn is_authority(certificate: &Certificate) -> bool {
    matches!(extension(certificate), Ok(Some(BasicConstraints { ca: true, .. })))
}

fn is_self_issued(certificate: &Certificate) -> bool {
    certificate.tbs_certificate.subject == certificate.tbs_certificate.issuer
}

fn is_current(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [start, end] =
        [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (start..=end).contains(&now.as_secs())
}

fn extension<'c, T: Decode<'c> + AssociatedOid>(certificate: &'c Certificate) -> Result<Option<T>, Flaw> {
    let found = certificate.tbs_certificate.get().map_err(|_| Flaw::Extension(subject(certificate)))?;
    Ok(found.map(|(_is_critical, extension)| extension))
}

fn subject(certificate: &Certificate) -> String {
    certificate.tbs_certificate.subject.to_string()
}

fn parse_all(certificates: &[CertificateDer]) -> Vec<Certificate> {
    certificates.iter().filter_map(|certificate| Certificate::from_der(certificate).ok()).collect()
}

const LONGEST_CHAIN: usize = 8;

#[cfg(test)]
mod tests {
    use super::*;

    /// The examples of RFC 6125 6.4.3, where libpq allows no partial wildcard.
    #[test]
    fn a_wildcard_stands_for_one_whole_label_of_a_dns_name() {
        for (pattern, host, expected) in [
            ("*.example.com", "foo.EXAMPLE.com", true),
            ("*.example.com", "bar.foo.example.com", false),
            ("*.example.com", "example.com", false),
            ("baz*.example.net", "baz1.example.net", false),
            ("bar.*.example.net", "bar.foo.example.net", false),
            ("*.0.2.1", "192.0.2.1", false),
        ] {
            assert_eq!(
                name_matches(pattern.as_bytes(), &host.try_into().unwrap()),
                expected,
                "{pattern} {host}"
            );
        }
    }
}
