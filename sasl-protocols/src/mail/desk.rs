//! The server's conversation with one client, within its limits.

use sasl_core::layer::SecurityLayer;
use sasl_core::{Error, ErrorKind, Message, Properties, Result};

use super::dialect::{Action, Farewell, Offer, ServerDialect};
use super::line::max_line_len;
use super::server_exchange::{ServerAction, ServerExchange};
use crate::transport::{Io, ServerOptions, Wire};

/// The server's state apart from its stream.
#[derive(Debug)]
pub(super) struct Desk {
    dialect: Box<dyn ServerDialect>,
    pub(super) offer: Offer,
    commands: u32,
    failures: u32,
    last_failure: Option<Error>,
}

/// A point at which the stream changes.
pub(super) enum Turn {
    StartTls,
    LoggedIn(Box<Login>),
}

pub(super) struct Login {
    reply: Message,
    pub(super) properties: Properties,
    pub(super) layer: Option<SecurityLayer>,
}

impl Desk {
    pub(super) fn new(dialect: Box<dyn ServerDialect>, offer: Offer) -> Self {
        Self {
            dialect,
            offer,
            commands: 0,
            failures: 0,
            last_failure: None,
        }
    }

    pub(super) fn greeting(&self) -> String {
        self.dialect.greeting(&self.offer)
    }

    /// Answers commands until the stream has to change.
    pub(super) async fn attend<T>(
        &mut self,
        io: impl Io<T>,
        wire: &mut Wire<T>,
        options: &ServerOptions,
    ) -> Result<Turn> {
        // The start of a command that goes on after a literal.
        let mut head = Message::default();
        let farewell = loop {
            if self.failures >= options.max_failures.max(1) {
                break Farewell::TooManyFailures;
            }
            if self.commands >= options.max_commands {
                break Farewell::TooManyCommands;
            }
            self.commands += 1;
            let line = self.line(io, wire).await?;
            let command = Message::concat(&[&std::mem::take(&mut head), &line]);

            let (exchange, outcome) = match self.decide(&command) {
                Action::Reply(reply) => {
                    wire.write(io, reply.as_bytes()).await?;
                    continue;
                }
                Action::Literal(prompt, len) => {
                    wire.write(io, prompt.as_bytes()).await?;
                    head = Message::concat(&[&command, b"\r\n", &wire.read_exact(io, len).await?]);
                    continue;
                }
                Action::Close(reply) => {
                    // A client that is leaving need not wait for the reply.
                    let _ = wire.write(io, reply.as_bytes()).await;
                    return Err(self.no_login("the client left without logging in"));
                }
                Action::StartTls(reply) => {
                    wire.write(io, reply.as_bytes()).await?;
                    return Ok(Turn::StartTls);
                }
                Action::Authenticate(mut exchange, arguments) => {
                    let outcome = self.converse(io, wire, &mut exchange, arguments).await;
                    let outcome = outcome.map_err(|error| exchange.fail(error))?;
                    (exchange, outcome)
                }
                Action::Password(exchange, name, password) => {
                    let (server, connection) = (&self.offer.server, &self.offer.connection);
                    let verdict = server.verify_password_async(connection, &name, password);
                    let outcome = verdict.await.map(|properties| Login {
                        reply: exchange.success(),
                        properties,
                        layer: None,
                    });
                    (exchange, outcome)
                }
            };
            match outcome {
                Ok(login) => {
                    wire.write(io, &login.reply).await?;
                    return Ok(Turn::LoggedIn(Box::new(login)));
                }
                Err(error) => {
                    wire.write(io, &exchange.refusal(&error)).await?;
                    self.failures += 1;
                    self.last_failure = Some(error);
                }
            }
        };
        self.dismiss(io, wire, farewell).await;
        let text = farewell.text().to_lowercase();
        Err(self.no_login(&format!("the client was dropped after {text}")))
    }

    /// The outer error ends the connection, and the inner one only this login.
    async fn converse<T>(
        &mut self,
        io: impl Io<T>,
        wire: &mut Wire<T>,
        exchange: &mut ServerExchange,
        arguments: &[u8],
    ) -> Result<Result<Login>> {
        let mut action = exchange.start_async(arguments).await;
        loop {
            match action {
                Ok(ServerAction::Challenge(line)) => wire.write(io, &line).await?,
                Ok(ServerAction::Success { reply, mut session }) => {
                    return Ok(Ok(Login {
                        reply,
                        properties: session.properties().clone(),
                        layer: session.take_layer(),
                    }));
                }
                Err(error) => return Ok(Err(error)),
            }
            let line = self.line(io, wire).await?;
            action = exchange.step_async(&line).await;
        }
    }

    pub(super) fn decide<'a>(&mut self, command: &'a [u8]) -> Action<'a> {
        self.dialect.command(command, &self.offer)
    }

    async fn line<T>(&mut self, io: impl Io<T>, wire: &mut Wire<T>) -> Result<Message> {
        let line = self.next_line(io, wire).await?;
        line.ok_or_else(|| self.no_login("the client hung up without logging in"))
    }

    pub(super) async fn next_line<T>(
        &mut self,
        io: impl Io<T>,
        wire: &mut Wire<T>,
    ) -> Result<Option<Message>> {
        let limit = max_line_len(self.offer.server.limits());
        let result = wire.next_line(io, limit).await;
        if let Some(farewell) = result.as_ref().err().and_then(Farewell::after) {
            self.dismiss(io, wire, farewell).await;
        }
        result
    }

    async fn dismiss<T>(&mut self, io: impl Io<T>, wire: &mut Wire<T>, farewell: Farewell) {
        let reply = self.dialect.farewell(farewell);
        // The reason for dropping the client matters more than whether it listened.
        let _ = wire.write(io, reply.as_bytes()).await;
    }

    fn no_login(&mut self, text: &str) -> Error {
        match self.last_failure.take() {
            Some(failure) => Error::new(failure.kind(), text.to_owned()).with_cause(failure),
            None => Error::new(ErrorKind::Aborted, text.to_owned()),
        }
    }
}
