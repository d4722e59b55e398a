//! Result codes, and which one each of saslkit's errors becomes.

use std::ffi::{CStr, c_int};
use std::fmt;

use saslkit::{Error, ErrorKind, Throttled};

/// The result of a call. `Ok` may hold `CONTINUE` or `INTERACT`; `Err` is always negative.
pub(crate) type Result<T = Code> = std::result::Result<T, Code>;

/// A `SASL_…` result code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Code(pub(crate) c_int);

macro_rules! codes {
    ($($name:ident = $number:literal, $text:literal;)*) => {
        #[allow(dead_code, reason = "some come only from the application")]
        impl Code {
            $(pub(crate) const $name: Self = Self($number);)*

            pub(crate) fn text(self) -> &'static CStr {
                match self {
                    $(Self::$name => $text,)*
                    _ => c"unknown result code",
                }
            }
        }
    };
}

// Log filters such as fail2ban's match the names of FAIL, NOMECH, BADAUTH, NOAUTHZ and NOUSER.
codes! {
    INTERACT = 2, c"the user must be asked";
    CONTINUE = 1, c"the login goes on";
    OK = 0, c"success";
    FAIL = -1, c"generic failure";
    NOMEM = -2, c"out of memory";
    BUFOVER = -3, c"too long for its buffer";
    NOMECH = -4, c"no mechanism available";
    BADPROT = -5, c"malformed or cancelled exchange";
    NOTDONE = -6, c"not known yet";
    BADPARAM = -7, c"invalid argument";
    TRYAGAIN = -8, c"try again later";
    BADMAC = -9, c"protected data is damaged";
    BADSERV = -10, c"the server did not prove its identity";
    WRONGMECH = -11, c"the mechanism can't do that";
    NOTINIT = -12, c"the library has not been set up";
    BADAUTH = -13, c"authentication failure";
    NOAUTHZ = -14, c"authorization failure";
    TOOWEAK = -15, c"the mechanism is too weak";
    ENCRYPT = -16, c"the mechanism needs an encrypted connection";
    TRANS = -17, c"log in with a password once to enable this mechanism";
    EXPIRED = -18, c"the password has expired";
    DISABLED = -19, c"the account is disabled";
    NOUSER = -20, c"user not found";
    PWLOCK = -21, c"the password is locked";
    NOCHANGE = -22, c"nothing had to change";
    BADVERS = -23, c"a plug-in has the wrong version";
    UNAVAIL = -24, c"a server that checks logins can't be reached";
    NOVERIFY = -26, c"the user has no secret for this mechanism";
    WEAKPASS = -27, c"the password is too weak";
    NOUSERPASS = -28, c"users may not choose their passwords";
    NEED_OLD_PASSWD = -29, c"the old password is needed";
    CONSTRAINT_VIOLAT = -30, c"the store can't keep that";
    BADBINDING = -32, c"the channel binding does not match";
    CONFIGERR = -100, c"the configuration is invalid";
}

impl Code {
    /// Judges what a callback or a plug-in returned. Only `OK` is a yes, and no other code may
    /// reach the application as one that lets a login go on.
    pub(crate) fn check(number: c_int) -> Result<()> {
        match number {
            0 => Ok(()),
            1.. => Err(Self::FAIL),
            _ => Err(Self(number)),
        }
    }

    pub(crate) fn of(error: &Error) -> Self {
        if let Some(&code) = error.find_cause::<Self>() {
            return code;
        }
        match error.kind() {
            _ if error.find_cause::<Throttled>().is_some() => Self::TRYAGAIN,
            ErrorKind::BadCredentials => Self::BADAUTH,
            ErrorKind::NotAuthorized => Self::NOAUTHZ,
            ErrorKind::Malformed | ErrorKind::Protocol | ErrorKind::Aborted => Self::BADPROT,
            ErrorKind::NoMechanism => Self::NOMECH,
            ErrorKind::TooWeak => Self::TOOWEAK,
            ErrorKind::EncryptionRequired => Self::ENCRYPT,
            ErrorKind::ChannelBinding => Self::BADBINDING,
            ErrorKind::ServerNotVerified => Self::BADSERV,
            _ => Self::FAIL,
        }
    }

    /// The error that takes this code through a session, and back out of [`Code::of`].
    pub(crate) fn into_error(self, text: &'static str) -> Error {
        let kind = match self {
            Self::BADAUTH | Self::NOUSER | Self::DISABLED | Self::EXPIRED | Self::BUFOVER => {
                ErrorKind::BadCredentials
            }
            Self::NOAUTHZ => ErrorKind::NotAuthorized,
            _ => ErrorKind::Temporary,
        };
        Error::new(kind, text).with_cause(self)
    }

    /// The code that a remote client may see, which does not tell whether a user exists.
    pub(crate) fn for_peer(self) -> Self {
        match self {
            Self::NOUSER => Self::BADAUTH,
            other => other,
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().to_string_lossy())
    }
}

impl std::error::Error for Code {}
