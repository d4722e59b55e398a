//! The three messages (RFC 2831 section 2.1).

use sasl_core::{Error, Message, Result};

use crate::directive::{self, Value, Writer, is, lists};
use crate::protection::{Cipher, Protection};

/// The `nc` of a first login with a nonce, which is the only kind that we make or take.
pub(crate) const FIRST_USE: &str = "00000001";

/// A digest as 32 hex digits in lower case.
pub(crate) type Hex = [u8; 32];

const DEFAULT_MAXBUF: u32 = 65536;

/// What a client learns from the server's first message.
pub(crate) struct Challenge<'a> {
    pub(crate) realms: Vec<Value<'a>>,
    pub(crate) nonce: Value<'a>,
    pub(crate) maxbuf: u32,
    pub(crate) utf8: bool,
    qops: Value<'a>,
    ciphers: Value<'a>,
}

impl<'a> Challenge<'a> {
    const LIMIT: usize = 2048;

    pub(crate) fn parse(message: &'a [u8]) -> Result<Self> {
        check_len("challenge", message, Self::LIMIT).map_err(Error::malformed)?;
        let names = [
            "nonce",
            "qop",
            "cipher",
            "maxbuf",
            "charset",
            "algorithm",
            "stale",
        ];
        let mut realms = Vec::new();
        let [nonce, qops, ciphers, maxbuf, charset, algorithm, _] =
            directive::find(message, names, |name, value| {
                if is(name, "realm") {
                    realms.push(value);
                }
            })?;
        if !is(&required("algorithm", algorithm)?, "md5-sess") {
            return Err(Error::malformed("the algorithm must be md5-sess"));
        }
        Ok(Self {
            realms,
            nonce: required("nonce", nonce)?,
            maxbuf: parse_maxbuf(maxbuf)?,
            utf8: parse_charset(charset)?,
            qops: qops.unwrap_or(b"auth".into()),
            ciphers: ciphers.unwrap_or_default(),
        })
    }

    pub(crate) fn encode(
        realms: &[&str],
        nonce: &str,
        offer: impl Iterator<Item = Protection> + Clone,
        maxbuf: u32,
    ) -> Result<Message> {
        let mut message = Writer::new();
        for realm in realms {
            message.quoted("realm", realm);
        }
        message.quoted("nonce", nonce);
        message.list("qop", offer.clone().map(|it| it.qop));
        if offer.clone().any(Protection::is_layer) {
            let ciphers = offer.filter_map(|it| it.cipher);
            if ciphers.clone().next().is_some() {
                message.list("cipher", ciphers.map(Cipher::name));
            }
            message.token("maxbuf", maxbuf.to_string());
        }
        message.token("algorithm", "md5-sess");
        message.token("charset", "utf-8");
        finish("challenge", message, Self::LIMIT)
    }

    pub(crate) fn offers(&self, protection: Protection) -> bool {
        let listed = |cipher: Cipher| lists(&self.ciphers, cipher.name());
        lists(&self.qops, protection.qop) && protection.cipher.is_none_or(listed)
    }

    pub(crate) fn describe_offer(&self) -> String {
        describe(&self.qops, &self.ciphers)
    }
}

/// The client's message.
pub(crate) struct Response<'a> {
    pub(crate) name: Value<'a>,
    pub(crate) realm: Option<Value<'a>>,
    pub(crate) nonce: Value<'a>,
    pub(crate) count: Value<'a>,
    pub(crate) cnonce: Value<'a>,
    pub(crate) uri: Value<'a>,
    pub(crate) qop: Value<'a>,
    pub(crate) cipher: Option<Value<'a>>,
    pub(crate) authzid: Option<Value<'a>>,
    pub(crate) maxbuf: u32,
    pub(crate) utf8: bool,
}

impl<'a> Response<'a> {
    const LIMIT: usize = 4096;

    /// Returns the response and its proof.
    pub(crate) fn parse(message: &'a [u8]) -> Result<(Self, Hex)> {
        check_len("response", message, Self::LIMIT).map_err(Error::malformed)?;
        #[rustfmt::skip]
        let [
            name, realm, nonce, count, cnonce, uri,
            proof, qop, cipher, authzid, maxbuf, charset,
        ] = directive::find(message, [
            "username", "realm", "nonce", "nc", "cnonce", "digest-uri",
            "response", "qop", "cipher", "authzid", "maxbuf", "charset",
        ], |_, _| {})?;
        let response = Self {
            name: required("username", name)?,
            realm,
            nonce: required("nonce", nonce)?,
            count: required("nc", count)?,
            cnonce: required("cnonce", cnonce)?,
            uri: required("digest-uri", uri)?,
            qop: qop.unwrap_or(b"auth".into()),
            cipher,
            authzid,
            maxbuf: parse_maxbuf(maxbuf)?,
            utf8: parse_charset(charset)?,
        };
        if is(&response.qop, "auth-conf") != response.cipher.is_some() {
            let text = "a response must have a cipher exactly when its qop is auth-conf";
            return Err(Error::malformed(text));
        }
        Ok((response, parse_hex("response", proof)?))
    }

    /// The order is that of the RFC's examples.
    pub(crate) fn encode(&self, proof: &Hex) -> Result<Message> {
        let mut message = Writer::new();
        if self.utf8 {
            message.token("charset", "utf-8");
        }
        message.quoted("username", &self.name);
        if let Some(realm) = &self.realm {
            message.quoted("realm", realm);
        }
        message.quoted("nonce", &self.nonce);
        message.token("nc", &self.count);
        message.quoted("cnonce", &self.cnonce);
        message.quoted("digest-uri", &self.uri);
        message.token("response", proof);
        message.token("qop", &self.qop);
        if let Some(cipher) = &self.cipher {
            message.token("cipher", cipher);
        }
        if self.has_layer() {
            message.token("maxbuf", self.maxbuf.to_string());
        }
        if let Some(authzid) = &self.authzid {
            message.quoted("authzid", authzid);
        }
        finish("response", message, Self::LIMIT)
    }

    pub(crate) fn has_layer(&self) -> bool {
        !is(&self.qop, "auth")
    }

    pub(crate) fn chooses(&self, protection: Protection) -> bool {
        let cipher = self.cipher.as_deref().unwrap_or_default();
        is(&self.qop, protection.qop) && is(cipher, protection.cipher.map_or("", Cipher::name))
    }

    pub(crate) fn describe_choice(&self) -> String {
        describe(&self.qop, self.cipher.as_deref().unwrap_or_default())
    }
}

/// Reads the server's last message.
pub(crate) fn parse_rspauth(message: &[u8]) -> Result<Hex> {
    let [proof] = directive::find(message, ["rspauth"], |_, _| {})?;
    parse_hex("rspauth", proof)
}

pub(crate) fn encode_rspauth(proof: &Hex) -> Message {
    Message::concat(&[b"rspauth=", proof])
}

fn required<'a>(name: &str, value: Option<Value<'a>>) -> Result<Value<'a>> {
    value
        .filter(|value| !value.is_empty())
        .ok_or_else(|| Error::malformed(format!("the DIGEST-MD5 message has no `{name}`")))
}

fn parse_hex(name: &str, value: Option<Value<'_>>) -> Result<Hex> {
    Hex::try_from(&*required(name, value)?)
        .ok()
        .filter(|hex| {
            hex.iter()
                .all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
        })
        .ok_or_else(|| Error::malformed(format!("`{name}` must be 32 hex digits in lower case")))
}

fn parse_maxbuf(value: Option<Value<'_>>) -> Result<u32> {
    let Some(digits) = value else {
        return Ok(DEFAULT_MAXBUF);
    };
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err(Error::malformed("`maxbuf` must be a number"));
    }
    // To take a huge buffer for a smaller one is always safe.
    let append = |n: u32, digit: &u8| n.saturating_mul(10).saturating_add((digit - b'0').into());
    Ok(digits.iter().fold(0, append))
}

fn parse_charset(value: Option<Value<'_>>) -> Result<bool> {
    match value {
        Some(charset) if !is(&charset, "utf-8") => Err(Error::malformed("`charset` must be utf-8")),
        charset => Ok(charset.is_some()),
    }
}

fn check_len(what: &str, message: &[u8], limit: usize) -> Result<(), String> {
    match message.len() {
        len if len < limit => Ok(()),
        len => Err(format!(
            "the DIGEST-MD5 {what} has {len} bytes; it must have fewer than {limit}"
        )),
    }
}

fn finish(what: &str, Writer(message): Writer, limit: usize) -> Result<Message> {
    let message = Message::from(message);
    check_len(what, &message, limit).map_err(|text| {
        Error::new(
            sasl_core::ErrorKind::Config,
            text + "; use shorter names and realms",
        )
    })?;
    Ok(message)
}

fn describe(qop: &[u8], cipher: &[u8]) -> String {
    let (qop, cipher) = (qop.escape_ascii(), cipher.escape_ascii());
    format!("qop=\"{qop}\" and cipher=\"{cipher}\"")
}
