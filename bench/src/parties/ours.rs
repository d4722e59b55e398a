//! saslkit, through its public API with the standard registry and default settings.

use anyhow::{Context, Result, ensure};
use saslkit::layer::{Decoder, Encoder};
use saslkit::prelude::*;
use saslkit::scram::{KeyCache, ReuseKeys};
use saslkit::store::{MemoryStore, Scheme, Secrets};
use saslkit::{Builder, Connection, ErrorKind, ServerStep, User};

use super::{Keys, Meddle, SCRAM, StepResult};
use crate::account::{HOST, PASSWORD, SERVICE, USER, rfc5803};

/// As in LDAP over TLS: PLAIN is allowed, and the last message goes with the report of success.
pub(crate) fn connection() -> Connection {
    Connection::tls().with_success_data()
}

#[derive(Clone)]
pub(crate) struct Server {
    server: saslkit::Server,
    connection: Connection,
    mechanism: &'static str,
}

impl Server {
    /// A server with the stored key of the mechanism, or the clear password for PLAIN.
    pub(crate) fn new(mechanism: &'static str) -> Result<Self> {
        Self::on(connection(), Self::builder(mechanism)?, mechanism)
    }

    /// The set-up of a server whose store has the secret of the scheme `stored`.
    pub(crate) fn builder(stored: &str) -> Result<Builder<saslkit::Server>> {
        let secrets = if stored == SCRAM {
            rfc5803().parse()?
        } else {
            let scheme: Scheme = stored.parse()?;
            Secrets::derive(&[scheme], &User::new(USER, None)?, &PASSWORD.into())?
        };
        let users = MemoryStore::new().with_secrets(USER, secrets)?;
        Ok(saslkit::server(SERVICE, HOST).store(users))
    }

    pub(crate) fn on(
        connection: Connection,
        builder: Builder<saslkit::Server>,
        mechanism: &'static str,
    ) -> Result<Self> {
        Ok(Self {
            server: builder.build()?,
            connection,
            mechanism,
        })
    }
}

impl super::Server for Server {
    type Session = Box<dyn ServerSession>;

    fn start(
        &self,
        initial: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<(Self::Session, StepResult)> {
        let mut session = self.server.session(&self.connection, self.mechanism)?;
        let turn = turn(session.start(initial), out)?;
        Ok((session, turn))
    }

    fn step(session: &mut Self::Session, response: &[u8], out: &mut Vec<u8>) -> Result<StepResult> {
        turn(session.step(response), out)
    }
}

fn turn(step: saslkit::Result<ServerStep>, out: &mut Vec<u8>) -> Result<StepResult> {
    let step = match step {
        Err(error) if error.kind() == ErrorKind::BadCredentials => return Ok(StepResult::Refused),
        step => step?,
    };
    out.extend_from_slice(step.data().unwrap_or_default());
    Ok(match step {
        ServerStep::Success(_) => StepResult::Accepted,
        _ => StepResult::Challenge,
    })
}

pub(crate) struct Client {
    client: saslkit::Client,
    connection: Connection,
    mechanism: &'static str,
}

impl Client {
    pub(crate) fn new(mechanism: &'static str, password: &str, keys: Keys) -> Result<Self> {
        Self::on(connection(), Self::builder(password, keys), mechanism)
    }

    pub(crate) fn builder(password: &str, keys: Keys) -> Builder<saslkit::Client> {
        let builder = saslkit::client(SERVICE, HOST).user(USER).password(password);
        match keys {
            Keys::Cold => builder,
            Keys::Reused => builder.answer::<ReuseKeys>(KeyCache::new()),
        }
    }

    pub(crate) fn on(
        connection: Connection,
        builder: Builder<saslkit::Client>,
        mechanism: &'static str,
    ) -> Result<Self> {
        Ok(Self {
            client: builder.build()?,
            connection,
            mechanism,
        })
    }
}

impl super::Client for Client {
    type Session = Box<dyn ClientSession>;

    fn start(&self, out: &mut Vec<u8>) -> Result<Self::Session> {
        let mut session = self.client.session(&self.connection, [self.mechanism])?;
        out.extend_from_slice(session.start()?.as_deref().unwrap_or_default());
        Ok(session)
    }

    fn step(session: &mut Self::Session, challenge: &[u8], out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(&session.step(challenge)?);
        Ok(())
    }

    fn finish(session: &mut Self::Session, data: Option<&[u8]>) -> Result<()> {
        Ok(session.finish(data)?)
    }
}

pub(crate) struct Layer {
    encoder: Encoder,
    decoder: Decoder,
}

impl Layer {
    /// Joins two sessions that must have agreed on the strength `ssf`.
    pub(crate) fn new(from: &mut dyn Session, to: &mut dyn Session, ssf: u32) -> Result<Self> {
        let layers = from.take_layer().zip(to.take_layer());
        let (from, to) = layers.context("the login gave no layer")?;
        ensure!(from.ssf() == ssf, "the layer's strength is {}", from.ssf());
        Ok(Self {
            encoder: from.into_split().0,
            decoder: to.into_split().1,
        })
    }
}

impl super::Layer for Layer {
    fn carry(&mut self, message: &[u8], meddle: Option<Meddle>) -> Result<&[u8]> {
        let Self { encoder, decoder } = self;
        // The caller has borrowed the last message until now.
        decoder.consume(usize::MAX);
        encoder.encode(message)?;
        match meddle {
            Some(meddle) => decoder.feed(&meddle(encoder.pending())),
            None => decoder.feed(encoder.pending()),
        }
        encoder.consume(encoder.pending().len());
        Ok(decoder.decode()?)
    }
}
