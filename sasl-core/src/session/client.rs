//! The client's session.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::layer::SecurityLayer;
use crate::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Context, Feature, Info, Needs, Side,
};
use crate::secret::Message;
use crate::session::exchange::Exchange;
use crate::session::progress::{Progress, SyncWrapper, trace};
use crate::session::properties::Properties;
use crate::session::{ClientSession, Session};
use crate::task::BoxFuture;

/// A [`ClientMechanism`] with its type erased.
pub(crate) trait DynClientMechanism: Send + Sync {
    fn describe(&self) -> (Info, Needs);

    /// Makes a session with its first message ready, to learn whether the mechanism can start.
    fn open(self: Arc<Self>, exchange: Exchange) -> Opening;
}

type Opening = BoxFuture<'static, Result<Box<dyn ClientSession>>>;

impl<M: ClientMechanism> DynClientMechanism for M {
    fn describe(&self) -> (Info, Needs) {
        (self.info(), self.needs())
    }

    fn open(self: Arc<Self>, mut exchange: Exchange) -> Opening {
        Box::pin(async move {
            let mut state = M::State::default();
            let mut first = None;
            if !exchange.info().has(Feature::ServerFirst) {
                let mut cx = ClientContext(Context {
                    exchange: &mut exchange,
                });
                let step = self.step(&mut state, &mut cx, &[]).await?;
                first = Some(Box::new(outgoing(step)));
            }
            Ok(Box::new(MechanismSession {
                mechanism: self,
                progress: Progress::new(exchange, Awaiting::Start(first)),
                state: SyncWrapper::new(state),
            }) as Box<dyn ClientSession>)
        })
    }
}

struct MechanismSession<M: ClientMechanism> {
    mechanism: Arc<M>,
    progress: Progress<Awaiting>,
    state: SyncWrapper<M::State>,
}

enum Awaiting {
    /// Nothing has been sent. This holds the initial response and what follows it.
    Start(Option<Box<(Message, Awaiting)>>),
    Challenge,
    ChallengeOrSuccess,
    Success,
    Refusal(Error),
}

fn outgoing(step: ClientStep) -> (Message, Awaiting) {
    match step {
        ClientStep::Continue(message) => (message, Awaiting::Challenge),
        ClientStep::MaybeLast(message) => (message, Awaiting::ChallengeOrSuccess),
        ClientStep::Last(message) => (message, Awaiting::Success),
        ClientStep::Verified => (Message::default(), Awaiting::Success),
        ClientStep::GiveUp(message, error) => (message, Awaiting::Refusal(error)),
    }
}

impl<M: ClientMechanism> MechanismSession<M> {
    fn receive(&mut self, message: &[u8]) -> Result<()> {
        self.progress.count(message)?;
        trace(&*self.mechanism, Side::Server, message);
        Ok(())
    }

    async fn ask_mechanism(&mut self, input: &[u8]) -> Result<ClientStep> {
        let exchange = &mut self.progress.exchange;
        exchange.challenged = true;
        let mut cx = ClientContext(Context { exchange });
        self.mechanism
            .step(self.state.get_mut(), &mut cx, input)
            .await
    }

    async fn answer(
        &mut self,
        awaiting: Awaiting,
        challenge: &[u8],
    ) -> Result<(Message, Awaiting)> {
        self.receive(challenge)?;
        match awaiting {
            Awaiting::Start(Some(first)) if challenge.is_empty() => Ok(*first),
            Awaiting::Start(Some(_)) => Err(Error::malformed(
                "the first challenge must be empty, as the client speaks first",
            )),
            Awaiting::Start(None) | Awaiting::Challenge | Awaiting::ChallengeOrSuccess => {
                self.ask_mechanism(challenge).await.map(outgoing)
            }
            Awaiting::Success => Err(Error::malformed(
                "the server sent a challenge after the mechanism was done",
            )),
            Awaiting::Refusal(error) => Err(error),
        }
    }

    async fn accept_success(&mut self, awaiting: Awaiting, data: Option<&[u8]>) -> Result<()> {
        // Some servers, Active Directory among them, send an empty field where they have no data.
        let data = data.filter(|data| !data.is_empty());
        if let Some(data) = data {
            self.receive(data)?;
        }
        let done = match (awaiting, data) {
            (Awaiting::Refusal(error), _) => return Err(error),
            (Awaiting::Success | Awaiting::ChallengeOrSuccess, None) => true,
            (Awaiting::Success, Some(_)) => {
                let text = "the server sent data with success after the mechanism was done";
                return Err(Error::malformed(text));
            }
            (Awaiting::Challenge | Awaiting::ChallengeOrSuccess, Some(data)) => {
                match self.ask_mechanism(data).await? {
                    ClientStep::GiveUp(_, error) => return Err(error),
                    step => matches!(step, ClientStep::Verified),
                }
            }
            (Awaiting::Start(_), _) | (Awaiting::Challenge, None) => false,
        };
        if !done {
            return Err(Error::new(
                ErrorKind::ServerNotVerified,
                "the server reported success before the mechanism was done, so it proved nothing",
            ));
        }
        self.progress.exchange.check_policy()
    }

    fn send(&mut self, result: Result<(Message, Awaiting)>) -> Result<Message> {
        let result = result.map(|(message, next)| (message, Some(next)));
        let message = self.progress.end(result)?;
        trace(&*self.mechanism, Side::Client, &message);
        Ok(message)
    }
}

impl<M: ClientMechanism> ClientSession for MechanismSession<M> {
    fn start(&mut self) -> Result<Option<Message>> {
        let result = match self.progress.begin()? {
            Awaiting::Start(Some(first)) => return self.send(Ok(*first)).map(Some),
            Awaiting::Start(None) => Ok((None, Some(Awaiting::Challenge))),
            _ => Err(Error::misuse("`start` was called after the exchange began")),
        };
        self.progress.end(result)
    }

    fn initial_response_len(&self) -> Option<usize> {
        match self.progress.waiting()? {
            Awaiting::Start(Some(first)) => Some(first.0.len()),
            _ => None,
        }
    }

    fn is_done(&self) -> bool {
        let awaiting = self.progress.waiting();
        self.is_success()
            || matches!(
                awaiting,
                Some(Awaiting::Success | Awaiting::ChallengeOrSuccess)
            )
    }

    fn step_async<'a>(&'a mut self, challenge: &'a [u8]) -> BoxFuture<'a, Result<Message>> {
        let awaiting = self.progress.begin();
        Box::pin(async move {
            let result = self.answer(awaiting?, challenge).await;
            self.send(result)
        })
    }

    fn finish_async<'a>(&'a mut self, data: Option<&'a [u8]>) -> BoxFuture<'a, Result<()>> {
        let awaiting = self.progress.begin();
        Box::pin(async move {
            let result = self.accept_success(awaiting?, data).await;
            let result = result.map(|()| ((), None));
            self.progress.end(result)
        })
    }
}

impl<M: ClientMechanism> Session for MechanismSession<M> {
    fn is_success(&self) -> bool {
        self.progress.is_success()
    }

    fn properties(&self) -> &Properties {
        &self.progress.exchange.properties
    }

    fn error(&self) -> Option<&Error> {
        self.progress.error()
    }

    fn fail(&mut self, error: Error) -> Error {
        let error = match self.progress.waiting() {
            Some(Awaiting::Refusal(reason)) => {
                Error::new(error.kind(), error.to_string()).with_cause(reason.clone())
            }
            _ => error,
        };
        self.progress.fail(error)
    }

    fn take_layer(&mut self) -> Option<SecurityLayer> {
        self.progress.take_layer()
    }
}

impl<M: ClientMechanism> fmt::Debug for MechanismSession<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.progress.debug("ClientSession", f)
    }
}
