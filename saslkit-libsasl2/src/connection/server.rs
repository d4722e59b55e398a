//! A server's login.

use std::mem;

use saslkit::gssapi::Credentials;
use saslkit::{BindingPolicy, Error, ServerSession, ServerStep};

use crate::abi::{Address, usage};
use crate::code::{Code, Result};
use crate::connection::login::{Login, Way};
use crate::connection::offer::Rules;
use crate::connection::{Conn, Delegated, Exchange, Step};
use crate::library::Side;
use crate::log::Level;
use crate::mechanisms::Kind;

impl Conn {
    pub(crate) fn server_start(&self, name: &str, response: Option<&[u8]>) -> Result<Step> {
        self.check_side(Side::Server)?;
        self.begin_login()?;
        let rules = Rules::of(self);
        let (mechanism, is_plus) = rules.find(name).map_err(|(code, reason)| {
            self.log(
                Level::FAILURE,
                format_args!("the client asked for {name:.25}, but {reason}"),
            );
            self.refuse(code, "that mechanism is not on offer")
        })?;
        self.state().mechanism = Some(mechanism);

        let binding = match rules.binding {
            None => BindingPolicy::Disable,
            Some(_) if rules.must_bind() => BindingPolicy::Require,
            Some(_) => BindingPolicy::Prefer,
        };
        let mut connection = rules.connection(mechanism, binding)?;
        if self.usage & usage::SUCCESS_DATA != 0 {
            connection = connection.with_success_data();
        }
        // Programs seldom know the names that clients reach them by, and Cyrus never asked.
        if matches!(mechanism.kind, Kind::DigestMd5 | Kind::OAuth) {
            connection = connection.with_any_host();
        }
        let way = Way::Mechanism(mechanism.kind);
        let (server, connection) = Login::prepare(self, way, rules.limits(), connection)?;
        let plus_name = if is_plus { mechanism.plus_name() } else { None };
        let session = server.session(&connection, plus_name.as_deref().unwrap_or(mechanism.name));
        let mut session = session.map_err(|error| self.fail(mechanism.name, &error))?;

        let may_be_empty = !matches!(mechanism.kind, Kind::Login | Kind::Scram);
        let step = session.start(response.filter(|it| may_be_empty || !it.is_empty()));
        self.after_step(session, step)
    }

    pub(crate) fn server_step(&self, response: &[u8]) -> Result<Step> {
        self.check_side(Side::Server)?;
        let exchange = mem::take(&mut self.state().exchange);
        let Exchange::Server(mut session) = exchange else {
            return Err(self.refuse(Code::FAIL, "no login is in progress"));
        };
        let step = session.step(response);
        self.after_step(session, step)
    }

    fn after_step(
        &self,
        mut session: Box<dyn ServerSession>,
        step: saslkit::Result<ServerStep>,
    ) -> Result<Step> {
        match step {
            Ok(ServerStep::Challenge(challenge)) => {
                self.state().exchange = Exchange::Server(session);
                Ok(self.send(Code::CONTINUE, Some(&challenge)))
            }
            Ok(ServerStep::Success(data)) => {
                self.keep_delegated(session.properties().extension());
                self.start_layer(&mut *session);
                Ok(self.send(Code::OK, data.as_deref()))
            }
            Ok(_) => Err(Code::FAIL),
            Err(error) => {
                let name = session.properties().claimed_name();
                Err(self.fail_login(session.mechanism(), name, &error))
            }
        }
    }

    pub(super) fn fail_login(&self, way: &str, name: Option<&str>, error: &Error) -> Code {
        self.erase_secrets();
        match name.map(|name| format!("{name:.256}")) {
            Some(name) => self.fail(format_args!("{way} login of {name:?} failed"), error),
            None => self.fail(format_args!("{way} login failed"), error),
        }
    }

    fn keep_delegated(&self, credentials: Option<&Credentials>) {
        match credentials.map(Credentials::to_gss_cred) {
            Some(Ok(_owner)) => {
                let handle = Address(_owner.as_ptr().cast_const());
                self.state().delegated = Some(Delegated { handle, _owner });
            }
            Some(Err(error)) => self.log(Level::WARNING, error),
            None => {}
        }
    }
}
