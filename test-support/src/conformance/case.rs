//! What the rules are checked on.

use saslkit::mechanism::{Feature, Info};
use saslkit::{Builder, Client, Connection, Server};

use crate::exchange::Exchange;

/// One mechanism, with all that a login as `ann` needs.
pub struct Case {
    pub info: Info,
    pub connection: Connection,
    pub client: Builder<Client>,
    pub server: Builder<Server>,
    /// Absent where the server looks up no secret.
    pub accounts: Option<Accounts>,
}

/// The ways in which a login with a secret can go wrong.
pub struct Accounts {
    /// What `ann` logs in with.
    pub secret: &'static str,
    /// `ann` with a wrong secret of the same length.
    pub wrong: Builder<Client>,
    /// `eve`, whom the server does not know.
    pub unknown: Builder<Client>,
    /// A server whose store fails.
    pub down: Builder<Server>,
}

impl Case {
    pub(super) fn has(&self, feature: Feature) -> bool {
        self.info.has(feature)
    }

    pub(super) fn open(&self) -> Exchange {
        self.open_with(&self.client, &self.server)
    }

    pub(super) fn open_with(&self, client: &Builder<Client>, server: &Builder<Server>) -> Exchange {
        self.open_on(&self.connection, client, server)
    }

    pub(super) fn open_on(
        &self,
        on: &Connection,
        client: &Builder<Client>,
        server: &Builder<Server>,
    ) -> Exchange {
        let client = client.clone().mechanisms(self.info.name()).build().unwrap();
        let server = server.clone().mechanisms(self.info.name()).build().unwrap();
        Exchange::open(&client, &server, on)
    }

    pub(super) fn identity(&self) -> Option<&'static str> {
        (!self.has(Feature::Anonymous)).then_some("ann")
    }
}
