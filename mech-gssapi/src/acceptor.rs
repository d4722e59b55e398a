//! What the servers of all three mechanisms do: check a ticket, and whom it is from and for.

use sasl_core::mechanism::ServerContext;
use sasl_core::task::unblock;
use sasl_core::{ChannelBinding, Error, ErrorKind, Message, Result, Secret};

use crate::credentials::Credentials;
use crate::gss::{self, Accepted, Context, Cred, Fault, Flags, Mech, Name, Status};
use crate::keytab::{Keytab, UseKeytab};

/// What a client's channel binding is compared with. A client that sends none passes all three.
#[derive(Debug)]
pub(crate) enum ExpectedBinding {
    Data(Vec<u8>),
    /// The channel has no binding, so a client that sends one was talking to someone else.
    NoneMatches,
    /// The policy has disabled binding.
    Unchecked,
}

/// A context, from the client's first token until its principal has been judged.
#[derive(Debug)]
pub(crate) struct Acceptor {
    keytab: Keytab,
    mech: Mech,
    service: String,
    binding: ExpectedBinding,
    context: Context,
    cred: Cred,
    /// Whether `cred` has the keys of the server's own host, rather than those of every host.
    is_for_own_host: bool,
    /// The first token, while SPNEGO waits for another.
    first_token: Option<Vec<u8>>,
    delegated: Option<Credentials>,
}

/// A client that has shown a good ticket for this server.
#[derive(Debug)]
pub(crate) struct VerifiedClient {
    pub(crate) principal: String,
    pub(crate) context: Context,
}

impl Acceptor {
    /// Takes the first token, and gives the one to send back, which may be empty.
    pub(crate) async fn start(
        cx: &ServerContext<'_>,
        mech: Mech,
        binding: ExpectedBinding,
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
            let (cred, is_for_own_host) = match keys(&keytab, mech, &own_name) {
                Ok(cred) => (cred, true),
                Err(_) => (keys(&keytab, mech, &service)?, false),
            };
            let mut acceptor = Self {
                keytab,
                mech,
                service,
                binding,
                context: Context::new(),
                cred,
                is_for_own_host,
                first_token: None,
                delegated: None,
            };
            let token = acceptor.accept_for_any_host(&input)?;
            acceptor.first_token = (!acceptor.is_established()).then_some(input);
            Ok((acceptor, token))
        })
        .await
    }

    /// Takes a later token.
    pub(crate) async fn step(mut self, input: &[u8]) -> Result<(Self, Message)> {
        let input = input.to_vec();
        unblock(move || self.accept_for_any_host(&input).map(|token| (self, token))).await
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
    ) -> Result<VerifiedClient> {
        let context = self.context;
        let principal = client_principal(&context)?;
        let (_, target) = context.principals().map_err(refuse)?;
        if !is_own_service(cx, &target) {
            return Err(Error::bad_credentials(format!(
                "the ticket is for {target:?}, not for {}/{}; if that is this server too, add it \
                 with `Builder::alias`",
                cx.service(),
                cx.host()
            )));
        }
        if let Some(binding) = binding.filter(|_| context.has(Flags::CHANNEL_BOUND)) {
            cx.set_channel_binding(binding);
        }
        if let Some(delegated) = self.delegated {
            cx.set_extension(delegated);
        }
        Ok(VerifiedClient { principal, context })
    }

    /// If the own host's keys do not fit, starts again with those of every host, for an alias.
    fn accept_for_any_host(&mut self, input: &[u8]) -> Result<Message> {
        let error = match self.accept(input) {
            Err(error) if self.is_for_own_host && may_be_for_alias(&error) => error,
            outcome => return outcome,
        };
        self.cred = keys(&self.keytab, self.mech, &self.service)?;
        (self.context, self.is_for_own_host) = (Context::new(), false);
        // SPNEGO's first token may only have proposed mechanisms. The reply is as it was before.
        if let Some(first) = self.first_token.take() {
            self.accept(&first).map_err(|_| error)?;
        }
        self.accept(input)
    }

    fn accept(&mut self, input: &[u8]) -> Result<Message> {
        let binding = match &self.binding {
            ExpectedBinding::Data(data) => Some(data.clone()),
            ExpectedBinding::Unchecked => None,
            // Given any binding, MIT also refuses an unbound client that says that it could bind.
            ExpectedBinding::NoneMatches if gss::is_unbound(input, self.keytab.name()) => None,
            // Given none, MIT would ignore the client's.
            ExpectedBinding::NoneMatches => Some(Secret::random(32)?.expose().to_vec()),
        };
        let accepted = self.context.accept(&self.cred, binding.as_deref(), input);
        let Accepted { token, delegated } = accepted.map_err(refuse)?;
        if let Some(cred) = delegated {
            self.delegated = Some(Credentials::copied_from(&cred, |status| {
                let text = "can't keep the delegated ticket";
                Error::new(ErrorKind::Temporary, text).with_cause(status)
            })?);
        }
        Ok(token)
    }
}

/// The client of an acceptor's context, which must be established by Kerberos and not anonymous.
pub(crate) fn client_principal(context: &Context) -> Result<String> {
    if !context.is_kerberos() {
        return Err(Error::bad_credentials("the client did not use Kerberos"));
    }
    let (principal, _) = context.principals().map_err(refuse)?;
    // RFC 8062 section 3.
    if context.has(Flags::ANONYMOUS) || principal.starts_with("WELLKNOWN/ANONYMOUS@") {
        return Err(Error::bad_credentials("the ticket is anonymous"));
    }
    Ok(principal)
}

/// The keys of `service@host`, or of `service` on every host.
fn keys(keytab: &Keytab, mech: Mech, name: &str) -> Result<Cred> {
    let cred = Name::service(name).and_then(|name| keytab.keys(mech, Some(&name)));
    cred.map_err(|status| {
        let keytab = keytab.describe();
        let text = format!("{keytab} has no readable key for the service {name}");
        Error::new(ErrorKind::Temporary, text).with_cause(status)
    })
}

/// Whether the ticket may have failed for want of the right key. After any later failure it is in
/// the replay cache, and a second try would hide the cause.
fn may_be_for_alias(error: &Error) -> bool {
    matches!(
        Fault::behind(error),
        Some(Fault::WrongKey | Fault::WrongPassword | Fault::Other)
    )
}

/// Whether a principal is `service/host@REALM` for this server (RFC 4752 section 3.2). Any realm
/// will do, as its key is in our keytab.
fn is_own_service(cx: &ServerContext<'_>, principal: &str) -> bool {
    let parts = principal.split_once('@');
    let parts = parts.and_then(|(name, _realm)| name.split_once('/'));
    parts.is_some_and(|(service, host)| service == cx.service() && cx.is_own_host_strictly(host))
}

fn refuse(status: Status) -> Error {
    let (kind, text) = match status.fault() {
        Fault::BadBinding => (
            ErrorKind::ChannelBinding,
            "the client's channel binding is not this connection's: someone may be relaying \
             the login, or a proxy ends TLS",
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
