//! One connection to the Dovecot socket.

use std::pin::pin;
use std::sync::Arc;

use futures_util::stream::{FuturesUnordered, StreamExt};
use saslkit::task::BoxFuture;
use saslkit::{Connection, Error, ErrorKind, Message, Result, ServerStep};
use tokio::time::{Instant, sleep_until};

use super::connections::Place;
use super::requests::{Requests, Session};
use super::stream::Stream;
use super::{LOG, Shared, limits, within_step_limit};
use crate::dovecot::{Command, Protocol, Reply};

pub(super) async fn serve(shared: Arc<Shared>, mut stream: Stream, _place: Place) {
    let mut relay = Relay {
        shared: &shared,
        protocol: Protocol::new(&shared.mechanisms),
        requests: Requests::new(&shared.spare_requests),
        running: FuturesUnordered::new(),
        last_command: Instant::now(),
    };
    // A login that failed as temporary has its own line in the log.
    if let Err(error) = relay.run(&mut stream).await
        && error.kind() != ErrorKind::Temporary
    {
        tracing::warn!(target: LOG, "closed a connection to the Dovecot socket: {error}");
    }
    stream.queue(relay.protocol.take_output().as_bytes());
    stream.hang_up().await;
    // Leaving early must not keep a wrong password from being logged and counted.
    while relay.running.next().await.is_some() {}
}

/// Carries a mail server's commands to sessions, and their answers back.
struct Relay<'a> {
    shared: &'a Shared,
    protocol: Protocol,
    requests: Requests,
    /// Steps run side by side, so that a slow login does not hold up the others.
    running: FuturesUnordered<BoxFuture<'static, Finished>>,
    last_command: Instant,
}

struct Finished {
    id: u32,
    session: Session,
    result: Result<ServerStep>,
}

enum Response {
    Initial(Option<Message>),
    Next(Message),
}

impl Relay<'_> {
    async fn run(&mut self, stream: &mut Stream) -> Result<()> {
        let shared = self.shared;
        let mut told_to_stop = pin!(shared.told_to_stop());
        let mut timer = pin!(sleep_until(self.deadline()));
        let (mut is_reading, mut is_stopping) = (true, false);
        loop {
            while let Some(command) = self.protocol.next_command()? {
                self.last_command = Instant::now();
                self.obey(command)?;
            }
            stream.queue(self.protocol.take_output().as_bytes());
            let is_busy = !self.running.is_empty();
            if (!is_reading && !is_busy) || (is_stopping && self.requests.is_empty()) {
                return Ok(());
            }

            // Moving a timer is dear, so one that is set too early is left to go off.
            let deadline = self.deadline();
            if deadline < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                biased;
                Some(finished) = self.running.next(), if is_busy => self.answer(finished)?,
                read = stream.read(|bytes| self.protocol.receive(bytes)), if is_reading => {
                    is_reading = read.is_some();
                }
                () = &mut told_to_stop, if !is_stopping => is_stopping = true,
                () = &mut timer, if !is_busy => {
                    let now = Instant::now();
                    self.requests.expire(now);
                    if now >= self.silence_deadline() {
                        return Ok(());
                    }
                }
                () = shared.connections.evicted(), if !is_busy => return Ok(()),
            }
        }
    }

    fn deadline(&self) -> Instant {
        let silence = self.silence_deadline();
        let request = self.requests.next_deadline();
        request.map_or(silence, |request| request.min(silence))
    }

    fn silence_deadline(&self) -> Instant {
        match self.protocol.has_version() {
            true => self.last_command + limits::IDLE,
            false => self.last_command + limits::READ,
        }
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        self.requests.expire(self.last_command);
        match command {
            Command::Auth { id, .. } if self.requests.contains(id) => {
                Err(violation(format!("AUTH came for the open request {id}")))
            }
            Command::Auth {
                id,
                mechanism,
                connection,
                response,
            } => match self.open_session(id, &mechanism, connection) {
                Ok(session) => {
                    self.run_step(id, session, response.map(Response::Initial));
                    Ok(())
                }
                Err(error) => self.protocol.reply(id, Reply::Failure(error.kind())),
            },
            Command::Continue { id, response } => match self.requests.resume(id) {
                Some(session) => {
                    self.run_step(id, session, response.map(Response::Next));
                    Ok(())
                }
                None if self.requests.contains(id) => {
                    Err(violation(format!("CONT came out of turn for request {id}")))
                }
                // It has expired or made way, which says nothing about the password.
                None => self
                    .protocol
                    .reply(id, Reply::Failure(ErrorKind::Temporary)),
            },
            Command::Cancel { id } => {
                self.requests.cancel(id);
                Ok(())
            }
        }
    }

    fn open_session(
        &mut self,
        id: u32,
        mechanism: &str,
        connection: Connection,
    ) -> Result<Session> {
        let mut offer = self.shared.mechanisms.iter().map(|info| info.name());
        let connection = match offer
            .clone()
            .any(|name| name.eq_ignore_ascii_case(mechanism))
        {
            true => connection,
            // The server may allow more than we offer. This makes it refuse, and report that.
            false => connection.with_mechanisms(&mut offer),
        };
        let mut session = self.shared.server.session(&connection, mechanism)?;
        let problem = if self.shared.is_stopping() && !self.requests.is_empty() {
            "the daemon is stopping"
        } else if !self.requests.begin(id, self.last_command) {
            "too many requests are open"
        } else {
            return Ok(session);
        };
        Err(session.fail(Error::new(ErrorKind::Temporary, problem)))
    }

    fn run_step(&mut self, id: u32, mut session: Session, response: Result<Response>) {
        self.running.push(Box::pin(async move {
            let step = async {
                match response? {
                    Response::Initial(message) => session.start_async(message.as_deref()).await,
                    Response::Next(message) => session.step_async(&message).await,
                }
            };
            let result = within_step_limit(step).await;
            if let Err(error) = &result {
                // The session has not seen bad base64, nor the end of its time.
                session.fail(error.clone());
            }
            Finished {
                id,
                session,
                result,
            }
        }));
    }

    fn answer(&mut self, finished: Finished) -> Result<()> {
        let Finished {
            id,
            session,
            result,
        } = finished;
        let reply = match &result {
            Ok(ServerStep::Challenge(challenge)) => {
                return match self.requests.suspend(id, session) {
                    true => self.protocol.reply(id, Reply::Challenge(challenge)),
                    false => Ok(()),
                };
            }
            Ok(_) => match session.properties().account() {
                Some(user) => Reply::Success { user },
                None => Reply::Failure(ErrorKind::NotAuthorized),
            },
            Err(error) => Reply::Failure(error.kind()),
        };
        match self.requests.end(id) {
            true => self.protocol.reply(id, reply),
            false => Ok(()),
        }
    }
}

fn violation(text: String) -> Error {
    Error::new(ErrorKind::Protocol, text)
}
