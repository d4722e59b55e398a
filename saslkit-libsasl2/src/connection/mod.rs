//! `sasl_conn_t`: Cyrus's rules for names, flags, prompts and codes, on saslkit's sessions.

mod client;
pub(crate) mod layer;
pub(crate) mod login;
pub(crate) mod names;
mod offer;
pub(crate) mod passwords;
pub(crate) mod prompts;
pub(crate) mod properties;
mod server;

use std::ffi::{CStr, CString};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::{fmt, mem};

use saslkit::gssapi::GssCred;
use saslkit::{Error, Message, ServerSession};

use self::client::ClientLogin;
use self::layer::{Incoming, Outgoing};
use self::names::Names;
use self::properties::{Binding, Endpoint};
use crate::abi::{Address, Interact, SecurityProperties, Utils};
use crate::callbacks::Callbacks;
use crate::callbacks::kerberos::GssHandle;
use crate::code::{Code, Result};
use crate::library::{LibraryState, Side};
use crate::log::Level;
use crate::mechanisms::Mechanism;
use crate::props::Props;
use crate::{lock, tools};

/// One connection of an application. It is shared, since callbacks call back with it, and since
/// one thread may encode while another decodes.
pub(crate) struct Conn {
    this: Weak<Self>,
    pub(crate) callbacks: Callbacks,
    pub(crate) service: CString,
    pub(crate) host: Option<CString>,
    /// The flags that it was made with.
    pub(crate) usage: u32,
    pub(crate) props: Props,
    pub(crate) utils: OnceLock<Box<Utils>>,
    log_level: OnceLock<Level>,
    state: Mutex<State>,
    outgoing: Mutex<Outgoing>,
    incoming: Mutex<Incoming>,
}

/// C holds pointers into this, so a field changes only when its value does.
#[derive(Default)]
pub(crate) struct State {
    // What the application has said.
    pub(crate) app: Option<CString>,
    pub(crate) realm: Option<CString>,
    pub(crate) local: Option<Endpoint>,
    pub(crate) remote: Option<Endpoint>,
    pub(crate) external_ssf: u32,
    pub(crate) security: SecurityProperties,
    external_id: Option<CString>,
    binding: Option<Binding>,
    gss_handle: GssHandle,
    http_request: Address,

    // The last login.
    pub(crate) names: Names,
    exchange: Exchange,
    mechanism: Option<&'static Mechanism>,
    ssf: u32,
    max_out: u32,
    delegated: Option<Delegated>,

    // What C was last given.
    pub(crate) prompts: Vec<Interact>,
    prompt_text: CString,
    output: Message,
    list: CString,
    error_code: Code,
    error_text: CString,
    error_detail: CString,
}

/// The ticket that a Kerberos client has handed over.
struct Delegated {
    /// C gets the address of this `gss_cred_id_t`.
    handle: Address,
    _owner: GssCred,
}

/// A step takes this out while it runs, so a step from inside a callback finds no login.
#[derive(Default)]
enum Exchange {
    #[default]
    None,
    Client(Box<ClientLogin>),
    Server(Box<dyn ServerSession>),
}

/// What a step gives the application. A message that is absent differs from an empty one.
pub(crate) struct Step {
    pub(crate) code: Code,
    pub(crate) output: Option<(Address, u32)>,
}

impl Conn {
    pub(crate) fn new(
        callbacks: Callbacks,
        service: &CStr,
        host: Option<&CStr>,
        usage: u32,
    ) -> Result<Arc<Self>> {
        callbacks.side.check_active()?;
        let lower = |host: &CStr| CString::new(host.to_bytes().to_ascii_lowercase()).ok();
        let (mut host, mut state) = (host.and_then(lower), State::default());
        if callbacks.side == Side::Server {
            let setup = LibraryState::current();
            state.app.clone_from(&setup.app);
            if host.is_none() {
                host = Some(setup.host_name().ok_or(Code::FAIL)?.into());
            }
        }
        Ok(Arc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            callbacks,
            service: service.into(),
            host,
            usage,
            props: Props::default(),
            utils: OnceLock::new(),
            log_level: OnceLock::new(),
            state: Mutex::new(state),
            outgoing: Mutex::default(),
            incoming: Mutex::default(),
        }))
    }

    /// The pointer by which C knows this connection.
    pub(crate) fn address(&self) -> Address {
        Address(self.this.as_ptr().cast())
    }

    /// Keeps the connection alive, even if a callback disposes of it.
    pub(crate) fn retain(&self) -> Option<Arc<Self>> {
        self.this.upgrade()
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// The option `log_level`, which Cyrus too reads once for each connection.
    pub(crate) fn log_level(&self) -> Level {
        // The callback runs outside the cell's lock, as it may call back.
        let level = self.log_level.get().copied();
        let level = level.unwrap_or_else(|| self.callbacks.log_level());
        *self.log_level.get_or_init(|| level)
    }

    /// Refuses a call that is for the other side, or that comes after `done`.
    pub(crate) fn check_side(&self, side: Side) -> Result<()> {
        side.check_active()?;
        match self.callbacks.side == side {
            true => Ok(()),
            false => Err(self.refuse(Code::BADPARAM, "the call is for the other side")),
        }
    }

    /// Forgets the last login. A layer stays, and so does its strength.
    fn forget_login(&self) {
        self.props.clear_values();
        let mut state = self.state();
        state.names.forget();
        state.error_code = Code::OK;
        if !state.error_text.is_empty() {
            state.error_text = CString::default();
        }
        let unfinished = mem::take(&mut state.exchange);
        drop(state);
        drop(unfinished);
    }

    /// Makes way for a login with a mechanism.
    fn begin_login(&self) -> Result<()> {
        if self.state().ssf > 0 {
            let text = "a connection with a security layer can't log in again";
            return Err(self.refuse(Code::FAIL, text));
        }
        self.forget_login();
        let mut state = self.state();
        (state.mechanism, state.delegated, state.max_out) = (None, None, 0);
        Ok(())
    }

    /// Keeps a message, with a NUL behind it, until the next.
    fn send(&self, code: Code, message: Option<&[u8]>) -> Step {
        let output = message.map(|message| {
            let mut state = self.state();
            state.output = Message::concat(&[message, b"\0"]);
            (Address::of(&*state.output), message.len() as u32)
        });
        Step { code, output }
    }
}

/// Errors. Servers send `sasl_errdetail` to their clients, so the only texts of ours that can reach
/// it are literals. Whatever was learnt at run time goes to the log alone.
impl Conn {
    pub(crate) fn log(&self, level: Level, message: impl fmt::Display) {
        tools::tell_user(self, level, &message);
        self.callbacks.log(level, message);
    }

    pub(crate) fn refuse(&self, code: Code, text: &'static str) -> Code {
        self.set_error_text(CString::new(text).unwrap_or_default());
        code
    }

    /// Logs why a login failed.
    fn fail(&self, what: impl fmt::Display, error: &Error) -> Code {
        let code = Code::of(error);
        let level = match code {
            Code::FAIL | Code::UNAVAIL => Level::ERROR,
            _ => Level::FAILURE,
        };
        self.log(level, format_args!("{what}: {error}"));
        // A callback that refused may have given a text of its own.
        if !self.state().error_text.is_empty() {
            return code;
        }
        self.refuse(code, error.kind().peer_text())
    }

    /// For the application's own texts.
    pub(crate) fn set_error_text(&self, text: CString) {
        self.state().error_text = text;
    }

    pub(crate) fn set_error_code(&self, code: Code) {
        self.state().error_code = code;
    }

    pub(crate) fn error_detail(&self) -> Address {
        let mut state = self.state();
        let code = state.error_code.for_peer();
        let start = format!("SASL({}): {code}: ", code.0);
        let detail = [start.as_bytes(), state.error_text.as_bytes()].concat();
        if state.error_detail.as_bytes() != detail {
            state.error_detail = CString::new(detail).unwrap_or_default();
        }
        Address::of(state.error_detail.as_c_str())
    }
}
