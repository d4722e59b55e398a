//! What a client's driver knows of its server, and its commands other than a login.

use sasl_core::{Connection, Error, ErrorKind, Limits, Message, Result};

use super::dialect::{Capabilities, ClientDialect, Command};
use super::reply::{Progress, ReplyReader};
use crate::failed_login::FailedLogin;
use crate::mail::line::{max_line_len, without_line_end};
use crate::server_reply::ServerReply;
use crate::trace;
use crate::transport::{ClientOptions, Framing, Runtime, Transport, closed};

/// How many alerts are kept. The oldest go first.
const MAX_ALERTS: usize = 100;

/// The client's state apart from its stream.
#[derive(Debug)]
pub(super) struct ClientState {
    pub(super) dialect: Box<dyn ClientDialect>,
    pub(super) options: ClientOptions,
    pub(super) connection: Connection,
    pub(super) capabilities: Capabilities,
    pub(super) alerts: Vec<String>,
}

impl ClientState {
    /// Sends a command and reads its reply. A refusal is an error, with its facts before a login.
    pub(super) async fn ask<S>(
        &mut self,
        runtime: impl Runtime<S>,
        transport: &mut Transport<S>,
        command: Command,
    ) -> Result<()> {
        let (request, mut reader) = self.dialect.request(command);
        let result = async {
            if !request.is_empty() {
                trace::client(|| &request);
                let line = request + "\r\n";
                transport.write(runtime, line.as_bytes()).await?;
            }
            match read_reply(runtime, transport, &mut reader).await? {
                ReplyEnd::Success => Ok(()),
                ReplyEnd::Prompt => Err(out_of_turn()),
            }
        }
        .await;

        let record = reader.record;
        self.keep_alerts(&record.reply);
        if let Err(error) = result {
            let error = record.explain(error);
            return Err(match command {
                Command::Noop | Command::Logout => error,
                _ => error.with_detail(self.facts(transport, record.reply)),
            });
        }
        if let Some(announced) = self.dialect.capabilities(command, record.reply.lines()) {
            self.capabilities = announced;
        }
        Ok(())
    }

    pub(super) fn keep_alerts(&mut self, reply: &ServerReply) {
        self.alerts.extend_from_slice(reply.alerts());
        let excess = self.alerts.len().saturating_sub(MAX_ALERTS);
        self.alerts.drain(..excess);
    }

    /// The facts of a failure before any login was sent.
    pub(super) fn facts<S>(&self, transport: &Transport<S>, mut reply: ServerReply) -> FailedLogin {
        reply.alerts.clone_from(&self.alerts);
        FailedLogin {
            mechanism: None,
            offered: self.capabilities.mechanisms.clone(),
            connection: self.connection.clone(),
            tls: transport.is_tls(),
            starttls_offered: self.capabilities.has("STARTTLS"),
            refusal: false,
            reply,
        }
    }
}

pub(super) enum ReplyEnd {
    Success,
    /// The server asks for more of the command.
    Prompt,
}

pub(super) async fn read_reply<S>(
    runtime: impl Runtime<S>,
    transport: &mut Transport<S>,
    reader: &mut ReplyReader,
) -> Result<ReplyEnd> {
    loop {
        let line = read_line(runtime, transport, &Limits::new()).await?;
        match reader.read(without_line_end(&line))? {
            Progress::Unfinished => {}
            Progress::Challenge(_) => return Ok(ReplyEnd::Prompt),
            Progress::Success => return Ok(ReplyEnd::Success),
        }
    }
}

pub(super) async fn read_line<S>(
    runtime: impl Runtime<S>,
    transport: &mut Transport<S>,
    limits: &Limits,
) -> Result<Message> {
    let limit = max_line_len(limits);
    let line = transport.read(runtime, Framing::Line { literal: 0, limit });
    line.await?.ok_or_else(closed)
}

pub(super) fn out_of_turn() -> Error {
    let text = "the server's reply does not fit the command";
    Error::new(ErrorKind::Protocol, text)
}
