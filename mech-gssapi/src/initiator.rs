//! What the clients of all three mechanisms do: get a ticket, and check the server's proof.

use sasl_core::mechanism::ClientContext;
use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Message, Result};

use crate::credentials::{Cache, Credentials, Delegation, UseCredentials};
use crate::gss::{Context, Cred, Fault, Flags, Mech, Name, Status};

/// A context that waits for the server's next token.
#[derive(Debug)]
pub(crate) struct Initiator {
    request: Request,
    context: Context,
    target: Name,
    cred: Cred,
    /// Keeps a cache in memory alive while `cred` refers to it.
    _cache: Cache,
}

/// What a mechanism wants of a context, beside mutual authentication.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub(crate) mech: Mech,
    pub(crate) flags: Flags,
    pub(crate) binding: Option<Vec<u8>>,
}

impl Initiator {
    /// Gets a ticket for the server, and makes the first token.
    pub(crate) async fn start(cx: &ClientContext<'_>, request: Request) -> Result<(Self, Message)> {
        let credentials = cx.ask(UseCredentials).await?;
        let (service, host) = (cx.service().to_owned(), cx.host().to_owned());
        unblock(move || {
            let from =
                |cache| Self::get_ticket(&credentials, cache, &service, &host, request.clone());
            from(credentials.open()?).or_else(|error| match credentials.previous() {
                Some(cache) if Fault::behind(&error) == Some(Fault::NoKdc) => {
                    from(cache).map_err(|_| error)
                }
                _ => Err(error),
            })
        })
        .await
    }

    /// Takes the server's token, and gives the one to send back, which may be empty.
    pub(crate) async fn step(mut self, input: &[u8]) -> Result<(Self, Message)> {
        let input = input.to_vec();
        unblock(move || {
            let token = self
                .request
                .step(&mut self.context, &self.cred, &self.target, &input);
            let token = token.map_err(|status| unverified().with_cause(status))?;
            Ok((self, token))
        })
        .await
    }

    pub(crate) fn is_established(&self) -> bool {
        self.context.is_established()
    }

    /// Checks that the server has proved itself, and records who we are.
    pub(crate) fn finish(self, cx: &mut ClientContext<'_>) -> Result<Context> {
        if !self.context.is_kerberos() || !self.context.has(Flags::MUTUAL) {
            return Err(unverified());
        }
        let principals = self.context.principals();
        let (user, _) = principals.map_err(|status| unverified().with_cause(status))?;
        cx.set_user(&user);
        Ok(self.context)
    }

    fn get_ticket(
        credentials: &Credentials,
        cache: Cache,
        service: &str,
        host: &str,
        mut request: Request,
    ) -> Result<(Self, Message)> {
        let no_ticket = |status| {
            let text = format!("can't get a Kerberos ticket for {service}/{host}");
            Error::new(ErrorKind::NoCredentials, text).with_cause(status)
        };
        request.flags = request.flags | Flags::MUTUAL | Flags::REPLAY | Flags::SEQUENCE;
        if credentials.delegation != Delegation::Never {
            request.flags = request.flags | Flags::DELEGATION;
        }
        let target = Name::service(&format!("{service}@{host}")).map_err(no_ticket)?;
        let begin = |request: &Request| -> Result<_, Status> {
            let (cred, mut context) =
                (Cred::initiator(request.mech, cache.name())?, Context::new());
            let token = request.step(&mut context, &cred, &target, &[])?;
            Ok((cred, context, token))
        };

        // SPNEGO hides why Kerberos failed, and which flags it got. So Kerberos always goes first,
        // and leaves its ticket in the cache.
        let wanted = std::mem::replace(&mut request.mech, Mech::Kerberos);
        let (mut cred, mut context, mut token) = begin(&request).map_err(no_ticket)?;
        if credentials.delegation == Delegation::Required && !context.has(Flags::DELEGATION) {
            let text = "the ticket can't be delegated; get it with `kinit -f`, or set \
                        `forwardable = true` in krb5.conf";
            return Err(Error::new(ErrorKind::NoCredentials, text));
        }
        if wanted != Mech::Kerberos {
            request.mech = wanted;
            (cred, context, token) = begin(&request).map_err(no_ticket)?;
        }
        let initiator = Self {
            request,
            context,
            target,
            cred,
            _cache: cache,
        };
        Ok((initiator, token))
    }
}

impl Request {
    fn step(
        &self,
        context: &mut Context,
        cred: &Cred,
        target: &Name,
        input: &[u8],
    ) -> Result<Message, Status> {
        let binding = self.binding.as_deref();
        context.initiate((self.mech, cred), target, self.flags, binding, input)
    }
}

fn unverified() -> Error {
    let text = "the server did not prove that it holds the service's Kerberos key";
    Error::new(ErrorKind::ServerNotVerified, text)
}
