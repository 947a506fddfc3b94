//! How the access log names a user.

use std::borrow::Cow;

use aws_lc_rs::hmac;

/// OpenID Connect allows a subject no more.
const MAX_LENGTH: usize = 255;

#[derive(Debug, Clone)]
pub enum SubjectLog {
    Omit,
    Plain,
    Hash(Box<hmac::Key>),
}

impl SubjectLog {
    pub fn hashed_with(secret: &str) -> Self {
        Self::Hash(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()).into())
    }

    /// It is empty where nothing is to be logged.
    pub fn text<'s>(&self, subject: Option<&'s str>) -> Cow<'s, str> {
        match (self, subject) {
            (Self::Omit, _) | (_, None) => "".into(),
            (Self::Plain, Some(subject)) => {
                subject[..subject.floor_char_boundary(MAX_LENGTH)].into()
            }
            (Self::Hash(key), Some(subject)) => {
                let tag = hmac::sign(key, subject.as_bytes());
                tag.as_ref()
                    .iter()
                    .map(|byte| format!("{byte:02x}"))
                    .collect()
            }
        }
    }
}
