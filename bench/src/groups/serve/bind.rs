//! A bare LDAP bind, which can wait after its first reply and reads no root DSE.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use anyhow::{Result, bail, ensure};
use rasn_ldap::{
    AuthenticationChoice, BindRequest, BindResponse, LdapMessage, ProtocolOp, ResultCode,
    SaslCredentials, UnbindRequest,
};
use saslkit::ClientSession;

use super::load::connect;
use crate::parties::{Client, StepResult, ours};

const MAX_REPLY_LEN: usize = 1024;

pub(super) struct Bind {
    ldap: LdapConnection,
    session: Box<dyn ClientSession>,
    reply: BindResponse,
}

impl Bind {
    /// Connects, sends the first message and reads the reply.
    pub(super) fn start(address: SocketAddr, client: &ours::Client) -> Result<Self> {
        let (mut ldap, mut first) = (LdapConnection::open(address)?, Vec::new());
        let session = client.start(&mut first)?;
        let reply = ldap.bind(session.mechanism(), &first)?;
        Ok(Self {
            ldap,
            session,
            reply,
        })
    }

    /// Goes on to the end, unbinds and closes. The session limits the number of steps.
    pub(super) fn finish(mut self) -> Result<StepResult> {
        let turn = loop {
            let data = self.reply.server_sasl_creds.as_deref();
            match self.reply.result_code {
                ResultCode::SaslBindInProgress => {
                    let response = self.session.step(data.unwrap_or_default())?;
                    self.reply = self.ldap.bind(self.session.mechanism(), &response)?;
                }
                ResultCode::Success => {
                    self.session.finish(data)?;
                    break StepResult::Accepted;
                }
                ResultCode::InvalidCredentials => break StepResult::Refused,
                code => bail!("{code:?}: {}", *self.reply.diagnostic_message),
            }
        };
        self.ldap.send(ProtocolOp::UnbindRequest(UnbindRequest))?;
        Ok(turn)
    }
}

struct LdapConnection {
    stream: TcpStream,
    last_id: u32,
}

impl LdapConnection {
    fn open(address: SocketAddr) -> Result<Self> {
        let stream = connect(address)?;
        Ok(Self { stream, last_id: 0 })
    }

    fn bind(&mut self, mechanism: &str, message: &[u8]) -> Result<BindResponse> {
        let credentials = SaslCredentials::new(mechanism.into(), Some(message.into()));
        let request = BindRequest::new(3, "".into(), AuthenticationChoice::Sasl(credentials));
        self.send(ProtocolOp::BindRequest(request))?;

        let (mut buffer, mut len) = ([0; MAX_REPLY_LEN], 0);
        loop {
            let read = self.stream.read(&mut buffer[len..])?;
            ensure!(read > 0, "the server hung up, or its reply is not LDAP");
            len += read;
            if let Ok(reply) = rasn::ber::decode::<LdapMessage>(&buffer[..len]) {
                match reply.protocol_op {
                    ProtocolOp::BindResponse(response) => return Ok(response),
                    other => bail!("the server answered a bind with {other:?}"),
                }
            }
        }
    }

    fn send(&mut self, operation: ProtocolOp) -> Result<()> {
        self.last_id += 1;
        let bytes = rasn::ber::encode(&LdapMessage::new(self.last_id, operation))?;
        Ok(self.stream.write_all(&bytes)?)
    }
}
