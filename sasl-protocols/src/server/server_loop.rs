//! The server's conversation with one client, within its limits.

use std::time::Duration;

use sasl_core::{Connection, Error, ErrorKind, Result, Server};

use super::driver::ServerEvent;
use super::responder::{Farewell, NextStep, Offer, Responder, StartTls};
use crate::trace;
use crate::transport::{Framing, Runtime, ServerOptions, TimeLimits, Transport};

/// The server's state apart from its stream.
#[derive(Debug)]
pub(super) struct ServerLoop {
    pub(super) responder: Box<dyn Responder>,
    pub(super) offer: Offer,
    /// The length of the command that was handed over, until the application takes it.
    pub(super) waiting_command: Option<usize>,
    /// Commands since the start or the last login.
    commands: u32,
    clock: Clock,
    last_failure: Option<Error>,
}

/// The time that the client has for its first login.
#[derive(Debug)]
enum Clock {
    Running(TimeLimits),
    /// The application is serving the client, and the clock restarts when the loop does.
    Paused,
    LoggedIn,
}

/// Why the loop stopped answering commands.
enum Stop {
    Event(ServerEvent),
    StartTls,
    Left,
    Limit(Farewell),
}

impl ServerLoop {
    /// Takes a new connection, and greets its client.
    pub(super) async fn open<S>(
        runtime: impl Runtime<S>,
        stream: S,
        server: &Server,
        options: &ServerOptions,
        responder: Box<dyn Responder>,
    ) -> Result<(Self, Transport<S>)> {
        let (mut transport, connection) =
            Transport::open(runtime, stream, &options.transport).await?;
        let mut this = Self {
            responder,
            offer: Offer {
                server: server.clone(),
                options: options.clone(),
                connection: connection.clone(),
                starttls: match transport.can_start_tls(&options.transport) {
                    true => StartTls::Offered,
                    false => StartTls::Unsupported,
                },
                pipelined: false,
                in_transaction: false,
            },
            waiting_command: None,
            commands: 0,
            clock: Clock::Running(transport.limits),
            last_failure: None,
        };
        if transport.is_tls() {
            this.enter_tls(runtime, &mut transport, connection).await?;
        }
        let greeting = this.responder.greeting(&this.offer);
        transport.write(runtime, &greeting).await?;
        Ok((this, transport))
    }

    /// Serves the client until the next event. Returns `None` when the client has left; then, and
    /// after an error, the connection has been closed.
    pub(super) async fn next_event<S>(
        &mut self,
        runtime: impl Runtime<S>,
        mut transport: Transport<S>,
        hand_over: bool,
    ) -> Result<Option<(Transport<S>, ServerEvent)>> {
        let stop = self.serve_commands(runtime, &mut transport, hand_over);
        let (farewell, result) = match stop.await {
            Ok(Stop::Event(event)) => return Ok(Some((transport, event))),
            Ok(Stop::StartTls) => {
                let config = &self.offer.options.transport;
                // Unboxed, it would take room in every open connection's task.
                let handshake = Box::pin(transport.start_tls(runtime, config));
                let (mut transport, connection) = handshake.await?;
                self.enter_tls(runtime, &mut transport, connection).await?;
                return Ok(Some((transport, ServerEvent::Reset)));
            }
            Ok(Stop::Left) => {
                self.fail_login(Error::new(
                    ErrorKind::Aborted,
                    "the client left in the middle of a login",
                ));
                (None, Ok(None))
            }
            Ok(Stop::Limit(farewell)) => {
                let reason = farewell.text().to_lowercase();
                let text = format!("the client was dropped after {reason}");
                self.fail_login(Error::new(ErrorKind::Aborted, text.clone()));
                (Some(farewell), Err(self.no_login(text)))
            }
            Err(error) => {
                self.fail_login(error.clone());
                (Farewell::after(&error, transport.limits), Err(error))
            }
        };
        self.close(runtime, &mut transport, farewell).await;
        result
    }

    async fn serve_commands<S>(
        &mut self,
        runtime: impl Runtime<S>,
        transport: &mut Transport<S>,
        hand_over: bool,
    ) -> Result<Stop> {
        transport.limits = self.resume_clock();
        loop {
            // A command that the application has left unread is refused.
            let (len, hand_over) = match self.waiting_command.take() {
                Some(len) => (len, false),
                None => {
                    if let Some(farewell) = self.count_command() {
                        return Ok(Stop::Limit(farewell));
                    }
                    let Some(len) = transport.peek(runtime, self.framing()).await? else {
                        return Ok(Stop::Left);
                    };
                    trace::client(|| self.responder.describe(&transport.buffered()[..len]));
                    (len, hand_over)
                }
            };
            if let Some(stop) = self.answer(runtime, transport, len, hand_over).await? {
                return Ok(stop);
            }
        }
    }

    /// Answers the `len` bytes that start the buffer.
    async fn answer<S>(
        &mut self,
        runtime: impl Runtime<S>,
        transport: &mut Transport<S>,
        len: usize,
        hand_over: bool,
    ) -> Result<Option<Stop>> {
        let was_logged_in = self.responder.properties().is_some();
        let limits = match self.clock {
            Clock::Running(limits) => limits,
            _ => self.offer.options.transport.limits_from_now(),
        };
        let (message, rest) = transport.buffered().split_at(len);
        self.offer.pipelined = !rest.is_empty();
        let response = self.responder.respond(message, &self.offer, hand_over);
        let response = runtime.within(limits, response).await?;

        if let NextStep::HandOver = response.next {
            self.waiting_command = Some(len);
            return Ok(Some(Stop::Event(ServerEvent::Command)));
        }
        transport.discard(len);
        let sent = transport.write(runtime, &response.bytes).await;
        match response.next {
            // A client that is leaving need not wait for the reply.
            NextStep::Close => return Ok(Some(Stop::Left)),
            _ => sent?,
        }
        match response.next {
            NextStep::StartTls => return Ok(Some(Stop::StartTls)),
            NextStep::LoggedIn(layer) => {
                transport.start_layer(layer)?;
                self.record_login();
                return Ok(Some(Stop::Event(ServerEvent::LoggedIn)));
            }
            NextStep::Reset => {
                self.offer.in_transaction = false;
                return Ok(Some(Stop::Event(ServerEvent::Reset)));
            }
            NextStep::Failed(error) => self.last_failure = Some(error),
            NextStep::Continue | NextStep::HandOver | NextStep::Close => {}
        }
        let lost_login = was_logged_in && self.responder.properties().is_none();
        Ok(lost_login.then_some(Stop::Event(ServerEvent::Reset)))
    }

    /// Counts the next message, unless the client has reached a limit.
    fn count_command(&mut self) -> Option<Farewell> {
        let options = &self.offer.options;
        if self.responder.failures() >= options.max_failures.max(1) {
            return Some(Farewell::TooManyFailures);
        }
        if self.responder.properties().is_none() && !self.responder.awaits_response() {
            if self.commands >= options.max_commands {
                return Some(Farewell::TooManyCommands);
            }
            self.commands += 1;
        }
        None
    }

    /// Records that the application has taken the waiting command, and gives its length.
    pub(super) fn take_command(&mut self) -> Option<usize> {
        let len = self.waiting_command.take()?;
        if self.responder.serves_anonymous_clients() {
            self.commands = self.commands.saturating_sub(1);
            if let Clock::Running(_) = self.clock {
                self.clock = Clock::Paused;
            }
        }
        Some(len)
    }

    pub(super) fn framing(&self) -> Framing {
        let after_login = self.responder.properties().is_some();
        let limit = self.offer.options.max_command_len.filter(|_| after_login);
        self.responder.framing(&self.offer, limit)
    }

    /// The limits for a wait that begins now, apart from the time for the login.
    pub(super) fn limits_from_now(&self) -> TimeLimits {
        let options = &self.offer.options;
        match self.clock {
            Clock::LoggedIn => TimeLimits::from_now(options.session_timeout, Duration::MAX),
            _ => options.transport.limits_from_now(),
        }
    }

    fn resume_clock(&mut self) -> TimeLimits {
        if let Clock::Paused = self.clock {
            self.clock = Clock::Running(self.limits_from_now());
        }
        match self.clock {
            Clock::Running(limits) => limits,
            _ => self.limits_from_now(),
        }
    }

    fn record_login(&mut self) {
        (self.commands, self.last_failure) = (0, None);
        self.clock = Clock::LoggedIn;
        // A login made before TLS must not stay valid after it, so TLS can't start any more.
        if self.offer.starttls == StartTls::Offered {
            self.offer.starttls = StartTls::TooLate;
        }
    }

    async fn enter_tls<S>(
        &mut self,
        runtime: impl Runtime<S>,
        transport: &mut Transport<S>,
        connection: Connection,
    ) -> Result<()> {
        match self.offer.options.run_after_tls(connection) {
            Ok(connection) => self.offer.connection = connection,
            Err(error) => {
                let farewell = Some(Farewell::Unavailable);
                self.close(runtime, transport, farewell).await;
                return Err(error);
            }
        }
        self.offer.starttls = StartTls::TooLate;
        self.offer.in_transaction = false;
        self.responder.tls_started(&self.offer);
        Ok(())
    }

    fn fail_login(&mut self, cause: Error) {
        if let Some(failure) = self.responder.fail(cause) {
            // A mechanism that had already refused the client gives its reason as the cause.
            let refusal = failure.find_cause::<Error>().cloned();
            self.last_failure = Some(refusal.unwrap_or(failure));
        }
    }

    async fn close<S>(
        &mut self,
        runtime: impl Runtime<S>,
        transport: &mut Transport<S>,
        farewell: Option<Farewell>,
    ) {
        transport.limits = transport.limits.for_farewell();
        if let Some(reason) = farewell {
            // The reason for dropping the client matters more than whether it listened.
            let last_words = self.responder.farewell(reason);
            let _ = transport.write(runtime, &last_words).await;
        }
        transport.close(runtime).await;
    }

    /// The error for a connection that ends without a login. It has the last failure's kind.
    pub(super) fn no_login(&mut self, text: String) -> Error {
        match self.last_failure.take() {
            Some(failure) => Error::new(failure.kind(), text).with_cause(failure),
            None => Error::new(ErrorKind::Aborted, text),
        }
    }
}
