//! Typed queries, and the table of what answers them.

use std::any::{Any, TypeId, type_name};
use std::error::Error as StdError;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::task::{self, BoxFuture};

/// A question that a mechanism asks the application. The common ones are in [`query`](crate::query).
pub trait Query: Send + 'static {
    /// What the application replies.
    type Answer: Send + 'static;

    /// What is missing when nothing answers this query, and how to supply it. It completes the
    /// sentence "needs …" in errors.
    fn description() -> String {
        format!(
            "an answer to `{}`; register a callback",
            type_name::<Self>()
        )
    }
}

/// What a callback returns, so that `?` works on any error.
///
/// An error is a [temporary failure](ErrorKind::Temporary), never a wrong password. To fail in
/// another way, return an [`Error`] of the kind `BadCredentials`, `NotAuthorized`,
/// `NoCredentials` or `Aborted`.
pub type CallbackResult<T> = Result<T, Box<dyn StdError + Send + Sync>>;

/// A long-lived object that answers a query, such as a store of users. Applications will find the
/// closures of [`Builder::callback`](crate::Builder::callback) and its kin shorter.
pub trait Responder<Q: Query>: Send + Sync + 'static {
    /// Answers one query. Errors count as in [`CallbackResult`].
    fn respond(&self, query: Q) -> impl Future<Output = Result<Q::Answer>> + Send;

    /// Whether `respond` awaits anything but [`unblock`](task::unblock). A blocking session then
    /// reports misuse without calling it.
    fn needs_runtime(&self) -> bool {
        false
    }
}

#[derive(Clone, Default)]
pub(crate) struct Callbacks(Vec<Entry>);

#[derive(Clone)]
struct Entry {
    query: TypeId,
    responder: Arc<dyn Any + Send + Sync>,
    /// Another query, whose responder takes this one with it when it goes.
    tied_to: Option<TypeId>,
}

impl Callbacks {
    pub(crate) fn insert<Q: Query>(&mut self, responder: impl Responder<Q>) {
        self.remove::<Q>();
        let erased: Box<dyn Erased<Q>> = Box::new(responder);
        self.0.push(Entry {
            query: TypeId::of::<Q>(),
            responder: Arc::new(erased),
            tied_to: None,
        });
    }

    pub(crate) fn remove<Q: Query>(&mut self) {
        let query = TypeId::of::<Q>();
        self.0
            .retain(|entry| entry.query != query && entry.tied_to != Some(query));
    }

    pub(crate) fn tie<Q: Query, To: Query>(&mut self) {
        if let Some(entry) = self
            .0
            .iter_mut()
            .find(|entry| entry.query == TypeId::of::<Q>())
        {
            entry.tied_to = Some(TypeId::of::<To>());
        }
    }

    pub(crate) fn answers(&self, query: TypeId) -> bool {
        self.0.iter().any(|entry| entry.query == query)
    }

    pub(crate) fn has<Q: Query>(&self) -> bool {
        self.answers(TypeId::of::<Q>())
    }

    /// Asks a query that may have no answer. `query` is called only if it has one.
    pub(crate) async fn ask_optional<Q: Query>(
        &self,
        query: impl FnOnce() -> Q,
    ) -> Result<Option<Q::Answer>> {
        match self.responder::<Q>() {
            Some(responder) => ask(responder, query()).await.map(Some),
            None => Ok(None),
        }
    }

    pub(crate) async fn ask<Q: Query>(&self, query: Q) -> Result<Q::Answer> {
        let missing = || Error::misuse(format!("the mechanism needs {}", Q::description()));
        ask(self.responder().ok_or_else(missing)?, query).await
    }

    fn responder<Q: Query>(&self) -> Option<&dyn Erased<Q>> {
        let entry = self.0.iter().find(|it| it.query == TypeId::of::<Q>())?;
        Some(&**entry.responder.downcast_ref::<Box<dyn Erased<Q>>>()?)
    }
}

async fn ask<Q: Query>(responder: &dyn Erased<Q>, query: Q) -> Result<Q::Answer> {
    let answer = if task::is_blocking().await {
        responder.respond_now(query)
    } else {
        responder.respond_later(query).await
    };
    answer.map_err(|error| match error.kind() {
        ErrorKind::BadCredentials
        | ErrorKind::NotAuthorized
        | ErrorKind::NoCredentials
        | ErrorKind::Aborted
        | ErrorKind::Temporary
        | ErrorKind::Misuse => error,
        // A store's own trouble must not be blamed on the peer.
        _ => callback_failed(error.into()),
    })
}

trait Erased<Q: Query>: Send + Sync {
    fn respond_now(&self, query: Q) -> Result<Q::Answer>;
    fn respond_later(&self, query: Q) -> BoxFuture<'_, Result<Q::Answer>>;
}

impl<Q: Query, R: Responder<Q>> Erased<Q> for R {
    fn respond_now(&self, query: Q) -> Result<Q::Answer> {
        if self.needs_runtime() {
            return Err(task::needs_runtime());
        }
        task::run_blocking(self.respond(query))
    }

    fn respond_later(&self, query: Q) -> BoxFuture<'_, Result<Q::Answer>> {
        Box::pin(self.respond(query))
    }
}

/// A closure that returns at once.
pub(crate) struct Immediate<F>(pub(crate) F);

impl<Q: Query, F> Responder<Q> for Immediate<F>
where
    F: Fn(Q) -> CallbackResult<Q::Answer> + Send + Sync + 'static,
{
    async fn respond(&self, query: Q) -> Result<Q::Answer> {
        (self.0)(query).map_err(into_error)
    }
}

/// A closure that may block.
pub(crate) struct Blocking<F>(pub(crate) Arc<F>);

impl<Q: Query, F> Responder<Q> for Blocking<F>
where
    F: Fn(Q) -> CallbackResult<Q::Answer> + Send + Sync + 'static,
{
    async fn respond(&self, query: Q) -> Result<Q::Answer> {
        let callback = Arc::clone(&self.0);
        task::unblock(move || callback(query).map_err(into_error)).await
    }
}

/// An async closure. Calling a clone of it lets the future own what the closure captured, which
/// is the only way on stable Rust to know that the future is `Send`.
pub(crate) struct Async<F>(pub(crate) F);

impl<Q: Query, F, Fut> Responder<Q> for Async<F>
where
    F: FnOnce(Q) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = CallbackResult<Q::Answer>> + Send,
{
    async fn respond(&self, query: Q) -> Result<Q::Answer> {
        (self.0.clone())(query).await.map_err(into_error)
    }

    fn needs_runtime(&self) -> bool {
        true
    }
}

fn into_error(error: Box<dyn StdError + Send + Sync>) -> Error {
    error.downcast().map_or_else(callback_failed, |ours| *ours)
}

fn callback_failed(cause: Box<dyn StdError + Send + Sync>) -> Error {
    Error::new(ErrorKind::Temporary, "a callback failed").with_cause(cause)
}
