//! The qualities of protection and the ciphers, as one list to choose from.

use std::ops::RangeInclusive;

use sasl_core::{Error, ErrorKind};

/// One possible outcome of the negotiation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Protection {
    pub(crate) qop: &'static str,
    pub(crate) cipher: Option<Cipher>,
    /// The strength as Cyrus SASL counts it.
    pub(crate) ssf: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cipher {
    Rc4,
    TripleDes,
    Rc4With56,
    Des,
    Rc4With40,
}

impl Protection {
    pub(crate) const STRONGEST: Self = Self::sealed(Cipher::Rc4, 128);

    const ALL: [Self; 7] = [
        Self::clear("auth", 0),
        Self::clear("auth-int", 1),
        Self::sealed(Cipher::Rc4With40, 40),
        Self::sealed(Cipher::Des, 55),
        Self::sealed(Cipher::Rc4With56, 56),
        Self::sealed(Cipher::TripleDes, 112),
        Self::STRONGEST,
    ];

    /// What this side can agree to, weakest first.
    pub(crate) fn allowed(
        range: RangeInclusive<u32>,
        weak_ciphers: bool,
    ) -> impl DoubleEndedIterator<Item = Self> + Clone {
        let is_wanted = move |it: &Self| range.contains(&it.ssf) && (weak_ciphers || !it.is_weak());
        Self::ALL.into_iter().filter(is_wanted)
    }

    pub(crate) fn is_layer(self) -> bool {
        self.ssf > 0
    }

    fn is_weak(self) -> bool {
        self.cipher.is_some() && self.ssf < 112
    }

    const fn clear(qop: &'static str, ssf: u32) -> Self {
        let cipher = None;
        Self { qop, cipher, ssf }
    }

    const fn sealed(cipher: Cipher, ssf: u32) -> Self {
        let (qop, cipher) = ("auth-conf", Some(cipher));
        Self { qop, cipher, ssf }
    }
}

impl Cipher {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rc4 => "rc4",
            Self::TripleDes => "3des",
            Self::Rc4With56 => "rc4-56",
            Self::Des => "des",
            Self::Rc4With40 => "rc4-40",
        }
    }
}

/// Explains that `what` does not fit this side's policy.
pub(crate) fn too_weak(what: &str, range: &RangeInclusive<u32>) -> Error {
    let text = format!(
        "{what}, but this side needs a layer strength of {} to {}, and ciphers below 112 need \
         `DigestMd5::with_weak_ciphers`",
        range.start(),
        range.end().min(&Protection::STRONGEST.ssf),
    );
    Error::new(ErrorKind::TooWeak, text)
}
