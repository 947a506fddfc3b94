//! From the upstream's document and the data sources' to the claims, on the right thread.

use std::rc::Rc;
use std::sync::Arc;

use super::claim_records;
use super::large_documents::{self, Size};
use super::procedure_calls::ProcedureCalls;
use crate::claims::explain::explanation::Explanation;
use crate::claims::explain::trace::{Trace, Tracer};
use crate::claims::input::intake;
use crate::claims::input::place::Fetched;
use crate::claims::{self, Grant, Inputs, Released};
use crate::config::ClientRules;
use crate::endpoints::error::RequestError;
use crate::endpoints::provider::Provider;
use crate::idp::BackendError;
use crate::idp::userinfo_call::UserDocument;
use crate::json::{Json, Object};
use crate::memory::{Account, Reservation};
use crate::script::{
    CallInput, Caller, Cause, JobError, Procedure, ScriptError, Services, ThreadPool,
};
use crate::telemetry::request_id;
use crate::token::cache::answer::Answer;
use crate::token::dialect::Token;

/// What an answer is made from.
pub struct Documents {
    pub document: UserDocument,
    pub fetched: Vec<(Arc<str>, Fetched)>,
    pub calls: Option<Box<ProcedureCalls>>,
}

pub struct Composed {
    pub answer: Arc<Answer>,
    /// No data source has failed.
    pub is_whole: bool,
}

/// How an answer came about, for `explain --live`.
#[derive(Default)]
pub struct Report {
    /// `None` until the upstream has answered.
    pub was_signed: Option<bool>,
    /// The upstream's document, as it came.
    pub document: Option<String>,
    /// The user that the upstream's document names.
    pub subject: Option<String>,
    pub trace: Trace,
    pub explanation: Option<Explanation>,
}

impl Report {
    pub(crate) fn tracer(report: Option<&mut Self>) -> Tracer<'_> {
        report.map_or_else(Tracer::default, |report| {
            Tracer::recording(&mut report.trace)
        })
    }
}

/// `claims::release`, with the client's procedure plugged in.
pub fn release<'a>(
    rules: &'a ClientRules,
    inputs: &'a Inputs<'a>,
    text: &str,
    caller: Option<Rc<dyn Caller>>,
    tracer: &mut Tracer,
) -> Result<Released<'a>, RequestError> {
    let call = rules.procedure.as_deref().map(|procedure| ProcedureCall {
        procedure,
        rules,
        inputs,
        text,
        caller,
    });
    let call = call
        .as_ref()
        .map(|call| call as &dyn claims::Procedure<RequestError>);
    claims::release(&rules.policy, inputs, call, tracer)
}

struct ProcedureCall<'c, 'a> {
    procedure: &'a Procedure,
    rules: &'a ClientRules,
    inputs: &'a Inputs<'a>,
    text: &'c str,
    caller: Option<Rc<dyn Caller>>,
}

impl ProcedureCall<'_, '_> {
    fn given(&self, default_data: Object<'static>, grant: &Grant, services: Services) -> CallInput {
        CallInput {
            grant: grant.clone(),
            upstream: match self.inputs.id_token() {
                Some(_) => self.inputs.upstream.root().to_string(),
                None => self.text.into(),
            },
            default_data: Json::Object(default_data),
            properties: self.rules.properties.clone(),
            services,
        }
    }
}

impl claims::Procedure<RequestError> for ProcedureCall<'_, '_> {
    fn call(
        &self,
        default_data: Object<'static>,
        tracer: &mut Tracer,
    ) -> Result<Object<'static>, RequestError> {
        let sources = &self.rules.policy.sources;
        let caller = self.caller.clone();
        let services = caller.map(|caller| Services::new(sources, self.inputs, caller));
        let services = services.transpose()?.unwrap_or_default();
        let given = self.given(default_data, self.inputs.grant, services);
        Ok(self.procedure.call(given, tracer)?)
    }

    fn call_without_effects(
        &self,
        default_data: Object<'static>,
        grant: &Grant,
    ) -> Option<Object<'static>> {
        // The subject is judged by the upstream's document alone, without what an ID token fills in.
        let given = CallInput {
            upstream: self.text.into(),
            ..self.given(default_data, grant, Services::default())
        };
        // A trace takes the lines that would otherwise be logged twice.
        let mut unread = Trace::default();
        self.procedure
            .call(given, &mut Tracer::recording(&mut unread))
            .ok()
    }

    fn source(&self) -> String {
        let scripts = self.procedure.program.scripts.iter();
        scripts.map(|script| &*script.source).collect()
    }
}

pub async fn answer(
    provider: &Arc<Provider>,
    token: &Arc<Token>,
    documents: Documents,
    account: &Account,
    report: &mut Option<Box<Report>>,
) -> Result<Composed, RequestError> {
    let has_procedure = provider.config.rules.of(&token.grant).procedure.is_some();
    let size = Size::of(&documents.document.text, &token.grant, &documents.fetched);
    let mut memory = Reservation::of(size.to_compose(), account).await?;
    let procedure_threads = has_procedure.then_some(&provider.threads);
    let composed = match size.threads().or(procedure_threads) {
        Some(threads) => {
            let building = build_off_the_worker(threads, provider, token, documents, report);
            Box::pin(building).await
        }
        None => build(provider, &token.grant, documents, report.as_deref_mut()),
    };
    if let Err(RequestError::Procedure(error)) = &composed {
        claim_records::count_failure(&provider.meter, error);
    }
    let composed = composed?;
    // Rules and procedures can make far more than they were given.
    memory.grow_now_to(composed.answer.bytes())?;
    memory.keep(composed.answer.bytes());
    Ok(composed)
}

async fn build_off_the_worker(
    threads: &Arc<ThreadPool>,
    provider: &Arc<Provider>,
    token: &Arc<Token>,
    documents: Documents,
    report: &mut Option<Box<Report>>,
) -> Result<Composed, RequestError> {
    let work = {
        let provider = provider.clone();
        let token = token.clone();
        let mut report = report.take();
        move || {
            (
                build(&provider, &token.grant, documents, report.as_deref_mut()),
                report,
            )
        }
    };
    let procedure = provider.config.rules.of(&token.grant).procedure.as_ref();
    match (
        threads
            .run(
                procedure.map(|it| it.watch()),
                request_id::carried_into(work),
            )
            .await,
        procedure,
    ) {
        (Ok((composed, filled)), _) => {
            *report = filled;
            composed
        }
        (Err(JobError::Stuck), Some(procedure)) => {
            Err(ScriptError::overran(&procedure.program).into())
        }
        (Err(_), _) => Err(large_documents::overloaded()),
    }
}

fn build(
    provider: &Provider,
    grant: &Grant,
    documents: Documents,
    mut report: Option<&mut Report>,
) -> Result<Composed, RequestError> {
    let Documents {
        document,
        fetched,
        calls,
    } = documents;
    let rules = provider.config.rules.of(grant);
    let mut inputs = intake::read(&document.text, &rules.policy, grant)?;
    inputs.add_sources(&fetched)?;
    let calls: Option<Rc<ProcedureCalls>> = calls.map(Rc::from);
    let caller = calls.clone().map(|calls| calls as Rc<dyn Caller>);
    let released = release(
        rules,
        &inputs,
        &document.text,
        caller,
        &mut Report::tracer(report.as_deref_mut()),
    );
    let error = calls.and_then(|calls| calls.error.take());
    let is_whole = error.is_none() && !fetched.iter().any(|(_, it)| matches!(it, Fetched::Failed));
    let released = match (released, error) {
        (Err(RequestError::Procedure(thrown)), error) if thrown.cause == Cause::Source => {
            return Err(error
                .unwrap_or_else(|| BackendError::broken(thrown.message))
                .into());
        }
        (released, _) => released?,
    };
    if let Some(report) = report {
        report.subject = inputs.upstream_subject();
        report.explanation = Some(Explanation::new(
            &released,
            &rules.policy,
            grant,
            &report.trace,
        ));
    }
    claim_records::count(provider, &released, grant);
    let must_be_signed = rules.sign.unwrap_or(document.was_signed);
    let names = provider
        .names_claims
        .then(|| claim_records::names(&released));
    let answer = Arc::new(Answer::new(released.to_claims(), must_be_signed, names));
    Ok(Composed { answer, is_whole })
}
