//! The command's arguments, and its two requests on Ut.

use std::path::PathBuf;

use hyper::{Method, StatusCode, Uri};

use super::bootstrap::{Sim, bootstrap};
use super::web::{Call, Challenge};
use crate::aka::{Card, Milenage, NafId, ProtocolId};
use crate::cli::{Failure, harmless, note, print};
use crate::config::Config;
use crate::gba::Impi;
use crate::http::client::host_and_port;
use crate::identity::Domain;
use crate::tls::Trust;

#[derive(clap::Args)]
#[command(after_help = "It prints the body of the answer, and tells each step on standard error.")]
pub struct Arguments {
    /// The document or element, such as
    /// http://HOST/simservs.ngn.etsi.org/users/tel:+15550100001/simservs.xml
    url: Uri,
    /// The SIM's IMSI, of one of network.home_networks
    #[arg(long, required_unless_present = "impi", conflicts_with = "impi")]
    imsi: Option<String>,
    /// The private identity, in place of the IMSI
    #[arg(long)]
    impi: Option<Impi>,
    /// The SIM's K, in hexadecimal
    #[arg(long, env = "SIMSERVD_K", hide_env_values = true)]
    k: String,
    /// The SIM's OPc, in hexadecimal
    #[arg(long, env = "SIMSERVD_OPC", hide_env_values = true)]
    opc: String,
    /// The type of the card
    #[arg(long, value_enum, default_value_t)]
    card: Card,
    /// Where to bootstrap, if not at / on the same server
    #[arg(long, value_name = "URL")]
    bsf: Option<Uri>,
    /// The certificate authority for https, if it is not one of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// The method; by default GET, or PUT with --data
    #[arg(short = 'X', long)]
    method: Option<Method>,
    /// A header to send, as NAME: VALUE
    #[arg(short = 'H', long)]
    header: Vec<String>,
    /// The body to send
    #[arg(short, long)]
    data: Option<String>,
}

pub async fn run(config: &Config, arguments: Arguments) -> Result<(), Failure> {
    let (sim, call) = (arguments.sim(config)?, arguments.call()?);
    let mut answer = call.send(None).await?;
    if answer.status == StatusCode::UNAUTHORIZED {
        let challenge = Challenge::of(&answer)?;
        let naf = NafId {
            name: naf_name(&challenge, &call.url)?,
            protocol: ProtocolId::of_digest(answer.cipher_suite),
        };
        note(&format!("the server asks for a key for {}", naf.name));
        let session = bootstrap(&sim, arguments.bsf_url()?, call.trust.clone()).await?;
        let password = session.key(&naf).password();
        let (credentials, _) = challenge.answer(&session.btid, password.as_bytes(), &call);
        answer = call.send(Some(credentials.to_string())).await?;
    }
    let body = harmless(&String::from_utf8_lossy(&answer.body).replace("\r\n", "\n"));
    print(&if body.is_empty() || body.ends_with('\n') { body } else { body + "\n" })?;
    match answer.status {
        StatusCode::UNAUTHORIZED => Err("the server does not take the key; its log says why".into()),
        status if status.is_success() => {
            note(&format!("the server has answered {status}"));
            Ok(())
        }
        status => Err(format!("the server has answered {status}").into()),
    }
}

impl Arguments {
    fn sim(&self, config: &Config) -> Result<Sim, Failure> {
        let impi = match &self.impi {
            Some(impi) => impi.clone(),
            None => {
                let identity = config.plan().imsi_identity(self.imsi.as_deref().unwrap_or_default());
                let identity = identity
                    .map_err(|error| format!("--imsi: {error}; give the server's --config, or --impi"))?;
                identity.as_str().trim_start_matches("sip:").parse()?
            }
        };
        // Not left to the parser of the arguments, whose error would repeat the key.
        let k = self.k.parse().map_err(|error| format!("--k: {error}"))?;
        let opc = self.opc.parse().map_err(|error| format!("--opc: {error}"))?;
        Ok(Sim { impi, milenage: Milenage::new(k, opc), card: self.card })
    }

    fn call(&self) -> Result<Call, Failure> {
        let mut headers = Vec::new();
        for line in &self.header {
            let (name, value) = line.split_once(':').ok_or("a header is given as NAME: VALUE")?;
            headers.push((name.trim().parse()?, value.trim().parse()?));
        }
        let trust = self.ca.clone().map(|file| Trust::Authority { file, always_checks_name: true });
        Ok(Call {
            method: self.method.clone().unwrap_or(if self.data.is_some() {
                Method::PUT
            } else {
                Method::GET
            }),
            headers,
            body: self.data.clone().unwrap_or_default(),
            ..Call::get(self.url.clone(), trust.unwrap_or(Trust::System))
        })
    }

    fn bsf_url(&self) -> Result<Uri, Failure> {
        let mut root = self.url.clone().into_parts();
        root.path_and_query = Some("/".parse()?);
        Ok(self.bsf.clone().map_or_else(|| Uri::from_parts(root), Ok)?)
    }
}

fn naf_name(challenge: &Challenge, url: &Uri) -> Result<Domain, Failure> {
    let realm = challenge.realm.split(';').find_map(|realm| realm.strip_prefix("3GPP-bootstrapping@"));
    let name: Domain =
        realm.ok_or("the server asks for a password and not for GBA; it needs a [gba] table")?.parse()?;
    if let Ok(host) = host_and_port(url).0.parse::<Domain>()
        && host.ip().is_none()
        && host != name
    {
        note(&format!("warning: a handset may refuse {name} when it has asked for {host}; see gba.naf_name"));
    }
    Ok(name)
}
