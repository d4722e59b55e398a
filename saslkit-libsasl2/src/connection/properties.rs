//! `sasl_getprop` and `sasl_setprop`.

use std::ffi::{CStr, CString, c_int};
use std::net::{IpAddr, SocketAddr};

use saslkit::ChannelBinding;

use crate::abi::{Address, SecurityProperties};
use crate::callbacks::kerberos::GssHandle;
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::library::Side;
use crate::log::Level;

const USERNAME: c_int = 0;
const SSF: c_int = 1;
const MAXOUTBUF: c_int = 2;
pub(crate) const DEFUSERREALM: c_int = 3;
const GETOPTCTX: c_int = 4;
const CALLBACK: c_int = 7;
pub(crate) const IPLOCALPORT: c_int = 8;
pub(crate) const IPREMOTEPORT: c_int = 9;
const PLUGERR: c_int = 10;
const DELEGATEDCREDS: c_int = 11;
const SERVICE: c_int = 12;
const SERVERFQDN: c_int = 13;
const AUTHSOURCE: c_int = 14;
const MECHNAME: c_int = 15;
const AUTHUSER: c_int = 16;
pub(crate) const APPNAME: c_int = 17;
pub(crate) const GSS_CREDS: c_int = 18;
const GSS_PEER_NAME: c_int = 19;
const GSS_LOCAL_NAME: c_int = 20;
pub(crate) const CHANNEL_BINDING: c_int = 21;
pub(crate) const HTTP_REQUEST: c_int = 22;
pub(crate) const SSF_EXTERNAL: c_int = 100;
pub(crate) const SEC_PROPS: c_int = 101;
pub(crate) const AUTH_EXTERNAL: c_int = 102;

/// A property that an application sets. Each is a copy, as the value may be one that we gave.
pub(crate) enum Property {
    Realm(Option<CString>),
    App(Option<CString>),
    Local(Option<Endpoint>),
    Remote(Option<Endpoint>),
    ExternalSsf(u32),
    ExternalId(Option<CString>),
    Security(SecurityProperties),
    Binding(Option<Binding>),
    GssHandle(GssHandle),
    HttpRequest(Address),
}

#[derive(Clone)]
pub(crate) struct Binding {
    pub(crate) channel: ChannelBinding,
    /// Whether a login that is not bound must fail.
    pub(crate) is_critical: bool,
}

/// One end of a connection, written `address;port`.
pub(crate) struct Endpoint {
    pub(crate) text: CString,
    pub(super) address: SocketAddr,
}

impl Endpoint {
    pub(crate) fn parse(text: &CStr) -> Result<Self> {
        let parse = |text: &str| {
            let (ip, port) = text.split_once(';').unwrap_or((text, ""));
            let ip: IpAddr = ip.split('%').next()?.parse().ok()?;
            let port = match port {
                "" => 0,
                digits => digits.parse().ok()?,
            };
            Some(SocketAddr::new(ip, port))
        };
        let address = text.to_str().ok().and_then(parse).ok_or(Code::BADPARAM)?;
        let text = text.into();
        Ok(Self { text, address })
    }
}

impl Conn {
    /// The address of a property's value, which for numbers too is what C expects.
    pub(crate) fn get(&self, property: c_int) -> Result<Address> {
        if matches!(property, DEFUSERREALM | APPNAME) {
            self.check_server_property()?;
        }
        if matches!(property, GSS_PEER_NAME | GSS_LOCAL_NAME) {
            let text =
                "saslkit has no SASL_GSS_PEER_NAME or SASL_GSS_LOCAL_NAME; use SASL_AUTHUSER";
            self.log(Level::WARNING, text);
            return Err(Code::NOTDONE);
        }
        let state = self.state();
        let text = |text: &Option<CString>| Some(Address::or_null(text.as_deref()));
        let endpoint = |it: &Option<Endpoint>| Some(Address::of(&*it.as_ref()?.text));
        let known = match property {
            USERNAME => state.names.user.get().map(Address::of),
            AUTHUSER => state.names.authcid.get().map(Address::of),
            MECHNAME => state.mechanism.map(|it| Address::of(it.c_name)),
            AUTHSOURCE => state.mechanism.map(|it| Address::of(it.source())),
            DELEGATEDCREDS => state.delegated.as_ref().map(|it| Address::of(&it.handle)),
            SSF => Some(Address::of(&state.ssf)),
            MAXOUTBUF => Some(Address::of(&state.max_out)),
            PLUGERR => Some(Address::of(&*state.error_text)),
            IPLOCALPORT => endpoint(&state.local),
            IPREMOTEPORT => endpoint(&state.remote),
            SERVICE => Some(Address::of(&*self.service)),
            SERVERFQDN => text(&self.host),
            DEFUSERREALM => text(&state.realm),
            APPNAME => text(&state.app),
            AUTH_EXTERNAL => text(&state.external_id),
            SSF_EXTERNAL => Some(Address::of(&state.external_ssf)),
            SEC_PROPS => Some(Address::of(&state.security)),
            GSS_CREDS => Some(state.gss_handle.address()),
            HTTP_REQUEST => Some(state.http_request),
            GETOPTCTX => Some(self.address()),
            CALLBACK => Some(self.callbacks.own.address()),
            _ => return Err(Code::BADPARAM),
        };
        known.ok_or(Code::NOTDONE)
    }

    pub(crate) fn set(&self, property: Property) -> Result<()> {
        match &property {
            Property::Realm(_) | Property::App(_) => self.check_server_property()?,
            Property::Security(it) if it.maxbufsize == 0 && it.min_ssf > 0 => {
                let text = "min_ssf is above 0, but a buffer size of 0 allows no security layer";
                return Err(self.refuse(Code::TOOWEAK, text));
            }
            _ => {}
        }
        let mut state = self.state();
        match property {
            Property::Realm(realm) => state.realm = Some(realm.ok_or(Code::BADPARAM)?),
            Property::App(app) => state.app = app,
            Property::Local(local) => state.local = local,
            Property::Remote(remote) => state.remote = remote,
            Property::ExternalSsf(ssf) => state.external_ssf = ssf,
            Property::ExternalId(id) => state.external_id = id,
            Property::Security(security) => state.security = security,
            Property::Binding(binding) => state.binding = binding,
            Property::GssHandle(handle) => state.gss_handle = handle,
            Property::HttpRequest(request) => state.http_request = request,
        }
        Ok(())
    }

    pub(crate) fn gss_handle(&self) -> GssHandle {
        self.state().gss_handle
    }

    fn check_server_property(&self) -> Result<()> {
        match self.callbacks.side {
            Side::Server => Ok(()),
            Side::Client => Err(self.refuse(Code::BADPROT, "only a server has that property")),
        }
    }
}
