//! Verifies the provider's ID token, and signs the one that takes its place.

use std::sync::Arc;

use secrecy::ExposeSecret;

use crate::claims::Claims;
use crate::claims::input::id_token::SEAL;
use crate::config::Login;
use crate::endpoints::login_keys::LoginKeys;
use crate::idp::RequestContext;
use crate::idp::{BackendError, SignatureError};
use crate::jose::jws::Jws;
use crate::jose::seal;
use crate::jose::signing::{SigningError, SigningKey};
use crate::json::Object;
use crate::script::ThreadPool;

/// The provider's ID token, with the key that will sign in its place.
pub struct Verified {
    pub payload: Object<'static>,
    original: String,
    algorithm: String,
    media_type: Option<String>,
    key: SigningKey,
    max_seal_size: usize,
}

pub fn unusable(why: &str) -> BackendError {
    BackendError::broken(format!(
        "the provider's ID token cannot be rewritten: {why}"
    ))
}

pub async fn verify(
    original: String,
    login: &Login,
    keys: &LoginKeys,
    context: &RequestContext,
) -> Result<Verified, BackendError> {
    let jws = Jws::parse(&original).map_err(|why| {
        let why = if original.split('.').count() == 5 { "it is encrypted" } else { why };
        unusable(&format!(
            "{why}; have the provider sign it with a public key and not encrypt it, or set `id_token: relay` for this client"
        ))
    })?;
    keys.of_provider
        .verify(&jws, None, context)
        .await
        .map_err(|error| match error {
            SignatureError::Provider(error) => error,
            _ => unusable("no key at login.jwks_path verifies it"),
        })?;
    let payload =
        Object::parse_unambiguous(&jws.payload).map_err(|error| unusable(&error.to_string()))?;
    if payload.get("iss").and_then(|it| it.as_text()) != Some(&login.issuer) {
        return Err(unusable(
            "its `iss` is not login.issuer; check that, and public_url",
        ));
    }
    let key = login
        .keys
        .iter()
        .find(|key| key.fits(&jws.algorithm))
        .ok_or_else(|| {
            unusable(&format!(
                "no key in login.key_files fits its `alg`, {}",
                jws.algorithm
            ))
        })?;
    Ok(Verified {
        payload: payload.owned(),
        key: key.clone(),
        algorithm: jws.algorithm,
        media_type: jws.media_type,
        max_seal_size: login.max_seal_size,
        original,
    })
}

impl Verified {
    pub async fn replace(
        self,
        claims: Claims,
        signers: &Arc<ThreadPool>,
    ) -> Result<String, BackendError> {
        let signed = signers.run(None, move || self.sign(&claims)).await;
        Ok(signed.map_err(|_| {
            BackendError::overloaded("too many ID tokens wait for a signature; raise `workers`")
        })??)
    }

    fn sign(&self, claims: &Claims) -> Result<String, SigningError> {
        let payload = str::from_utf8(claims.json()).map_err(|_| SigningError)?;
        let sealed = || seal::seal(&self.original, payload, self.key.secret()?.expose_secret());
        let sealed = (self.max_seal_size > 0).then(sealed).flatten();
        let payload = match sealed
            .filter(|it| it.len() <= self.max_seal_size)
            .zip(payload.strip_suffix('}'))
        {
            Some((sealed, members)) => format!("{members},\"{SEAL}\":\"{sealed}\"}}"),
            None => payload.into(),
        };
        self.key.sign_as(
            &self.algorithm,
            self.media_type.as_deref(),
            payload.as_bytes(),
        )
    }
}
