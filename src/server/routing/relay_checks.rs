//! Which requests may be relayed: none that could reach UserInfo, and none whose 2xx would wrongly open a gateway.

use http::Method;
use pingora_http::RequestHeader;

use super::hosts::VirtualHost;
use super::path_guard::Guard;
use crate::config::host_name;
use crate::endpoints::{Provider, RequestError};
use crate::http::targets::{Target, targets, without_origin};
use crate::token::CheckSettings;

const FORWARDED_HOST: &str = "x-forwarded-host";

/// Gives the targets that the provider may route the request by, and whether it is a gateway's question about another
/// application. Then the headers describe a request to that one, and stay as they are.
pub fn check<'r>(
    request: &'r RequestHeader,
    provider: &Provider,
    host: &VirtualHost,
    guard: &Guard,
) -> Result<(Vec<Target<'r>>, bool), RequestError> {
    // pingora reads any other target as `/`.
    let is_path_or_url = [&b"/"[..], b"http://", b"https://"]
        .iter()
        .any(|start| request.raw_path().starts_with(start));
    if request.method == Method::CONNECT || !is_path_or_url || !request.raw_path_is_utf8() {
        return Err(RequestError::BadRequest(
            "the request's target must be a path",
        ));
    }
    let settings = provider
        .config
        .passthrough
        .as_ref()
        .ok_or(RequestError::NotFound)?;
    let path = request.uri.path();
    // Many providers answer any path with 200, which a gateway with a mistyped route would take for leave to pass.
    if host.beside_forward_auth.covers(path) {
        return Err(RequestError::BesideARoute);
    }
    let public_host = settings
        .headers
        .get(FORWARDED_HOST)
        .and_then(|it| it.to_str().ok());
    let names_another_path = names_another_path(request);
    let names_another_host =
        names_another_path && public_host.is_some_and(|own| names_another_host(request, own));
    let is_a_question = match settings.unfiltered_paths.contains(path) {
        // Introspection or another realm's UserInfo is listed too, and a header must not lead from there to this one's.
        true => {
            names_another_path
                && !guard.covers(path)
                && !host.providers.iter().any(|it| introspects_at(it, path))
        }
        false if names_another_host => return Err(RequestError::GatewaysQuestion),
        false => false,
    };
    let targets: Vec<_> = targets(request)
        .take(if is_a_question { 1 } else { usize::MAX })
        .collect();
    for (path, query) in &targets {
        if (!settings.unfiltered_paths.contains(&**path) && guard.covers(path))
            || guard.covers_query(query)
        {
            return Err(RequestError::LooksLikeUserinfo);
        }
        if host
            .allow_list
            .as_ref()
            .is_some_and(|list| !list.allows(path))
        {
            return Err(RequestError::NotRelayed);
        }
    }
    Ok((targets, is_a_question))
}

fn introspects_at(provider: &Provider, path: &str) -> bool {
    matches!(&provider.config.token.check, CheckSettings::Introspection(it) if it.target.url.path() == path)
}

fn names_another_path(request: &RequestHeader) -> bool {
    let mut lines = ["x-forwarded-uri", "x-original-url"]
        .into_iter()
        .flat_map(|name| request.headers.get_all(name));
    lines.any(|line| {
        let target = String::from_utf8_lossy(line.as_bytes());
        target.split('?').next().map(without_origin) != Some(request.uri.path())
    })
}

fn names_another_host(request: &RequestHeader, own: &str) -> bool {
    request.headers.get_all(FORWARDED_HOST).iter().any(|line| {
        let hosts = String::from_utf8_lossy(line.as_bytes());
        hosts
            .split(',')
            .any(|host| !host_name(host.trim()).eq_ignore_ascii_case(host_name(own)))
    })
}
