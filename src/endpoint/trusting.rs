//! `trust_upstream`: the call for the user's document is also the check of the token.

use std::sync::Arc;
use std::time::Instant;

use super::answer_cache::AnswerCache;
use super::front::Front;
use super::openid_scope;
use super::refusal::Refusal;
use crate::claims::{Grant, intake};
use crate::observe::labels::Cache;
use crate::provider::userinfo_call::{Question, UserDocument};
use crate::token::dialect::Token;
use crate::token::local_cache::Entry;
use crate::token::trust::Trust;
use crate::token::{Invalid, TokenHash};

/// One token's way through the caches, before and after the upstream has judged it.
pub struct Trusting<'a> {
    front: &'a Front,
    trust: &'a Trust,
    hash: TokenHash,
    /// What a refusal is kept under. `None` with a DPoP proof, which may be what was wrong.
    refusal_key: Option<TokenHash>,
    known: Option<Arc<Entry>>,
    evictions: u64,
}

impl<'a> Trusting<'a> {
    pub fn new(front: &'a Front, trust: &'a Trust, question: &Question, now: Instant) -> Self {
        let hash = TokenHash::of(question.token);
        // A request that lacks a header, such as its certificate's, must not lock out one that has it.
        let refusal_key = match question.forwarded {
            [] => hash,
            headers => TokenHash::of(&format!("{} {headers:?}", question.token)),
        };
        Self {
            front,
            trust,
            hash,
            refusal_key: question.proof.is_none().then_some(refusal_key),
            evictions: front.verifier.evictions(),
            known: front.verifier.caches.good(&hash, now),
        }
    }

    /// The token, if the upstream's word on it is still cached with its answer.
    pub fn answered(&self, answers: &AnswerCache) -> Result<Option<Arc<Entry>>, Refusal> {
        let Front {
            meter, verifier, ..
        } = self.front;
        let answered = self.known.clone().filter(|entry| answers.holds(entry));
        if let Some(entry) = meter.lookup(Cache::Token, answered) {
            return Ok(Some(entry));
        }
        let refused = self
            .refusal_key
            .and_then(|key| verifier.caches.inactive(&key, Instant::now()));
        meter
            .lookup(Cache::Inactive, refused)
            .map_or(Ok(None), |reason| Err(reason.into()))
    }

    /// What the token says of itself, which is believed only once the upstream has accepted it.
    pub fn claimed(&self, token: &str) -> Result<Option<Token>, Refusal> {
        Ok(self
            .trust
            .claimed(token, &self.front.config.token.dialect)?)
    }

    pub fn accepted(
        &self,
        claimed: Option<Token>,
        document: &UserDocument,
        answers: &AnswerCache,
    ) -> Result<Arc<Entry>, Refusal> {
        let config = &self.front.config;
        let granted = || {
            self.trust
                .granted(document.scopes.as_deref(), &config.token.dialect)
        };
        let token = claimed.map_or_else(granted, Ok);
        let goes_on = |token: &Token| openid_scope::require(&config.rules, &token.grant).is_ok();
        // A 200 that reports a dead token has no scopes either, and that is the lesser news.
        if !token.as_ref().is_ok_and(goes_on) {
            intake::read(
                &document.text,
                &config.rules.default.policy,
                &Grant::default(),
            )?;
        }
        let entry = Arc::new(Entry::new(token?, config.token.cache.ttl));
        if answers.is_on {
            self.front
                .verifier
                .keep_unless_evicted(self.hash, entry.clone(), self.evictions);
        }
        Ok(entry)
    }

    pub async fn note(&self, refusal: &Refusal) {
        let verifier = &self.front.verifier;
        if let Some(key) = self.refusal_key.filter(|_| refusal.is_a_dead_token()) {
            verifier.caches.keep_inactive(key, Invalid::RefusedBefore);
        }
        // Junk tokens must not cause a call to Redis each.
        if refusal.outdates_the_token()
            && verifier.caches.good(&self.hash, Instant::now()).is_some()
        {
            verifier.evict(self.hash).await;
        }
    }
}
