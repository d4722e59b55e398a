//! A client's login.
//!
//! saslkit's sessions can't pause for a prompt. So each step first gathers what its mechanism will
//! ask for, and the session opens only when its first answers are there.

mod session;

use std::ffi::{CString, c_ulong};
use std::mem;
use std::sync::{Arc, OnceLock};

use saslkit::{BindingPolicy, ClientSession, Secret};

use self::session::SeveralRealms;
use crate::abi::id::{AUTHNAME, GETREALM, PASS, USER};
use crate::abi::{feature, role, usage};
use crate::code::{Code, Result};
use crate::connection::offer::Rules;
use crate::connection::prompts::{Answers, Replies};
use crate::connection::{Conn, Exchange, Step};
use crate::library::Side;
use crate::mechanisms::{self, Kind, Mechanism};

pub(super) struct ClientLogin {
    mechanism: &'static Mechanism,
    binding: BindingPolicy,
    answers: Answers,
    /// LOGIN asks for it one step after its session has opened.
    password: Arc<OnceLock<Secret>>,
    session: Option<Box<dyn ClientSession>>,
}

impl Conn {
    /// Chooses the mechanism.
    pub(crate) fn client_choose(&self, offer: &str) -> Result<&'static Mechanism> {
        self.check_side(Side::Client)?;
        self.begin_login()?;
        let rules = Rules::of(self);
        let Some((mechanism, binding)) = choose(&rules, offer) else {
            rules.explain("none that the server offers fits", mechanisms::names(offer));
            return Err(self.refuse(Code::NOMECH, "no worthy mechs; the log says why"));
        };
        let mut state = self.state();
        state.mechanism = Some(mechanism);
        state.exchange = Exchange::Client(Box::new(ClientLogin {
            mechanism,
            binding,
            answers: Answers::default(),
            password: Arc::default(),
            session: None,
        }));
        Ok(mechanism)
    }

    /// Gives the initial response, where the mechanism has one.
    pub(crate) fn client_start(&self, replies: Replies) -> Result<Step> {
        let mechanism = self.state().mechanism;
        match mechanism.is_some_and(Mechanism::waits_for_server) {
            true => Ok(self.send(Code::CONTINUE, None)),
            false => self.client_step(None, replies),
        }
    }

    pub(crate) fn client_step(&self, challenge: Option<&[u8]>, replies: Replies) -> Result<Step> {
        self.check_side(Side::Client)?;
        let exchange = mem::take(&mut self.state().exchange);
        let Exchange::Client(mut login) = exchange else {
            return Err(self.refuse(Code::FAIL, "no login is in progress"));
        };
        for (id, reply) in replies {
            login.answers.add(self, id, reply)?;
        }
        let step = login.step(self, challenge)?;
        if step.code != Code::OK {
            self.state().exchange = Exchange::Client(login);
        }
        Ok(step)
    }
}

/// `Prefer` means that the client does not bind, but tells the server that it could have.
fn choose(rules: &Rules<'_>, offer: &str) -> Option<(&'static Mechanism, BindingPolicy)> {
    let is_choice = mechanisms::names(offer).count() > 1;
    let offer: Vec<_> = mechanisms::names(offer)
        .filter_map(|name| rules.find(name).ok())
        .collect();
    rules.listed().into_iter().find_map(|mechanism| {
        let forms = offer.iter().filter(|(it, _)| it.name == mechanism.name);
        let has_plus = forms.map(|&(_, is_plus)| is_plus).max()?;
        if rules.must_bind() && is_choice && !has_plus {
            return None;
        }
        let binding = match mechanism.kind {
            _ if rules.binding.is_none() || !mechanism.has(feature::BINDING) => {
                BindingPolicy::Disable
            }
            Kind::Gssapi | Kind::Spnego => BindingPolicy::Require,
            _ if has_plus || rules.must_bind() => BindingPolicy::Require,
            _ if is_choice => BindingPolicy::Prefer,
            _ => BindingPolicy::Disable,
        };
        Some((mechanism, binding))
    })
}

impl ClientLogin {
    fn step(&mut self, conn: &Conn, challenge: Option<&[u8]>) -> Result<Step> {
        let (name, kind) = (self.mechanism.name, self.mechanism.kind);
        let is_first = self.session.is_none();
        let input = challenge.unwrap_or_default();
        // libldap steps once more after the server's "OK", and takes `CONTINUE` for success.
        let lacks_challenge = match kind {
            Kind::Login => challenge.is_none(),
            _ => input.is_empty() && (!is_first || self.mechanism.waits_for_server()),
        };
        if lacks_challenge {
            return Err(conn.refuse(Code::BADPROT, "the server sent no challenge"));
        }
        if !self.answers.gather(conn, self.wanted())? {
            return Ok(conn.send(Code::INTERACT, None));
        }
        if let Some(password) = self.answers.get(PASS) {
            if !password.is_valid_password() {
                let text = "the password is empty, too long, or has a NUL";
                return Err(conn.refuse(Code::BADPARAM, text));
            }
            self.password.get_or_init(|| password.clone());
        }

        let mut session = match self.session.take() {
            Some(session) => session,
            None => self.open(conn)?,
        };
        let fail = |error| conn.fail(format_args!("{name} login failed"), &error);
        let message = match session.step(input) {
            Ok(message) => message,
            Err(error) => match error.find_cause::<SeveralRealms>() {
                // Nothing has been sent yet, so a new session can take the same challenge.
                Some(SeveralRealms(realms)) => {
                    let realms = realms.iter().filter_map(|it| CString::new(&**it).ok());
                    self.answers.realms = realms.collect();
                    return match self.answers.gather(conn, &[GETREALM])? {
                        true => self.step(conn, challenge),
                        false => Ok(conn.send(Code::INTERACT, None)),
                    };
                }
                None => return Err(fail(error)),
            },
        };
        let output = Some(&*message).filter(|message| is_first || !message.is_empty());
        if !session.is_done() {
            self.session = Some(session);
            return Ok(conn.send(Code::CONTINUE, output));
        }

        // C has no call for the server's verdict. All that the server had to prove is proved.
        session.finish(None).map_err(fail)?;
        if self.mechanism.is_kerberos() {
            let principal = session.properties().authcid().unwrap_or_default();
            let has_authzid = session.properties().authzid().is_some();
            let roles = role::AUTHCID | if has_authzid { 0 } else { role::AUTHZID };
            conn.canonicalize(principal.as_bytes(), roles)?;
        }
        conn.start_layer(&mut *session);
        let nothing = (conn.usage & usage::SUCCESS_DATA == 0).then_some(&[][..]);
        Ok(conn.send(Code::OK, output.or(nothing)))
    }

    /// What the next step will ask for.
    fn wanted(&self) -> &'static [c_ulong] {
        match self.mechanism.kind {
            Kind::Login if self.session.is_none() => &[AUTHNAME],
            Kind::Login => &[PASS],
            Kind::CramMd5 => &[AUTHNAME, PASS],
            Kind::Plain | Kind::Scram | Kind::DigestMd5 | Kind::OAuth => &[AUTHNAME, USER, PASS],
            Kind::External | Kind::Anonymous | Kind::Gssapi | Kind::Spnego | Kind::Gs2 => &[USER],
        }
    }
}
