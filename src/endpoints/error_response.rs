//! The one place that maps a failed request to HTTP: what its client and the metrics learn.

use http::HeaderValue;
use http::header::{ALLOW, RETRY_AFTER, WWW_AUTHENTICATE};

use super::error::RequestError;
use crate::claims::ClaimsError;
use crate::http::response::{JSON, Response};
use crate::idp::loop_mark::{CDN_LOOP, Loop};
use crate::idp::{BackendError, BackendErrorKind};
use crate::script::Cause;
use crate::telemetry::labels::Outcome;

/// What the client and the metrics learn of a refusal.
struct Public {
    status: u16,
    code: &'static str,
    description: &'static str,
    outcome: Outcome,
}

impl Outcome {
    fn told(self, status: u16, code: &'static str, description: &'static str) -> Public {
        Public {
            status,
            code,
            description,
            outcome: self,
        }
    }
}

impl RequestError {
    fn public(&self) -> Public {
        use Outcome::*;
        const UNAVAILABLE: &str = "temporarily_unavailable";
        let provider_error = ProviderError.told(
            502,
            "server_error",
            "the identity provider gave no usable answer",
        );
        let internal_error =
            InternalError.told(500, "server_error", "the claims could not be put together");
        let by_policy =
            |status, code| ProcedureRefused.told(status, code, "the request is refused by policy");
        match self {
            Self::NoToken => NoToken.told(401, "", ""),
            Self::Refused(code @ "invalid_client", why) => InvalidRequest.told(401, code, why),
            Self::Refused(code @ "invalid_grant", why) => InvalidToken.told(400, code, why),
            Self::Refused(code @ ("access_denied" | "login_required"), why) => {
                AccessDenied.told(400, code, why)
            }
            Self::Refused(code, why) => InvalidRequest.told(400, code, why),
            Self::BadRequest(why) => InvalidRequest.told(400, "invalid_request", why),
            Self::NotFound
            | Self::NotRelayed
            | Self::LooksLikeUserinfo
            | Self::BesideARoute
            | Self::GatewaysQuestion
            | Self::OtherSpellingOfKeys
            | Self::AmbiguousLogin
            | Self::UnknownHost => {
                NotFound.told(404, "not_found", "nothing is served at this path")
            }
            Self::Method(allowed) => {
                let advice = match (allowed.contains("GET"), allowed.contains("POST")) {
                    (true, true) => "use GET or POST",
                    (true, false) => "use GET",
                    _ => "use POST",
                };
                MethodNotAllowed.told(405, "invalid_request", advice)
            }
            Self::TooSlow => {
                InvalidRequest.told(408, "invalid_request", "the request came too slowly")
            }
            Self::TooLargeForLogin => {
                TooLarge.told(413, "invalid_request", "the body is larger than 1 MiB")
            }
            Self::InvalidGrant(cause) => {
                cause
                    .outcome()
                    .told(400, "invalid_grant", "this user is not allowed here")
            }
            Self::NotTheHintsUser => AccessDenied.told(
                400,
                "invalid_grant",
                "another user has logged in than the one who was expected",
            ),
            Self::NotForUserinfo => InsufficientScope.told(200, "", ""),
            Self::LacksScope(_) => InsufficientScope.told(
                403,
                "insufficient_scope",
                "the access token lacks a scope that this API needs",
            ),
            Self::SpoofedHeader(_) => InvalidRequest.told(
                403,
                "invalid_request",
                "the request has a header that only the gateway may set",
            ),
            Self::HeadersTooLarge(_) => internal_error,
            Self::Forbidden(cause) => {
                cause
                    .outcome()
                    .told(403, "access_denied", "the request is refused by policy")
            }
            Self::TooLarge => {
                TooLarge.told(413, "invalid_request", "the body is larger than 64 KiB")
            }
            Self::Loop(kind) => {
                let outcome = match kind {
                    Loop::OwnMark(_) => ProviderError,
                    // Anyone can make up the marks of other replicas, and must not page an operator.
                    Loop::ManyMarks => InvalidRequest,
                };
                outcome.told(508, "server_error", "the request went in a loop")
            }
            Self::Token(_) | Self::UpstreamRefuses | Self::Claims(ClaimsError::DeadToken) => {
                InvalidToken.told(
                    401,
                    "invalid_token",
                    "the access token is expired, revoked or not valid here",
                )
            }
            Self::NeedsDpop => InvalidToken.told(
                401,
                "invalid_token",
                "this token needs the DPoP scheme and a proof",
            ),
            Self::Proof { status, code } => InvalidToken.told(
                *status,
                code,
                "send one new DPoP proof, with the nonce if one is given",
            ),
            Self::NoOpenid(_) => InsufficientScope.told(
                403,
                "insufficient_scope",
                "the access token lacks the openid scope",
            ),
            Self::UpstreamForbids => InsufficientScope.told(
                403,
                "insufficient_scope",
                "the access token may not read this user",
            ),
            Self::Provider(error) => match error.kind {
                BackendErrorKind::Broken => provider_error,
                BackendErrorKind::Busy { .. } => {
                    ProviderBusy.told(503, UNAVAILABLE, "the identity provider is busy")
                }
                BackendErrorKind::Overloaded => {
                    Overloaded.told(503, UNAVAILABLE, "too many requests are under way")
                }
                BackendErrorKind::Timeout => {
                    ProviderTimeout.told(504, UNAVAILABLE, "the identity provider is too slow")
                }
            },
            Self::Procedure(error) => match error.cause {
                Cause::Refusal(400) => by_policy(400, "invalid_request"),
                Cause::Refusal(401) => by_policy(401, "invalid_token"),
                Cause::Refusal(403) => by_policy(403, "insufficient_scope"),
                Cause::Refusal(404) => by_policy(404, "not_found"),
                _ => internal_error,
            },
            Self::Claims(ClaimsError::NotAllowed { .. }) => {
                AccessDenied.told(403, "access_denied", "this user is not allowed here")
            }
            Self::Claims(ClaimsError::TooMuchOutput(_) | ClaimsError::KeyIsAHeading(_)) => {
                internal_error
            }
            Self::Claims(_) | Self::UpstreamObjects(_) | Self::CannotSign(_) => provider_error,
        }
    }

    pub fn status(&self) -> u16 {
        self.public().status
    }

    /// The OAuth error code, and what the client may read of the reason.
    pub fn told(&self) -> (&'static str, &'static str) {
        let Public {
            code, description, ..
        } = self.public();
        (code, description)
    }

    pub fn outcome(&self) -> Outcome {
        self.public().outcome
    }

    /// A client that used DPoP is challenged in that scheme.
    pub fn response(&self, used_dpop: bool) -> Response {
        let public = self.public();
        if let Self::NoToken = self {
            // RFC 6750 3.1: no error information for a client that did not try.
            let mut response = Response::empty(public.status);
            response.set(
                WWW_AUTHENTICATE,
                HeaderValue::from_static("Bearer realm=\"userinfo\""),
            );
            return response;
        }
        let body =
            serde_json::json!({"error": public.code, "error_description": public.description});
        let mut response = Response::new(public.status, JSON, body.to_string());
        let (name, value) = match (self, public.status) {
            (_, 400 | 401 | 403) => (WWW_AUTHENTICATE, self.challenge(&public, used_dpop)),
            // Tells the proxy that sent the request that this 508 is no provider's.
            (Self::Loop(_), _) => (CDN_LOOP, Some(HeaderValue::from_static("userinfo-proxy"))),
            (Self::Method(allowed), _) => (ALLOW, Some(HeaderValue::from_static(allowed))),
            (
                Self::Provider(BackendError {
                    kind: BackendErrorKind::Busy { retry_after },
                    ..
                }),
                _,
            ) => (RETRY_AFTER, retry_after.clone()),
            (_, status) => (
                RETRY_AFTER,
                (status == 503).then(|| HeaderValue::from_static("1")),
            ),
        };
        if let Some(value) = value {
            response.set(name, value);
        }
        response
    }

    fn challenge(&self, public: &Public, used_dpop: bool) -> Option<HeaderValue> {
        let Public {
            code, description, ..
        } = public;
        let scheme = if used_dpop || matches!(self, Self::Proof { .. }) {
            "DPoP"
        } else {
            "Bearer"
        };
        let more = match self {
            Self::NoOpenid(_) => ", scope=\"openid\"",
            // RFC 9449 7.2: the error goes with the scheme that was used, and the right one is
            // offered beside it.
            Self::NeedsDpop => ", DPoP realm=\"userinfo\"",
            _ => "",
        };
        format!("{scheme} error=\"{code}\", error_description=\"{description}\"{more}")
            .try_into()
            .ok()
    }
}
