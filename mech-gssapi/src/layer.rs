//! The security layer (RFC 4752 section 3.3), and which one a context and a policy allow.

use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sasl_core::layer::{Protect, SecurityLayer, Unprotect};
use sasl_core::{Error, ErrorKind, Result};

use crate::gss::{Context, Flags, Status};

/// The strength of Kerberos's best keys.
pub(crate) const MAX_SSF: u32 = 256;

/// The longest token to send to a peer that has not told the size of its buffer.
pub(crate) const USUAL_BUFFER: u32 = 0xffff;

/// The longest token to take from a peer that can't be told the size of ours. Active Directory
/// and Samba put megabytes of a reply into one.
const LARGEST_BUFFER: u32 = 0xff_ffff;

/// What happens to the traffic after a login. The values are the bits of RFC 4752 section 3.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protection {
    None = 1,
    Sign = 2,
    Seal = 4,
}

impl Protection {
    pub(crate) const STRONGEST_FIRST: [Self; 3] = [Self::Seal, Self::Sign, Self::None];

    /// Those that the context provides with a strength in `range`, strongest first.
    pub(crate) fn allowed(context: &Context, range: &RangeInclusive<u32>) -> Result<Vec<Self>> {
        let mut allowed = Vec::new();
        for protection in Self::STRONGEST_FIRST {
            if context.has(protection.flags()) && range.contains(&protection.ssf(context)?) {
                allowed.push(protection);
            }
        }
        Ok(allowed)
    }

    /// What a context needs for this. Without `SEQUENCE`, frames could be dropped unnoticed.
    pub(crate) fn flags(self) -> Flags {
        match self {
            Self::None => Flags::NONE,
            Self::Sign => Flags::MUTUAL | Flags::SEQUENCE | Flags::INTEGRITY,
            Self::Seal => Self::Sign.flags() | Flags::CONFIDENTIALITY,
        }
    }

    fn ssf(self, context: &Context) -> Result<u32> {
        match self {
            Self::None => Ok(0),
            Self::Sign => Ok(1),
            Self::Seal => context.ssf().map_err(|status| {
                Error::new(ErrorKind::TooWeak, "the key's strength is unknown").with_cause(status)
            }),
        }
    }

    /// Starts the layer, given the longest tokens that the peer and this side receive.
    pub(crate) fn start(
        self,
        context: Context,
        peer_buffer: u32,
        own_buffer: u32,
    ) -> Result<Option<SecurityLayer>> {
        if self == Self::None {
            return Ok(None);
        }
        let (seal, ssf) = (self == Self::Seal, self.ssf(&context)?);
        let max_plaintext_len = context.max_plaintext_len(seal, peer_buffer);
        let max_plaintext_len = max_plaintext_len.map_err(cannot_protect)?;
        if max_plaintext_len == 0 {
            let text = format!("the peer's buffer of {peer_buffer} bytes has no room for data");
            return Err(Error::malformed(text));
        }
        let direction = Direction {
            context: Arc::new(Mutex::new(context)),
            seal,
            max_plaintext_len,
            max_token_len: own_buffer as usize,
        };
        Ok(Some(SecurityLayer::new(ssf, direction.clone(), direction)))
    }
}

/// Starts the layer of GSS-SPNEGO, which the context's flags decide.
pub(crate) fn implied(context: Context) -> Result<Option<SecurityLayer>> {
    let protection = if context.has(Flags::CONFIDENTIALITY) {
        Protection::Seal
    } else if context.has(Flags::INTEGRITY) {
        Protection::Sign
    } else {
        Protection::None
    };
    if protection != Protection::None && !context.has(Flags::SEQUENCE) {
        let text = "the client asks for a layer without sequence checks";
        return Err(Error::new(ErrorKind::TooWeak, text));
    }
    protection.start(context, USUAL_BUFFER, LARGEST_BUFFER)
}

/// One direction. The lock is held only while a frame is computed, never during I/O.
#[derive(Clone)]
struct Direction {
    context: Arc<Mutex<Context>>,
    seal: bool,
    max_plaintext_len: usize,
    max_token_len: usize,
}

impl Direction {
    fn context(&self) -> MutexGuard<'_, Context> {
        self.context.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Protect for Direction {
    fn max_plaintext_len(&self) -> usize {
        self.max_plaintext_len
    }

    fn protect(&mut self, plaintext: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let wrapped = self.context().wrap(self.seal, plaintext, out);
        wrapped.map_err(cannot_protect)
    }
}

impl Unprotect for Direction {
    fn max_token_len(&self) -> usize {
        self.max_token_len
    }

    fn unprotect(&mut self, token: &mut [u8]) -> Result<Range<usize>> {
        let unwrapped = self.context().unwrap(token).map_err(|status| {
            let text = "a frame was altered, replayed, dropped or reordered";
            Error::new(ErrorKind::Layer, text).with_cause(status)
        })?;
        if self.seal && !unwrapped.sealed {
            let text = "a frame is not sealed, though confidentiality was agreed";
            return Err(Error::new(ErrorKind::Layer, text));
        }
        Ok(unwrapped.plaintext)
    }
}

pub(crate) fn cannot_protect(status: Status) -> Error {
    Error::new(ErrorKind::Layer, "Kerberos can't protect a message").with_cause(status)
}
