//! How `init` reaches the provider, and the settings that make the proxy reach it alike.

use std::path::PathBuf;

use serde_json::Value;
use url::Url;

use crate::cli::output::CommandError;
use crate::config::framework::files::Files;
use crate::http::tls::{self, ClientTls};
use crate::idp::RequestContext;
use crate::idp::client::egress::Egress;
use crate::idp::{BackendError, HttpClient, Target};
use crate::telemetry::labels::Call;
use crate::telemetry::meter::Meter;

pub struct Reach {
    ca_file: Option<PathBuf>,
    proxy_url: Option<String>,
    tls: ClientTls,
    egress: Option<Egress>,
    pub meter: Meter,
}

impl Reach {
    pub fn new(ca_file: Option<PathBuf>, proxy_url: Option<String>) -> Result<Self, CommandError> {
        let read = |file: &PathBuf| {
            let pem = Files::default()
                .read(file)
                .map_err(|error| error.to_string());
            pem.and_then(|pem| tls::certificates(&pem))
                .map_err(|cause| format!("cannot use {}: {cause}", file.display()))
        };
        let egress = proxy_url.as_deref().map(Egress::parse).transpose();
        Ok(Self {
            tls: ClientTls {
                authorities: ca_file.as_ref().map(read).transpose()?,
                identity: None,
            },
            egress: egress.map_err(|cause| format!("--proxy-url: {cause}"))?,
            ca_file,
            proxy_url,
            meter: Meter::new(None, &[]),
        })
    }

    pub fn target(&self, url: Url) -> Target {
        Target {
            tls: self.tls.clone(),
            egress: self.egress.clone(),
            ..Target::plain("", "--issuer", url)
        }
    }

    pub async fn json(&self, url: &Url) -> Result<Value, BackendError> {
        let client = HttpClient::on_reqwest(
            self.target(url.clone()),
            Some(self.meter.calls(Call::Discovery)),
        );
        let text = client.fetch(&RequestContext::default()).await?;
        serde_json::from_str(&text)
            .map_err(|_| BackendError::invalid_response(client.target.as_ref(), "it is not JSON"))
    }

    /// The lines for a section that calls `url`.
    pub fn settings(&self, url: &Url) -> String {
        let ca_file = self.ca_file.iter().filter(|_| url.scheme() == "https");
        let tls =
            ca_file.map(|file| format!("  tls: {{ca_file: {}}}\n", quoted(file.to_string_lossy())));
        let egress = self.proxy_url.iter().map(|url| {
            let advice = if url.contains('@') {
                "   # better kept in a variable, as ${EGRESS_URL}"
            } else {
                ""
            };
            format!("  proxy_url: {}{advice}\n", quoted(url))
        });
        tls.chain(egress).collect()
    }
}

/// The provider's text must stay text: neither YAML nor a variable.
pub fn quoted(text: impl AsRef<str>) -> String {
    Value::from(text.as_ref().replace("${", "$${")).to_string()
}
