//! Logins between any client and any server, with a clock on one side.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use crate::parties::{Client, Server, StepResult};
use crate::sample::Lap;

/// Enough logins to hide the clock's cost, and few enough for Cyrus's to stay in the cache.
pub(crate) const BATCH: usize = 16;

/// More than any mechanism takes.
const MAX_STEPS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Client,
    Server,
}

/// Logins that go in step, so that the clock is read once for each message of them all.
pub(crate) struct Batch<C: Client, S: Server> {
    client: C,
    server: S,
    timed: Option<Side>,
    expected: StepResult,
    logins: Vec<Login<C, S>>,
}

impl<C: Client, S: Server> Batch<C, S> {
    pub(crate) fn new(client: C, server: S, timed: Side, size: usize) -> Self {
        Self {
            client,
            server,
            timed: Some(timed),
            expected: StepResult::Accepted,
            logins: (0..size).map(|_| Login::new()).collect(),
        }
    }

    /// Requires each login to be refused instead.
    pub(crate) fn refused(mut self) -> Self {
        self.expected = StepResult::Refused;
        self
    }

    /// Runs once with neither side on the clock, which keeps it out of a profile.
    pub(crate) fn check(mut self) -> Result<()> {
        self.timed = None;
        self.run().map(drop)
    }

    /// Runs each login from its new session to its drop, and checks its outcome.
    pub(crate) fn run(&mut self) -> Result<Lap> {
        let Self {
            client,
            server,
            timed,
            expected,
            logins,
        } = self;
        let (mut time, count) = (Duration::ZERO, logins.len());
        let mut each = |side, work: &mut dyn FnMut(&mut Login<C, S>) -> Result<()>| {
            if Some(side) != *timed {
                return logins.iter_mut().try_for_each(work);
            }
            time += on_the_clock(&mut || logins.iter_mut().try_for_each(&mut *work))?;
            anyhow::Ok(())
        };
        for _ in 0..MAX_STEPS {
            each(Side::Client, &mut |login| login.client_turn(client))?;
            let mut is_over = false;
            each(Side::Server, &mut |login| {
                let turn = login.server_turn(server)?;
                if is_over || turn != StepResult::Challenge {
                    ensure!(turn == *expected, "a login ended as {turn:?}");
                    login.server = None;
                    is_over = true;
                }
                Ok(())
            })?;
            if is_over {
                each(Side::Client, &mut |login| {
                    ensure!(login.server.is_none(), "a login is out of step");
                    login.finish(*expected).map(drop)
                })?;
                return Ok(Lap { time, count });
            }
        }
        bail!("a login does not end")
    }
}

/// All timed work happens inside this function, so that a profiler can pick it out by name.
#[inline(never)]
pub(crate) fn on_the_clock(work: &mut dyn FnMut() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed())
}

/// Runs one login, which must succeed, and returns its sessions.
pub(crate) fn log_in<C: Client, S: Server>(
    client: &C,
    server: &S,
) -> Result<(C::Session, S::Session)> {
    let mut login = Login::<C, S>::new();
    for _ in 0..MAX_STEPS {
        login.client_turn(client)?;
        match login.server_turn(server)? {
            StepResult::Challenge => {}
            StepResult::Accepted => match login.finish(StepResult::Accepted)?.zip(login.server) {
                Some(sessions) => return Ok(sessions),
                None => break,
            },
            StepResult::Refused => break,
        }
    }
    bail!("the login failed")
}

struct Login<C: Client, S: Server> {
    client: Option<C::Session>,
    server: Option<S::Session>,
    response: Vec<u8>,
    challenge: Vec<u8>,
}

impl<C: Client, S: Server> Login<C, S> {
    fn new() -> Self {
        Self {
            client: None,
            server: None,
            response: Vec::new(),
            challenge: Vec::new(),
        }
    }

    fn client_turn(&mut self, client: &C) -> Result<()> {
        self.response.clear();
        match &mut self.client {
            Some(session) => C::step(session, &self.challenge, &mut self.response)?,
            None => self.client = Some(client.start(&mut self.response)?),
        }
        Ok(())
    }

    fn server_turn(&mut self, server: &S) -> Result<StepResult> {
        self.challenge.clear();
        if let Some(session) = &mut self.server {
            return S::step(session, &self.response, &mut self.challenge);
        }
        let (session, turn) = server.start(unless_empty(&self.response), &mut self.challenge)?;
        self.server = Some(session);
        Ok(turn)
    }

    fn finish(&mut self, outcome: StepResult) -> Result<Option<C::Session>> {
        let mut client = self.client.take();
        if let (Some(session), StepResult::Accepted) = (&mut client, outcome) {
            C::finish(session, unless_empty(&self.challenge))?;
        }
        Ok(client)
    }
}

fn unless_empty(message: &[u8]) -> Option<&[u8]> {
    (!message.is_empty()).then_some(message)
}
