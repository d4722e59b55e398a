//! One login by a client's driver, with the two cases in which it tries again by itself.

use sasl_core::layer::SecurityLayer;
use sasl_core::{Client, Connection, Error, ErrorKind, Properties, Result, User};

use super::dialect::{Command, PasswordCommand};
use super::exchange::{ClientAction, ClientExchange, LastSent};
use super::reply::{ReplyRecord, Verdict};
use super::state::{ClientState, ReplyEnd, out_of_turn, read_line, read_reply};
use crate::failed_login::{FailedLogin, SIMPLE};
use crate::trace;
use crate::transport::{Runtime, Transport};

type Outcome = Result<(Properties, Option<SecurityLayer>)>;

pub(super) struct Login<'a, S> {
    transport: &'a mut Transport<S>,
    state: &'a mut ClientState,
    client: &'a Client,
    /// The last command, once one has been sent.
    attempt: Option<Attempt>,
}

#[derive(Clone)]
struct Attempt {
    mechanism: String,
    last_sent: LastSent,
    refused: bool,
    record: ReplyRecord,
}

impl<'a, S> Login<'a, S> {
    pub(super) fn new(
        transport: &'a mut Transport<S>,
        state: &'a mut ClientState,
        client: &'a Client,
    ) -> Self {
        Self {
            transport,
            state,
            client,
            attempt: None,
        }
    }

    /// Logs in within the time limits, and starts any security layer. An error has its facts.
    pub(super) async fn run(&mut self, runtime: impl Runtime<S>) -> Result<Properties> {
        let limits = self.state.options.transport.limits_from_now();
        self.transport.limits = limits;
        let outcome = match self.state.options.simple_login {
            true => runtime.within(limits, self.without_sasl(runtime)).await,
            false => runtime.within(limits, self.with_sasl(runtime)).await,
        };
        let reply = self.attempt.as_ref().map(|a| a.record.reply.clone());
        let reply = reply.unwrap_or_default();
        self.state.keep_alerts(&reply);

        let (properties, layer) = match outcome {
            Ok(success) => success,
            Err(error) => {
                return Err(error.with_detail(FailedLogin {
                    mechanism: self.attempt.as_ref().map(|a| a.mechanism.clone()),
                    refusal: self.attempt.as_ref().is_some_and(|a| a.refused),
                    ..self.state.facts(self.transport, reply)
                }));
            }
        };
        // The reply came before the layer, so the layer does not vouch for what it announced.
        let announced = (self.state.dialect).capabilities(Command::Login, reply.lines());
        if let Some(announced) = announced.filter(|_| layer.is_none()) {
            self.state.capabilities = announced;
        }
        self.transport.start_layer(layer)?;
        Ok(properties)
    }

    /// Whether the server is waiting for a command, and takes the client as not logged in.
    pub(super) fn can_try_again(&self) -> bool {
        self.attempt.as_ref().is_none_or(|attempt| {
            matches!(
                attempt.record.verdict,
                Some(Verdict::Refused(_) | Verdict::WrongCredentials(_))
            )
        })
    }

    async fn with_sasl(&mut self, runtime: impl Runtime<S>) -> Outcome {
        let connection = self.state.connection.clone();
        let mut outcome = self.authenticate(runtime, &connection).await;
        if let Err(refusal) = &outcome
            && self.rejects_initial_response()
        {
            tracing::debug!(target: trace::TARGET, %refusal, "trying again without SASL-IR");
            self.state.capabilities.initial_response = false;
            outcome = self.retry(runtime, &connection, refusal.clone()).await;
        }
        if let Err(refusal) = &outcome
            && let Some((mechanism, unbound)) = self.unbound_connection().await
        {
            tracing::warn!(
                target: trace::TARGET,
                "the server refused {mechanism}-PLUS, and may not know our type of channel \
                 binding; trying {mechanism} without one",
            );
            outcome = self.retry(runtime, &unbound, refusal.clone()).await;
        }
        outcome
    }

    /// Whether an IMAP server has answered BAD to a command with an initial response.
    fn rejects_initial_response(&self) -> bool {
        self.attempt.as_ref().is_some_and(|attempt| {
            attempt.last_sent == LastSent::InitialResponse
                && attempt.record.reply.status() == Some("BAD")
                && attempt.was_refused_without_judging_credentials()
        })
    }

    /// The refused `-PLUS` mechanism's unbound form, and a connection that allows only that, if it
    /// is safe to try.
    ///
    /// Cyrus IMAP offers `-PLUS`, but knows only `tls-unique`. A relay could refuse in the same way
    /// to strip the binding. That gains it nothing only if it could have had the password itself,
    /// by offering nothing but PLAIN.
    async fn unbound_connection(&mut self) -> Option<(String, Connection)> {
        let attempt = self.attempt.as_ref()?;
        let mechanism = attempt.mechanism.strip_suffix("-PLUS")?.to_owned();
        let connection = &self.state.connection;
        let usable = attempt.was_refused_without_judging_credentials()
            && self.state.capabilities.mechanisms.contains(&mechanism)
            && self.client.pick(connection, [&mechanism]).is_ok();
        if !usable {
            return None;
        }
        // This fails if the list of mechanisms or the policy rules PLAIN out, as a required
        // binding does, or if the client has no password. The session is never started.
        let plain = self.client.session_async(connection, ["PLAIN"]);
        plain.await.ok()?;
        let unbound = connection.clone().with_mechanisms([&mechanism]);
        Some((mechanism, unbound))
    }

    async fn retry(
        &mut self,
        runtime: impl Runtime<S>,
        connection: &Connection,
        refusal: Error,
    ) -> Outcome {
        let refused = self.attempt.clone();
        match self.authenticate(runtime, connection).await {
            // A server that hangs up after one try has said all that it will.
            Err(error) if error.kind() == ErrorKind::Io => {
                self.attempt = refused.map(|mut attempt| {
                    attempt.record.verdict = Some(Verdict::Closing(refusal.kind()));
                    attempt
                });
                Err(refusal)
            }
            outcome => outcome,
        }
    }

    async fn authenticate(&mut self, runtime: impl Runtime<S>, connection: &Connection) -> Outcome {
        let offer = &self.state.capabilities;
        let session = self.client.session_async(connection, &offer.mechanisms);
        let session = session.await?;
        let mechanism = session.mechanism().to_owned();
        let mut exchange = self.state.dialect.exchange(session, offer);
        if let Some(refused) = self.attempt.take() {
            exchange.reader.record = refused.record.before_retry();
        }
        // This stands if the time runs out inside a callback.
        self.record_attempt(&mechanism, exchange.reader.record.clone());

        let result = self.converse(runtime, &mut exchange).await;
        let result = result.map_err(|error| exchange.fail(error));
        self.attempt = Some(Attempt {
            mechanism,
            last_sent: exchange.last_sent,
            refused: exchange.was_refused(),
            record: exchange.reader.record.clone(),
        });
        result?;
        let mut session = exchange.into_session();
        Ok((session.properties().clone(), session.take_layer()))
    }

    async fn converse(
        &mut self,
        runtime: impl Runtime<S>,
        exchange: &mut ClientExchange,
    ) -> Result<()> {
        self.transport.write(runtime, &exchange.start()?).await?;
        loop {
            let line = read_line(runtime, self.transport, self.client.limits()).await?;
            match exchange.step_async(&line).await? {
                ClientAction::Send(line) => self.transport.write(runtime, &line).await?,
                ClientAction::Receive => {}
                ClientAction::Success => return Ok(()),
            }
        }
    }

    async fn without_sasl(&mut self, runtime: impl Runtime<S>) -> Outcome {
        let (client, state) = (self.client, &mut *self.state);
        state.dialect.check_password_command(&state.capabilities)?;
        let (name, password) = client.simple_credentials_async(&state.connection).await?;
        let mut command = state.dialect.password_command(&name, &password)?;
        let host = state.connection.host().unwrap_or(client.host());
        let properties = Properties::new(SIMPLE, client.service(), host);

        // Until the reply has been read, the connection is out of step.
        self.record_attempt(SIMPLE, ReplyRecord::default());
        let result = self.send_password(runtime, &mut command).await;
        let result = result.map_err(|error| command.reader.record.explain(error));
        self.record_attempt(SIMPLE, command.reader.record);
        result?;
        let user = User::new(&name, None).ok();
        Ok((properties.with_success(user, None, 0), None))
    }

    async fn send_password(
        &mut self,
        runtime: impl Runtime<S>,
        command: &mut PasswordCommand,
    ) -> Result<()> {
        trace::client(|| &command.masked);
        for (index, part) in command.parts.iter().enumerate() {
            self.transport.write(runtime, part).await?;
            let is_last = index + 1 == command.parts.len();
            match read_reply(runtime, self.transport, &mut command.reader).await? {
                ReplyEnd::Success if is_last => return Ok(()),
                ReplyEnd::Prompt if !is_last => {}
                _ => break,
            }
        }
        Err(out_of_turn())
    }

    fn record_attempt(&mut self, mechanism: &str, record: ReplyRecord) {
        self.attempt = Some(Attempt {
            mechanism: mechanism.to_owned(),
            last_sent: LastSent::Command,
            refused: record.is_refusal(),
            record,
        });
    }
}

impl Attempt {
    fn was_refused_without_judging_credentials(&self) -> bool {
        self.refused && matches!(self.record.verdict, Some(Verdict::Refused(_)))
    }
}
