//! The server's session.

use std::fmt;
use std::pin::pin;
use std::sync::Arc;

use crate::connection::Connection;
use crate::engine::progress::{Exclusive, Progress, trace};
use crate::engine::setup::{Installed, Setup};
use crate::error::{Error, Result};
use crate::layer::SecurityLayer;
use crate::mechanism::{Feature, Info, Needs, ServerContext, ServerMechanism, Side};
use crate::properties::Properties;
use crate::secret::{Message, Secret};
use crate::session::{ServerSession, ServerStep, Session};
use crate::task::{BoxFuture, run_pinned};

/// A registered mechanism, with its type erased.
pub(crate) trait ServerFactory: Send + Sync {
    fn describe(&self) -> (Info, Needs);
    fn install(self: Arc<Self>, setup: Setup) -> Arc<dyn ServerSlot>;
}

impl<M: ServerMechanism> ServerFactory for M {
    fn describe(&self) -> (Info, Needs) {
        (self.info(), self.needs())
    }

    fn install(self: Arc<Self>, setup: Setup) -> Arc<dyn ServerSlot> {
        Arc::new(Installed {
            mechanism: self,
            setup,
        })
    }
}

/// A mechanism of a built server.
pub(crate) trait ServerSlot: Send + Sync {
    fn setup(&self) -> &Setup;

    /// The same mechanism and settings, under new reference counts.
    fn copy(&self) -> Arc<dyn ServerSlot>;

    fn open(self: Arc<Self>, connection: &Connection, plus: bool) -> Box<dyn ServerSession>;
}

impl<M: ServerMechanism> ServerSlot for Installed<M> {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn copy(&self) -> Arc<dyn ServerSlot> {
        Arc::clone(&self.mechanism).install(self.setup.copy())
    }

    fn open(self: Arc<Self>, connection: &Connection, plus: bool) -> Box<dyn ServerSession> {
        Box::new(Engine {
            progress: Progress::new(self.setup.exchange(connection, plus), Awaiting::Start),
            state: Exclusive::new(M::State::default()),
            installed: self,
        })
    }
}

struct Engine<M: ServerMechanism> {
    installed: Arc<Installed<M>>,
    progress: Progress<Awaiting>,
    state: Exclusive<M::State>,
}

enum Awaiting {
    Start,
    Response,
    /// The data of success went out as a challenge, and the client must answer with nothing.
    Acknowledgement,
}

#[derive(Clone, Copy)]
enum Call<'a> {
    Start(Option<&'a [u8]>),
    Step(&'a [u8]),
}

impl<M: ServerMechanism> Engine<M> {
    /// Not an `async fn`: the session must count as stepping even if the future is never polled.
    fn run<'a>(&'a mut self, call: Call<'a>) -> impl Future<Output = Result<ServerStep>> + 'a {
        let awaiting = self.progress.begin();
        async move {
            let result = self.advance(awaiting?, call).await;
            let step = self.progress.end(&self.installed.setup, result)?;
            if let Some(data) = step.data() {
                trace(&*self.installed.mechanism, Side::Server, data);
            }
            Ok(step)
        }
    }

    async fn advance(
        &mut self,
        awaiting: Awaiting,
        call: Call<'_>,
    ) -> Result<(ServerStep, Option<Awaiting>)> {
        let Installed { mechanism, setup } = &*self.installed;
        if let Call::Start(Some(message)) | Call::Step(message) = call {
            self.progress.admit(setup, message)?;
            trace(&**mechanism, Side::Client, message);
        }

        let client_first = !setup.info.has(Feature::ServerFirst);
        let input = match (awaiting, call) {
            (Awaiting::Start, Call::Start(None)) if client_first => {
                let empty = ServerStep::Challenge(Message::default());
                return Ok((empty, Some(Awaiting::Response)));
            }
            (Awaiting::Start, Call::Start(Some(_)))
                if !client_first && !setup.info.has(Feature::OptionalInitialResponse) =>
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
            (Awaiting::Start, Call::Step(_)) => {
                return Err(Error::misuse("`step` was called before `start`"));
            }
            (_, Call::Start(_)) => return Err(Error::misuse("`start` was called twice")),
        };

        let mut cx = ServerContext {
            common: setup.context(&mut self.progress.exchange),
            initial_response: matches!(call, Call::Start(Some(_))),
        };
        let data = match mechanism.step(self.state.get_mut(), &mut cx, input).await? {
            ServerStep::Success(data) => data,
            challenge => return Ok((challenge, Some(Awaiting::Response))),
        };
        if conclude(setup, &cx)? {
            Box::pin(cx.authorize()).await?;
        }
        Ok(match data {
            Some(data) if !cx.connection().carries_success_data() => {
                (ServerStep::Challenge(data), Some(Awaiting::Acknowledgement))
            }
            data => (ServerStep::Success(data), None),
        })
    }
}

/// The checks between a mechanism's "yes" and ours. Returns whether an authzid is still to be
/// judged, which is rare enough to be boxed and kept out of every other login's future.
#[inline]
fn conclude(setup: &Setup, cx: &ServerContext<'_>) -> Result<bool> {
    setup.check_outcome(cx.exchange)?;
    let properties = &cx.exchange.properties;
    match (&properties.user, setup.info.has(Feature::Anonymous)) {
        (None, false) => Err(Error::misuse("the mechanism identified no user")),
        (Some(_), true) => Err(Error::misuse("an anonymous mechanism named a user")),
        _ => Ok(properties.asked_authzid().is_some()),
    }
}

/// A login with a name and a password that came outside any mechanism.
pub(crate) async fn verify_password(
    setup: &Setup,
    connection: &Connection,
    name: &str,
    password: Secret,
) -> Result<Properties> {
    let mut progress = Progress::new(setup.exchange(connection, false), ());
    let result = async {
        progress.admit(setup, password.expose())?;
        let mut cx = ServerContext {
            common: setup.context(&mut progress.exchange),
            initial_response: false,
        };
        let user = cx.identify(name, "").await?;
        cx.verify_password(user, password).await?;
        setup.check_outcome(cx.exchange)?;
        Ok(((), None))
    }
    .await;
    progress.end(setup, result)?;
    Ok(progress.exchange.properties)
}

impl<M: ServerMechanism> ServerSession for Engine<M> {
    fn is_client_first(&self) -> bool {
        !self.installed.setup.info.has(Feature::ServerFirst)
    }

    fn start(&mut self, initial_response: Option<&[u8]>) -> Result<ServerStep> {
        run_pinned(pin!(self.run(Call::Start(initial_response))))
    }

    fn start_async<'a>(
        &'a mut self,
        initial_response: Option<&'a [u8]>,
    ) -> BoxFuture<'a, Result<ServerStep>> {
        Box::pin(self.run(Call::Start(initial_response)))
    }

    fn step(&mut self, response: &[u8]) -> Result<ServerStep> {
        run_pinned(pin!(self.run(Call::Step(response))))
    }

    fn step_async<'a>(&'a mut self, response: &'a [u8]) -> BoxFuture<'a, Result<ServerStep>> {
        Box::pin(self.run(Call::Step(response)))
    }
}

impl<M: ServerMechanism> Session for Engine<M> {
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
        self.progress.fail(error)
    }

    fn take_layer(&mut self) -> Option<SecurityLayer> {
        self.progress.take_layer()
    }
}

impl<M: ServerMechanism> fmt::Debug for Engine<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.progress.debug("ServerSession", f)
    }
}
