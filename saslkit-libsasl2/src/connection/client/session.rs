//! Opening a client's session with what the application has answered.

use std::ffi::CString;
use std::fmt;
use std::sync::Arc;

use saslkit::anonymous::TraceText;
use saslkit::gssapi::UseCredentials;
use saslkit::oauth::Token;
use saslkit::query::{ChooseRealm, Password};
use saslkit::{BindingPolicy, Builder, Client, ClientSession, Error, ErrorKind, Registry, Secret};

use super::ClientLogin;
use crate::abi::id::{AUTHNAME, GETREALM, USER};
use crate::abi::{role, security};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::connection::offer::Rules;
use crate::mechanisms::Kind;

/// The realms of a DIGEST-MD5 challenge, when the application must choose among them.
#[derive(Debug)]
pub(super) struct SeveralRealms(pub(super) Vec<String>);

impl fmt::Display for SeveralRealms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the server has several realms")
    }
}

impl std::error::Error for SeveralRealms {}

impl ClientLogin {
    pub(super) fn open(&self, conn: &Conn) -> Result<Box<dyn ClientSession>> {
        let (mechanism, rules) = (self.mechanism, Rules::of(conn));
        let connection = rules.connection(mechanism, self.binding)?;
        let host = conn.host.as_deref().filter(|host| !host.is_empty());
        let host = host.unwrap_or(c"localhost").to_string_lossy();
        let registry = (mechanism.register)(Registry::new());
        let builder = Client::builder(conn.service.to_string_lossy(), host, registry);
        let builder = self.add_names(conn, builder.limits(rules.limits()))?;

        let is_bound = self.binding == BindingPolicy::Require;
        let name = mechanism.plus_name().filter(|_| is_bound);
        let name = name.as_deref().unwrap_or(mechanism.name);
        let session = self
            .add_secret(conn, &rules, builder)
            .and_then(|builder| builder.build()?.session(&connection, [name]));
        session.map_err(|error| {
            let code = conn.fail(format_args!("{name} can't start"), &error);
            match mechanism.is_kerberos() {
                true => conn.refuse(Code::FAIL, "no Kerberos ticket for this server; try kinit"),
                false => code,
            }
        })
    }

    /// Canonicalizes the names, in the order that callbacks expect, and gives them to the client.
    fn add_names(&self, conn: &Conn, mut builder: Builder<Client>) -> Result<Builder<Client>> {
        let text = |name: &[u8]| {
            let text = String::from_utf8(name.into());
            text.map_err(|_| conn.refuse(Code::BADPARAM, "a name is not UTF-8"))
        };
        let canonical = |name: &[u8], roles| text(conn.canonicalize(name, roles)?.as_bytes());
        let answer = |id| self.answers.get(id).map_or(&[][..], Secret::expose);
        let (kind, asked) = (self.mechanism.kind, answer(USER));
        let external_id = conn.state().external_id.clone();
        let own = match kind {
            Kind::External => external_id.as_ref().map_or(&[][..], CString::as_bytes),
            Kind::Anonymous => b"anonymous",
            _ => answer(AUTHNAME),
        };
        let (name, authzid) = match kind {
            // GSS-SPNEGO can't carry an authzid, and many programs always give their own name as one.
            Kind::Spnego => return Ok(builder),
            Kind::Gssapi | Kind::Gs2 if asked.is_empty() => return Ok(builder),
            Kind::Gssapi | Kind::Gs2 => {
                return Ok(builder.authzid(canonical(asked, role::AUTHZID)?));
            }
            _ if asked.is_empty() || kind == Kind::Anonymous => {
                (canonical(own, role::AUTHCID | role::AUTHZID)?, None)
            }
            Kind::Plain | Kind::External => {
                let authzid = canonical(asked, role::AUTHZID)?;
                (canonical(own, role::AUTHCID)?, Some(authzid))
            }
            _ => (
                canonical(own, role::AUTHCID)?,
                Some(canonical(asked, role::AUTHZID)?),
            ),
        };
        builder = match (kind, authzid) {
            (Kind::Anonymous, _) => {
                let trace = if asked.is_empty() { own } else { asked };
                builder
                    .mechanisms("ANONYMOUS")
                    .answer::<TraceText>(text(trace)?)
            }
            // Their one name is the identity to act as.
            (Kind::OAuth, Some(authzid)) => return Ok(builder.user(authzid)),
            (Kind::External, Some(_)) => builder.authzid(text(asked)?),
            (Kind::DigestMd5, Some(authzid)) if authzid == name => builder,
            (_, Some(authzid)) => builder.authzid(authzid),
            (_, None) => builder,
        };
        Ok(builder.user(name))
    }

    fn add_secret(
        &self,
        conn: &Conn,
        rules: &Rules<'_>,
        builder: Builder<Client>,
    ) -> saslkit::Result<Builder<Client>> {
        let password = Arc::clone(&self.password);
        let password = move || Ok(password.get().ok_or("no password was asked for")?.clone());
        Ok(match self.mechanism.kind {
            Kind::External | Kind::Anonymous => builder,
            Kind::Gssapi | Kind::Spnego | Kind::Gs2 => {
                let handle = conn.gss_handle();
                builder.answer::<UseCredentials>(match rules.demands(security::PASS_CREDENTIALS) {
                    true => handle.credentials()?.with_optional_delegation(),
                    false => handle.credentials()?,
                })
            }
            Kind::OAuth => builder.callback(move |_: Token| password()),
            Kind::DigestMd5 => {
                let chosen = self.answers.get(GETREALM).map(Secret::expose);
                let chosen = chosen.map(|realm| String::from_utf8_lossy(realm).into_owned());
                let host = builder.host().to_owned();
                let builder = builder.callback(move |_: Password| password());
                builder.callback(move |query: ChooseRealm| {
                    Ok(choose_realm(query.offered(), chosen.as_deref(), &host)?)
                })
            }
            _ => builder.callback(move |_: Password| password()),
        })
    }
}

fn choose_realm(offered: &[String], chosen: Option<&str>, host: &str) -> saslkit::Result<String> {
    match (chosen, offered) {
        (Some(realm), _) => Ok(realm.into()),
        (None, []) => Ok(host.into()),
        (None, [realm]) => Ok(realm.clone()),
        (None, several) => {
            let error = Error::new(ErrorKind::Aborted, "no realm has been chosen");
            Err(error.with_cause(SeveralRealms(several.into())))
        }
    }
}
