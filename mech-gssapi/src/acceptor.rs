//! What the servers of all three mechanisms do: check a ticket, and whom it is from and for.

use sasl_core::mechanism::ServerContext;
use sasl_core::task::unblock;
use sasl_core::{ChannelBinding, Error, ErrorKind, Message, Result};

use crate::credentials::Credentials;
use crate::gss::{Accepted, Context, Cred, Fault, Flags, Mech, Name, Status};
use crate::keytab::{Keytab, UseKeytab};

/// A context, from the client's first token until its principal has been judged.
#[derive(Debug)]
pub(crate) struct Acceptor {
    context: Context,
    cred: Cred,
    binding: Option<Vec<u8>>,
    delegated: Option<Credentials>,
}

/// A client that has shown a good ticket for this server.
#[derive(Debug)]
pub(crate) struct Proved {
    pub(crate) principal: String,
    pub(crate) context: Context,
}

impl Acceptor {
    /// Takes the first token, and gives the one to send back, which may be empty.
    pub(crate) async fn start(
        cx: &ServerContext<'_>,
        mech: Mech,
        binding: Option<Vec<u8>>,
        input: &[u8],
    ) -> Result<(Self, Message)> {
        if input.is_empty() {
            return Err(Error::malformed("the client sent no Kerberos token"));
        }
        let context = cx.login_context();
        let keytab = cx.ask(UseKeytab { context }).await?;
        let (service, input) = (cx.service().to_owned(), input.to_vec());
        let own_name = format!("{service}@{}", cx.host());
        unblock(move || {
            // Our own name goes first. Under the service's name alone, MIT credits the ticket to
            // the first host whose key fits, and in Active Directory all of an account's do.
            if let Ok(mut acceptor) = Self::new(&keytab, mech, &own_name, binding.clone()) {
                match acceptor.accept(&input) {
                    Err(error) if may_be_for_alias(&error) => {}
                    outcome => return Ok((acceptor, outcome?)),
                }
            }
            let mut acceptor = Self::new(&keytab, mech, &service, binding).map_err(|status| {
                let keytab = keytab.describe();
                let text = format!("{keytab} has no readable key for the service {service}");
                Error::new(ErrorKind::Temporary, text).with_cause(status)
            })?;
            let token = acceptor.accept(&input)?;
            Ok((acceptor, token))
        })
        .await
    }

    /// Takes a later token.
    pub(crate) async fn step(mut self, input: &[u8]) -> Result<(Self, Message)> {
        let input = input.to_vec();
        unblock(move || self.accept(&input).map(|token| (self, token))).await
    }

    pub(crate) fn is_established(&self) -> bool {
        self.context.is_established()
    }

    /// Judges the context, and records what was delegated. `binding` is recorded only if the client
    /// sent it: MIT also accepts a client that sent none.
    pub(crate) fn finish(
        self,
        cx: &mut ServerContext<'_>,
        binding: Option<ChannelBinding>,
    ) -> Result<Proved> {
        let context = self.context;
        if !context.is_kerberos() {
            return Err(Error::bad_credentials("the client did not use Kerberos"));
        }
        let (principal, target) = context.principals().map_err(refuse)?;
        if !is_own_service(cx, &target) {
            return Err(Error::bad_credentials(format!(
                "the ticket is for {target:?}, not for {}/{}; if that is this server too, add it \
                 with `Builder::alias`",
                cx.service(),
                cx.host()
            )));
        }
        // RFC 8062 section 3.
        if context.has(Flags::ANONYMOUS) || principal.starts_with("WELLKNOWN/ANONYMOUS@") {
            return Err(Error::bad_credentials("the ticket is anonymous"));
        }
        if let Some(binding) = binding.filter(|_| context.has(Flags::CHANNEL_BOUND)) {
            cx.set_channel_binding(binding);
        }
        if let Some(delegated) = self.delegated {
            cx.set_extension(delegated);
        }
        Ok(Proved { principal, context })
    }

    fn new(
        keytab: &Keytab,
        mech: Mech,
        name: &str,
        binding: Option<Vec<u8>>,
    ) -> Result<Self, Status> {
        Ok(Self {
            context: Context::new(),
            cred: keytab.keys(mech, Some(&Name::service(name)?))?,
            binding,
            delegated: None,
        })
    }

    fn accept(&mut self, input: &[u8]) -> Result<Message> {
        let binding = self.binding.as_deref();
        let accepted = self.context.accept(&self.cred, binding, input);
        let Accepted { token, delegated } = accepted.map_err(refuse)?;
        if let Some(cred) = delegated {
            self.delegated = Some(Credentials::delegated(&cred)?);
        }
        Ok(token)
    }
}

/// Whether the ticket may have failed for want of the right key. After any later failure it is in
/// the replay cache, and a second try would hide the cause.
fn may_be_for_alias(error: &Error) -> bool {
    let fault = error.find_cause::<Status>().map(Status::fault);
    matches!(
        fault,
        Some(Fault::WrongKey | Fault::WrongPassword | Fault::Other)
    )
}

/// Whether a principal is `service/host@REALM` for this server (RFC 4752 section 3.2). Any realm
/// will do, as its key is in our keytab.
fn is_own_service(cx: &ServerContext<'_>, principal: &str) -> bool {
    let parts = principal.split_once('@');
    let parts = parts.and_then(|(name, _realm)| name.split_once('/'));
    parts.is_some_and(|(service, host)| service == cx.service() && cx.is_own_host(host))
}

fn refuse(status: Status) -> Error {
    let (kind, text) = match status.fault() {
        Fault::BadBinding => (
            ErrorKind::ChannelBinding,
            "the client's channel binding is not this connection's: someone may be relaying \
             the login",
        ),
        Fault::BadToken => (ErrorKind::Malformed, "the token is not Kerberos"),
        Fault::File => (
            ErrorKind::Temporary,
            "can't use the replay cache, whose folder KRB5RCACHEDIR sets",
        ),
        _ => (ErrorKind::BadCredentials, "the Kerberos ticket is refused"),
    };
    Error::new(kind, text).with_cause(status)
}
