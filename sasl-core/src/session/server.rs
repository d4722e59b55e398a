//! The server's session.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::layer::SecurityLayer;
use crate::mechanism::{Context, Feature, Info, Needs, ServerContext, ServerMechanism, Side};
use crate::secret::{Message, Secret};
use crate::session::exchange::Exchange;
use crate::session::progress::{Progress, SyncWrapper, trace};
use crate::session::properties::Properties;
use crate::session::{ServerSession, ServerStep, Session, gate};
use crate::task::{BoxFuture, run_blocking};

/// A [`ServerMechanism`] with its type erased.
pub(crate) trait DynServerMechanism: Send + Sync {
    fn describe(&self) -> (Info, Needs);
    fn open(self: Arc<Self>, exchange: Exchange) -> Box<dyn ServerSession>;
}

impl<M: ServerMechanism> DynServerMechanism for M {
    fn describe(&self) -> (Info, Needs) {
        (self.info(), self.needs())
    }

    fn open(self: Arc<Self>, exchange: Exchange) -> Box<dyn ServerSession> {
        Box::new(MechanismSession {
            mechanism: self,
            progress: Progress::new(exchange, Awaiting::Start),
            state: SyncWrapper::new(M::State::default()),
        })
    }
}

struct MechanismSession<M: ServerMechanism> {
    mechanism: Arc<M>,
    progress: Progress<Awaiting>,
    state: SyncWrapper<M::State>,
}

enum Awaiting {
    Start,
    Response,
    /// The data of success went out as a challenge, and the client must answer with nothing.
    Acknowledgement,
    /// The login has failed, and a last challenge said so. Any response gets this error.
    Refusal(Error),
}

#[derive(Clone, Copy)]
enum Call<'a> {
    Start(Option<&'a [u8]>),
    Step(&'a [u8]),
}

impl<M: ServerMechanism> MechanismSession<M> {
    /// Not an `async fn`: the session must count as stepping even if the future is never polled.
    fn run<'a>(&'a mut self, call: Call<'a>) -> impl Future<Output = Result<ServerStep>> + 'a {
        let awaiting = self.progress.begin();
        async move {
            let result = self.advance(awaiting?, call).await;
            let step = self.progress.end(result)?;
            if let Some(data) = step.data() {
                trace(&*self.mechanism, Side::Server, data);
            }
            Ok(step)
        }
    }

    async fn advance(
        &mut self,
        awaiting: Awaiting,
        call: Call<'_>,
    ) -> Result<(ServerStep, Option<Awaiting>)> {
        if let Call::Start(Some(message)) | Call::Step(message) = call {
            self.progress.count(message)?;
            trace(&*self.mechanism, Side::Client, message);
        }

        let info = self.progress.exchange.info();
        let client_first = !info.has(Feature::ServerFirst);
        let input = match (awaiting, call) {
            (Awaiting::Start, Call::Start(None)) if client_first => {
                let empty = ServerStep::Challenge(Message::default());
                return Ok((empty, Some(Awaiting::Response)));
            }
            (Awaiting::Start, Call::Start(Some(_)))
                if !client_first && !info.has(Feature::OptionalInitialResponse) =>
            {
                return Err(Error::malformed("the mechanism takes no initial response"));
            }
            (Awaiting::Start, Call::Start(response)) => response.unwrap_or_default(),
            (Awaiting::Response, Call::Step(response)) => response,
            (Awaiting::Acknowledgement, Call::Step([])) => {
                return Ok((ServerStep::Success(None), None));
            }
            (Awaiting::Acknowledgement, Call::Step(_)) => {
                return Err(Error::malformed("the last response must be empty"));
            }
            (Awaiting::Refusal(error), Call::Step(_)) => return Err(error),
            (Awaiting::Start, Call::Step(_)) => {
                return Err(Error::misuse("`step` was called before `start`"));
            }
            (_, Call::Start(_)) => return Err(Error::misuse("`start` was called twice")),
        };

        let exchange = &mut self.progress.exchange;
        exchange.wait_for_throttle().await?;
        let mut cx = ServerContext {
            common: Context { exchange },
            initial_response: matches!(call, Call::Start(Some(_))),
        };
        let step = self
            .mechanism
            .step(self.state.get_mut(), &mut cx, input)
            .await;
        // Guesses that began together must not all learn their verdicts together.
        exchange.wait_for_throttle().await?;

        match (step?, exchange.pending_failure.take()) {
            (ServerStep::Success(_), Some(error)) => Err(error),
            (challenge @ ServerStep::Challenge(_), Some(error)) => {
                self.progress.report_failure(&error);
                Ok((challenge, Some(Awaiting::Refusal(error))))
            }
            (challenge @ ServerStep::Challenge(_), None) => {
                Ok((challenge, Some(Awaiting::Response)))
            }
            (ServerStep::Success(data), None) => {
                gate::pass(exchange).await?;
                Ok(match data {
                    Some(data) if !exchange.connection().carries_success_data() => {
                        (ServerStep::Challenge(data), Some(Awaiting::Acknowledgement))
                    }
                    data => (ServerStep::Success(data), None),
                })
            }
        }
    }
}

/// A login with a name and a password that came outside any mechanism.
pub(crate) async fn verify_password(
    exchange: Exchange,
    name: &str,
    password: Secret,
) -> Result<Properties> {
    let mut progress = Progress::new(exchange, ());
    progress.begin()?;
    let result = async {
        progress.count(password.expose())?;
        let exchange = &mut progress.exchange;
        let mut cx = ServerContext {
            common: Context { exchange },
            initial_response: false,
        };
        let user = cx.identify(name, "").await?;
        let verdict = cx.verify_password(user, password).await;
        exchange.wait_for_throttle().await?;
        verdict?;
        gate::pass(exchange).await?;
        Ok(((), None))
    }
    .await;
    progress.end(result)?;
    Ok(progress.exchange.properties.clone())
}

impl<M: ServerMechanism> ServerSession for MechanismSession<M> {
    fn is_client_first(&self) -> bool {
        !self.progress.exchange.info().has(Feature::ServerFirst)
    }

    // The blocking calls need no box, which would be an eighth of a SCRAM login's time.
    fn start(&mut self, initial_response: Option<&[u8]>) -> Result<ServerStep> {
        run_blocking(self.run(Call::Start(initial_response)))
    }

    fn step(&mut self, response: &[u8]) -> Result<ServerStep> {
        run_blocking(self.run(Call::Step(response)))
    }

    fn start_async<'a>(
        &'a mut self,
        initial_response: Option<&'a [u8]>,
    ) -> BoxFuture<'a, Result<ServerStep>> {
        Box::pin(self.run(Call::Start(initial_response)))
    }

    fn step_async<'a>(&'a mut self, response: &'a [u8]) -> BoxFuture<'a, Result<ServerStep>> {
        Box::pin(self.run(Call::Step(response)))
    }
}

impl<M: ServerMechanism> Session for MechanismSession<M> {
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
        // A client that leaves after it was refused has still given a wrong secret.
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

impl<M: ServerMechanism> fmt::Debug for MechanismSession<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.progress.debug("ServerSession", f)
    }
}
