//! What an IMAP or SMTP server answers to each line, without I/O.

use std::mem;

use sasl_core::task::BoxFuture;
use sasl_core::{Error, ErrorKind, Message, Properties, Result};

use super::dialect::{Action, ServerDialect};
use super::exchange::{ServerAction, ServerExchange};
use crate::mail::line::{max_line_len, without_line_end};
use crate::server::{Farewell, NextStep, Offer, Responder, Response};
use crate::trace::{self, HIDDEN};
use crate::transport::Framing;

/// The longest literal that is skipped after a refusal.
const MAX_SKIPPED_LEN: usize = 64 * 1024;

#[derive(Debug)]
pub(crate) struct MailResponder {
    dialect: Box<dyn ServerDialect>,
    awaiting: Awaiting,
    login: Option<Properties>,
    failures: u32,
}

#[derive(Debug, Default)]
enum Awaiting {
    #[default]
    Command,
    /// A literal and a line, which continue the command that began with `head`.
    Literal { head: Message, len: usize },
    /// A literal and a line of a command that has been answered. They must not pass for commands.
    Skipped { len: usize },
    /// The answer to a challenge.
    Response(ServerExchange),
}

impl MailResponder {
    pub(crate) fn boxed(dialect: impl ServerDialect + 'static) -> Box<dyn Responder> {
        Box::new(Self {
            dialect: Box::new(dialect),
            awaiting: Awaiting::Command,
            login: None,
            failures: 0,
        })
    }

    async fn answer(&mut self, message: &[u8], offer: &Offer, hand_over: bool) -> Result<Response> {
        if let Awaiting::Response(exchange) = &mut self.awaiting {
            let action = exchange.step_async(message).await;
            return Ok(self.conclude(action));
        }
        let (literal, line) = message.split_at(self.literal_len());
        let line = without_line_end(line);
        let response = match mem::take(&mut self.awaiting) {
            Awaiting::Literal { head, .. } => {
                let command = Message::concat(&[&head, b"\r\n", literal, line]);
                self.command(&command, offer, false).await
            }
            Awaiting::Skipped { .. } => Response::silent(NextStep::Continue),
            _ => self.command(line, offer, hand_over).await,
        };
        let answered = !matches!(response.next, NextStep::HandOver);
        if answered && matches!(self.awaiting, Awaiting::Command) {
            self.skip_literal_after(line)?;
        }
        Ok(response)
    }

    async fn command(&mut self, command: &[u8], offer: &Offer, hand_over: bool) -> Response {
        match self.dialect.command(command, offer, self.login.is_some()) {
            Action::HandOver(_) if hand_over => Response::silent(NextStep::HandOver),
            Action::Reply(reply) | Action::HandOver(reply) => respond(reply, NextStep::Continue),
            Action::Reset(reply) => respond(reply, NextStep::Reset),
            Action::Close(reply) => respond(reply, NextStep::Close),
            Action::StartTls(reply) => respond(reply, NextStep::StartTls),
            Action::Literal(prompt, len) => {
                let head = command.into();
                self.awaiting = Awaiting::Literal { head, len };
                respond(prompt, NextStep::Continue)
            }
            Action::Authenticate(exchange, arguments) => {
                // It is kept here while it runs, so that a time-out can be given as its cause.
                self.awaiting = Awaiting::Response(exchange);
                let Awaiting::Response(exchange) = &mut self.awaiting else {
                    unreachable!("it has just been set");
                };
                let action = exchange.start_async(arguments).await;
                self.conclude(action)
            }
            Action::Password(exchange, name, password) => {
                let (server, connection) = (&offer.server, &offer.connection);
                let verdict = server.verify_password_async(connection, &name, password);
                match verdict.await {
                    Ok(properties) => {
                        self.login = Some(properties);
                        respond(exchange.success(), NextStep::LoggedIn(None))
                    }
                    Err(error) => self.refuse(&exchange, error),
                }
            }
        }
    }

    /// Words a step of the exchange that is in progress.
    fn conclude(&mut self, action: Result<ServerAction>) -> Response {
        let Awaiting::Response(exchange) = mem::take(&mut self.awaiting) else {
            unreachable!("only an exchange gives an action");
        };
        match action {
            Ok(ServerAction::Challenge(line)) => {
                trace::server(|| exchange.masked_challenge());
                self.awaiting = Awaiting::Response(exchange);
                Response::new(line, NextStep::Continue)
            }
            Ok(ServerAction::Success { reply, mut session }) => {
                self.login = Some(session.properties().clone());
                respond(reply, NextStep::LoggedIn(session.take_layer()))
            }
            Err(error) => self.refuse(&exchange, error),
        }
    }

    fn refuse(&mut self, exchange: &ServerExchange, error: Error) -> Response {
        self.failures = self.failures.saturating_add(1);
        respond(exchange.refusal(&error), NextStep::Failed(error))
    }

    fn skip_literal_after(&mut self, line: &[u8]) -> Result<()> {
        match self.dialect.literal_after(line) {
            None => {}
            Some(len @ ..=MAX_SKIPPED_LEN) => self.awaiting = Awaiting::Skipped { len },
            Some(_) => {
                let text = format!("a refused command has a literal over {MAX_SKIPPED_LEN} bytes");
                return Err(Error::new(ErrorKind::Protocol, text));
            }
        }
        Ok(())
    }

    fn literal_len(&self) -> usize {
        match self.awaiting {
            Awaiting::Literal { len, .. } | Awaiting::Skipped { len } => len,
            Awaiting::Command | Awaiting::Response(_) => 0,
        }
    }
}

impl Responder for MailResponder {
    fn greeting(&self, offer: &Offer) -> Message {
        traced(self.dialect.greeting(offer))
    }

    fn framing(&self, offer: &Offer, limit: Option<usize>) -> Framing {
        Framing::Line {
            literal: self.literal_len(),
            limit: limit.unwrap_or_else(|| max_line_len(offer.server.limits())),
        }
    }

    fn describe(&self, message: &[u8]) -> String {
        match (&self.awaiting, without_line_end(message)) {
            (Awaiting::Command, command) => self.dialect.describe(command),
            (Awaiting::Response(_), b"*") => "*".into(),
            _ => HIDDEN.into(),
        }
    }

    fn respond<'a>(
        &'a mut self,
        message: &'a [u8],
        offer: &'a Offer,
        hand_over: bool,
    ) -> BoxFuture<'a, Result<Response>> {
        Box::pin(self.answer(message, offer, hand_over))
    }

    fn farewell(&self, reason: Farewell) -> Message {
        traced(self.dialect.farewell(reason))
    }

    fn fail(&mut self, error: Error) -> Option<Error> {
        match mem::take(&mut self.awaiting) {
            Awaiting::Response(mut exchange) => Some(exchange.fail(error)),
            _ => None,
        }
    }

    fn tls_started(&mut self, _: &Offer) {
        self.awaiting = Awaiting::Command;
    }

    fn properties(&self) -> Option<&Properties> {
        self.login.as_ref()
    }

    fn failures(&self) -> u32 {
        self.failures
    }

    fn awaits_response(&self) -> bool {
        matches!(self.awaiting, Awaiting::Response(_))
    }

    fn serves_anonymous_clients(&self) -> bool {
        self.dialect.serves_anonymous_clients()
    }

    fn ehlo_name(&self) -> Option<&str> {
        self.dialect.ehlo_name()
    }
}

fn respond(reply: impl Into<Message>, next: NextStep) -> Response {
    Response::new(traced(reply), next)
}

fn traced(reply: impl Into<Message>) -> Message {
    let reply = reply.into();
    for line in String::from_utf8_lossy(&reply).lines() {
        trace::server(|| line);
    }
    reply
}
