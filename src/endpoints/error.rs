//! Every way that a request can fail, and what each means at each endpoint.

use http::HeaderName;

use crate::claims::ClaimsError;
use crate::http::exchange::{BadBody, BadHead};
use crate::idp::BackendError;
use crate::idp::loop_mark::Loop;
use crate::idp::userinfo_call::UpstreamRefusal;
use crate::memory::OutOfMemory;
use crate::relay::RelayError;
use crate::script::ScriptError;
use crate::token::{InvalidToken, TokenError};

/// `Display` gives the detail, which is for the log and never for the client.
#[derive(Debug, thiserror::Error)]
pub enum RequestError {
    #[error("the request has no access token")]
    NoToken,
    #[error("{0}")]
    BadRequest(&'static str),
    #[error("the path is not in `paths`, or is another spelling of one that is")]
    NotFound,
    #[error(
        "the path looks like UserInfo's, or was that under an earlier config, so it is not relayed; check upstream.url and `paths`, or list it in `unfiltered_paths`"
    )]
    LooksLikeUserinfo,
    #[error(
        "the path is no route of `forward_auth`, and nothing beside those is relayed; check the gateway's config"
    )]
    BesideARoute,
    #[error(
        "a gateway asks the provider about another host, which `public_url` would overwrite; list this path in `unfiltered_paths`"
    )]
    GatewaysQuestion,
    #[error("the path is not in `relay_paths`, or could climb out of its prefix there")]
    NotRelayed,
    #[error("the path, the query or a header is another spelling of login.jwks_path")]
    OtherSpellingOfKeys,
    #[error(
        "the path could lead to the `login` of several providers; give each its own `hosts` or paths"
    )]
    AmbiguousLogin,
    #[error("no provider serves this host; check `hosts`, and the `Host` that the gateway sends")]
    UnknownHost,
    /// It holds the methods that are allowed.
    #[error("the method is not allowed")]
    Method(&'static str),
    #[error("the request's body is larger than 64 KiB")]
    TooLarge,
    #[error("the client took longer than limits.request_timeout or limits.relay_timeout")]
    TooSlow,
    #[error(transparent)]
    Loop(#[from] Loop),
    #[error(transparent)]
    Token(#[from] InvalidToken),
    #[error(
        "the token lacks the `openid` scope; if the client asked for it, \
         check {0}.scope_field, {0}.scope_separator and require_openid"
    )]
    NoOpenid(&'static str),
    #[error("the token is bound to a DPoP key, but came as a bearer token")]
    NeedsDpop,
    #[error(
        "the DPoP proof is missing, repeated or refused ({code}); if it is a good one, check \
         public_url"
    )]
    Proof { status: u16, code: &'static str },
    #[error("upstream.url refuses the token; if it is a good one, check public_url")]
    UpstreamRefuses,
    #[error("upstream.url answered 403 for this token")]
    UpstreamForbids,
    /// A 4xx that says nothing of the token.
    #[error(transparent)]
    UpstreamObjects(BackendError),
    /// The token endpoint refuses the user whom this error is about.
    #[error(transparent)]
    InvalidGrant(Box<RequestError>),
    #[error("the user who has logged in is not the one of the request's id_token_hint")]
    NotTheHintsUser,
    /// It never reaches a client, whose tokens go out without the ID token.
    #[error(
        "the access token is an API's or a machine's, so its ID token is left out; to keep that, set `id_token: without_userinfo` and `assume_scopes` for this client"
    )]
    NotForUserinfo,
    #[error("the token lacks the scope `{0}`, which `require_scopes` names")]
    LacksScope(String),
    #[error(
        "the request has another spelling of `{0}`, which a back end could take for the proxy's"
    )]
    SpoofedHeader(HeaderName),
    #[error(
        "the headers of this route of `forward_auth` would have {0} bytes, and 32 KiB is the most; release fewer values"
    )]
    HeadersTooLarge(usize),
    /// A gateway takes any other 4xx for a failure of the proxy's.
    #[error(transparent)]
    Forbidden(Box<RequestError>),
    #[error("the request's body is larger than 1 MiB")]
    TooLargeForLogin,
    /// The broker refuses the request, with an OAuth error code and a reason that the client may read.
    #[error("{1}")]
    Refused(&'static str, &'static str),
    #[error("{0}")]
    CannotSign(&'static str),
    #[error(transparent)]
    Provider(#[from] BackendError),
    #[error(transparent)]
    Claims(#[from] ClaimsError),
    #[error(transparent)]
    Procedure(#[from] ScriptError),
}

impl From<TokenError> for RequestError {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Invalid(invalid) => invalid.into(),
            TokenError::Provider(error) => error.into(),
        }
    }
}

impl From<UpstreamRefusal> for RequestError {
    fn from(refusal: UpstreamRefusal) -> Self {
        match refusal {
            UpstreamRefusal::DeadToken => Self::UpstreamRefuses,
            UpstreamRefusal::Unclear(error) => Self::UpstreamObjects(error),
            UpstreamRefusal::Forbidden => Self::UpstreamForbids,
            UpstreamRefusal::Proof { status, code } => Self::Proof { status, code },
        }
    }
}

impl From<BadHead> for RequestError {
    fn from(cause: BadHead) -> Self {
        match cause {
            BadHead::Malformed(why) => Self::BadRequest(why),
            BadHead::OutOfMemory => OutOfMemory.into(),
        }
    }
}

impl From<BadBody> for RequestError {
    fn from(cause: BadBody) -> Self {
        match cause {
            BadBody::TooLarge => Self::TooLarge,
            BadBody::TooSlow => Self::TooSlow,
            BadBody::Malformed => Self::BadRequest("the request's body is cut off or malformed"),
            BadBody::OutOfMemory => OutOfMemory.into(),
        }
    }
}

impl From<RelayError> for RequestError {
    fn from(error: RelayError) -> Self {
        match error {
            RelayError::Client(why) => Self::BadRequest(why),
            RelayError::ClientTooSlow => Self::TooSlow,
            RelayError::Stopped => Self::LooksLikeUserinfo,
            RelayError::Provider(error) => error.into(),
        }
    }
}

impl From<OutOfMemory> for RequestError {
    fn from(error: OutOfMemory) -> Self {
        Self::Provider(error.into())
    }
}

impl RequestError {
    pub(super) fn may_hide_a_dead_token(&self) -> bool {
        matches!(
            self,
            Self::UpstreamForbids
                | Self::UpstreamObjects(_)
                | Self::Claims(ClaimsError::Envelope(_) | ClaimsError::NoSuccess)
        )
    }

    /// Whether the upstream itself has said so.
    pub(super) fn is_a_dead_token(&self) -> bool {
        matches!(
            self,
            Self::UpstreamRefuses | Self::Claims(ClaimsError::DeadToken)
        )
    }

    /// Whether what is cached of the token must go.
    pub(super) fn outdates_the_token(&self) -> bool {
        self.is_a_dead_token() || self.is_another_users() || matches!(self, Self::UpstreamForbids)
    }

    pub(super) fn is_another_users(&self) -> bool {
        matches!(
            self,
            Self::Claims(ClaimsError::OtherSubject | ClaimsError::SubjectNoLongerAgrees)
        )
    }

    /// Whether the upstream's document may be no answer to this request at all.
    pub(super) fn doubts_the_document(&self) -> bool {
        use ClaimsError::*;
        matches!(
            self,
            Self::Claims(
                Unreadable(_)
                    | Envelope(_)
                    | NoSuccess
                    | NoSubject
                    | SubjectRule(_)
                    | OtherSubject
                    | SubjectNoLongerAgrees
                    | OtherSubjectInIdToken
                    | SubjectOnlyInToken
                    | SubjectNotFromUpstream
            )
        )
    }

    /// The token endpoint never answers 401 or 403 for a token that it has just issued.
    pub fn at_the_token_endpoint(self) -> Self {
        match (&self, self.status()) {
            (Self::Claims(ClaimsError::NotAllowed { .. }) | Self::Procedure(_), ..500) => {
                Self::InvalidGrant(Box::new(self))
            }
            (Self::NotForUserinfo | Self::NotTheHintsUser, _) => self,
            (_, ..500) => {
                BackendError::broken(format!("the new access token is refused: {self}")).into()
            }
            _ => self,
        }
    }

    /// The same under `login`, which has remedies for a token that the provider will not discuss.
    pub fn at_a_login(self) -> Self {
        let advice = match self {
            Self::Token(InvalidToken::Inactive) => {
                "introspection calls the new access token inactive; at the provider, add \
                 introspection.client_id to this client's audience, or check public_url. For a \
                 client of the provider's own, set `id_token: relay`"
            }
            Self::UpstreamRefuses | Self::UpstreamForbids => {
                "upstream.url refuses the new access token; if only this client's, set \
                 `id_token: without_userinfo` or `relay` for it, and otherwise check public_url"
            }
            other => return other.at_the_token_endpoint(),
        };
        BackendError::broken(advice).into()
    }

    /// An API logs its user out for an inactive token, so only a refusal of the user stays below 500.
    pub fn at_introspection(self) -> Self {
        match (&self, self.status()) {
            (Self::Claims(ClaimsError::NotAllowed { .. }) | Self::Procedure(_), _) | (_, 500..) => {
                self
            }
            _ => BackendError::broken(format!("introspection calls the token active, but {self}; if this client's tokens are not for UserInfo, give it `id_token: without_userinfo` under `login`, or list the path in `unfiltered_paths`"))
                .into(),
        }
    }

    pub(super) fn is_a_definite_refusal(&self) -> bool {
        self.status() < 500 && !self.is_undecided()
    }

    /// Whether `require` fails only for fields that the ID token or the introspection response lacks.
    pub(super) fn is_undecided(&self) -> bool {
        match self {
            Self::InvalidGrant(cause) => cause.is_undecided(),
            Self::Claims(error) => error.is_undecided(),
            _ => false,
        }
    }

    /// A gateway knows no refusals but 401 and 403.
    pub fn at_a_gateway(self) -> Self {
        match (&self, self.status()) {
            (_, 401 | 403 | 500..) => self,
            (Self::BadRequest(_) | Self::Proof { .. }, _) => InvalidToken::NotOneInTheHeader.into(),
            _ => Self::Forbidden(Box::new(self)),
        }
    }

    /// The user whom `require` has refused.
    pub fn refused_subject(&self) -> Option<&str> {
        match self {
            Self::Claims(ClaimsError::NotAllowed { subject, .. }) => subject.as_deref(),
            _ => None,
        }
    }

    /// Unlike the log, this may quote data: the person at the terminal supplied it.
    pub fn in_full(&self) -> String {
        let cause = match self {
            Self::Procedure(ScriptError { line, message, .. }) => {
                format!("{}:{}: {message}", line.script, line.number)
            }
            Self::Token(InvalidToken::Inactive) => "the provider reports the token inactive".into(),
            other => other.to_string(),
        };
        format!("the proxy answers {}: {cause}", self.status())
    }
}
