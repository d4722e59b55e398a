//! rsasl, with stored keys and only the mechanisms that are measured.

use std::sync::Arc;

use anyhow::{Result, ensure};
use rsasl::callback::{Context, Request, SessionCallback, SessionData};
use rsasl::mechanisms::scram::properties::{SaltedPassword, ScramStoredPassword};
use rsasl::prelude::{Mechname, SASLClient, SASLConfig, SASLServer, Session, SessionError};
use rsasl::property::{AuthId, Password};
use rsasl::validate::{Validate, Validation, ValidationError};
use saslkit::scram::StoredKeys;

use super::{Keys, SCRAM, StepResult};
use crate::account::{PASSWORD, STORED_KEYS, USER, salted_password};

pub(crate) struct Server {
    config: Arc<SASLConfig>,
    mechanism: &'static Mechname,
}

impl Server {
    pub(crate) fn new(mechanism: &'static str) -> Result<Self> {
        Ok(Self {
            config: config(Users(&STORED_KEYS))?,
            mechanism: Mechname::parse(mechanism.as_bytes())?,
        })
    }
}

impl super::Server for Server {
    type Session = Session<Verdict>;

    fn start(
        &self,
        initial: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<(Self::Session, StepResult)> {
        let server = SASLServer::<Verdict>::new(Arc::clone(&self.config));
        let mut session = server.start_suggested(self.mechanism)?;
        let turn = Self::step(&mut session, initial.unwrap_or_default(), out)?;
        Ok((session, turn))
    }

    fn step(session: &mut Self::Session, response: &[u8], out: &mut Vec<u8>) -> Result<StepResult> {
        if session.step(Some(response), out)?.is_running() {
            return Ok(StepResult::Challenge);
        }
        Ok(match session.validation() {
            Some(true) => StepResult::Accepted,
            _ => StepResult::Refused,
        })
    }
}

pub(crate) struct Verdict;

impl Validation for Verdict {
    type Value = bool;
}

struct Users(&'static StoredKeys);

impl SessionCallback for Users {
    fn callback(
        &self,
        _: &SessionData,
        context: &Context,
        request: &mut Request,
    ) -> Result<(), SessionError> {
        if context.get_ref::<AuthId>() == Some(USER) {
            request.satisfy::<ScramStoredPassword>(&ScramStoredPassword::new(
                self.0.iterations(),
                self.0.salt(),
                self.0.stored_key(),
                self.0.server_key(),
            ))?;
        }
        Ok(())
    }

    fn validate(
        &self,
        _: &SessionData,
        context: &Context,
        validate: &mut Validate<'_>,
    ) -> Result<(), ValidationError> {
        // SCRAM comes here with no password, and only after a good proof.
        let password = context.get_ref::<Password>();
        let is_right = password.is_none_or(|password| password == PASSWORD.as_bytes());
        validate.finalize::<Verdict>(is_right && context.get_ref::<AuthId>() == Some(USER));
        Ok(())
    }
}

/// A SCRAM-SHA-256 client.
pub(crate) struct Client {
    config: Arc<SASLConfig>,
    mechanism: &'static Mechname,
}

impl Client {
    pub(crate) fn new(password: &'static str, keys: Keys) -> Result<Self> {
        let salted = (keys == Keys::Reused).then(|| salted_password(password));
        Ok(Self {
            config: config(Credentials { password, salted })?,
            mechanism: Mechname::parse(SCRAM.as_bytes())?,
        })
    }
}

impl super::Client for Client {
    type Session = Session;

    fn start(&self, out: &mut Vec<u8>) -> Result<Session> {
        let client = SASLClient::new(Arc::clone(&self.config));
        let mut session = client.start_suggested(&[self.mechanism])?;
        session.step(None, out)?;
        Ok(session)
    }

    fn step(session: &mut Session, challenge: &[u8], out: &mut Vec<u8>) -> Result<()> {
        session.step(Some(challenge), out)?;
        Ok(())
    }

    fn finish(session: &mut Session, data: Option<&[u8]>) -> Result<()> {
        let state = session.step(data, &mut Vec::new())?;
        ensure!(state.is_finished(), "rsasl's client has not finished");
        Ok(())
    }
}

struct Credentials {
    password: &'static str,
    /// rsasl also takes the two keys, but in a type that can't be built outside it.
    salted: Option<[u8; 32]>,
}

impl SessionCallback for Credentials {
    fn callback(
        &self,
        _: &SessionData,
        _: &Context,
        request: &mut Request,
    ) -> Result<(), SessionError> {
        request.satisfy::<AuthId>(USER)?;
        match &self.salted {
            Some(salted) => request.satisfy::<SaltedPassword>(salted)?,
            None => request.satisfy::<Password>(self.password.as_bytes())?,
        };
        Ok(())
    }
}

fn config(callback: impl SessionCallback + 'static) -> Result<Arc<SASLConfig>> {
    let builder = SASLConfig::builder().with_defaults();
    Ok(builder.with_callback(callback)?)
}
