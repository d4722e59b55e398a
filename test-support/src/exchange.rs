//! A whole login between our client and our server, in memory.

use saslkit::{
    Client, ClientSession, Connection, ErrorKind, Result, Server, ServerSession, ServerStep,
};

/// Two sessions and all that passed between them.
#[derive(Debug)]
pub struct Exchange {
    pub client: Box<dyn ClientSession>,
    pub server: Box<dyn ServerSession>,
    /// The client's messages, as the server got them.
    pub responses: Vec<Vec<u8>>,
    /// The server's challenges and data with success, as the client got them.
    pub challenges: Vec<Vec<u8>>,
}

impl Exchange {
    /// Opens both sessions with the mechanism that the client picks from the server's offer.
    pub fn open(client: &Client, server: &Server, connection: &Connection) -> Self {
        let client = client
            .session(connection, server.mechanisms(connection))
            .unwrap();
        let server = server.session(connection, client.mechanism()).unwrap();
        Self::between(client, server)
    }

    /// Pairs two sessions that have not started.
    pub fn between(client: Box<dyn ClientSession>, server: Box<dyn ServerSession>) -> Self {
        Self {
            client,
            server,
            responses: Vec::new(),
            challenges: Vec::new(),
        }
    }

    /// Runs the login to its end. When one side fails, the other is told.
    pub fn run(self) -> Self {
        self.run_altered(|_, _| {})
    }

    /// Like `run`, but `alter` may change each message on its way. Messages are numbered from 0
    /// over both directions.
    pub fn run_altered(mut self, alter: impl FnMut(usize, &mut Vec<u8>)) -> Self {
        if let Err(error) = self.converse(alter) {
            self.client.fail(error.clone());
            self.server.fail(error);
        }
        self
    }

    fn converse(&mut self, mut alter: impl FnMut(usize, &mut Vec<u8>)) -> Result<()> {
        let mut count = 0;
        let mut carry = |log: &mut Vec<Vec<u8>>, message: &[u8]| {
            let mut message = message.to_vec();
            alter(count, &mut message);
            count += 1;
            log.push(message.clone());
            message
        };
        let initial = self
            .client
            .start()?
            .map(|message| carry(&mut self.responses, &message));
        let mut step = self.server.start(initial.as_deref())?;
        while let ServerStep::Challenge(challenge) = &step {
            let response = self.client.step(&carry(&mut self.challenges, challenge))?;
            step = self.server.step(&carry(&mut self.responses, &response))?;
        }
        let data = step.data().map(|data| carry(&mut self.challenges, data));
        self.client.finish(data.as_deref())
    }

    /// Panics unless both sides succeeded, and gives the identity that the server granted.
    #[track_caller]
    pub fn identity(&self) -> Option<&str> {
        assert!(self.server.is_success(), "{:?}", self.server);
        assert!(self.client.is_success(), "{:?}", self.client);
        self.server.properties().identity()
    }

    /// Panics unless both sides failed with no identity to read, and gives the server's reason.
    #[track_caller]
    pub fn refusal(&self) -> ErrorKind {
        assert!(!self.server.is_success(), "{:?}", self.server);
        assert!(!self.client.is_success(), "{:?}", self.client);
        assert_eq!(self.server.properties().identity(), None);
        assert_eq!(self.server.properties().authcid(), None);
        self.server.error().expect("the server has an error").kind()
    }
}
