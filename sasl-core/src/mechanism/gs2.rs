//! The GS2 header (RFC 5801 section 4), which SCRAM, OAUTHBEARER and GS2-KRB5 share.

use std::borrow::Cow;

use crate::connection::binding::is_binding_name;
use crate::error::{Error, Result};

/// The start of a client's first message: whether it binds to the channel, and its authzid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gs2Header<'a> {
    text: &'a str,
    flag: BindingFlag<'a>,
    authzid: Cow<'a, str>,
}

/// What a client says about channel binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BindingFlag<'a> {
    /// `n`: it does not bind.
    Unused,
    /// `y`: it would bind, but believes that the server can't.
    NotOffered,
    /// `p=`: it binds with this type.
    Used(&'a str),
}

impl<'a> Gs2Header<'a> {
    /// Splits a message into its header and the rest.
    ///
    /// # Errors
    ///
    /// [`Malformed`](crate::ErrorKind::Malformed) for a bad header. That includes the prefix `F,`,
    /// which none of the mechanisms above may send.
    pub fn parse(message: &'a [u8]) -> Result<(Self, &'a [u8])> {
        let bad = |what: &str| Error::malformed(format!("the GS2 header {what}"));
        let mut commas = (0..message.len()).filter(|&at| message[at] == b',');
        let (first, second) = commas
            .next()
            .zip(commas.next())
            .ok_or_else(|| bad("lacks its two commas"))?;
        let (text, rest) = message.split_at(second + 1);
        let text = str::from_utf8(text).map_err(|_| bad("is not UTF-8"))?;

        let flag = match &text[..first] {
            "n" => BindingFlag::Unused,
            "y" => BindingFlag::NotOffered,
            other => match other.strip_prefix("p=") {
                Some(name) if is_binding_name(name) => BindingFlag::Used(name),
                _ => return Err(bad("must start with n, y, or p= and a binding type")),
            },
        };
        let authzid = match &text[first + 1..second] {
            "" => Cow::Borrowed(""),
            field => match field.strip_prefix("a=") {
                Some(escaped) => unescape_name(escaped)?,
                None => return Err(bad("has a second field that does not start with a=")),
            },
        };
        let header = Self {
            text,
            flag,
            authzid,
        };
        Ok((header, rest))
    }

    pub(crate) fn format(flag: BindingFlag<'_>, authzid: Option<&str>) -> String {
        let (flag, binding) = match flag {
            BindingFlag::Unused => ("n", ""),
            BindingFlag::NotOffered => ("y", ""),
            BindingFlag::Used(name) => ("p=", name),
        };
        let key = if authzid.is_some() { "a=" } else { "" };
        let authzid = escape_name(authzid.unwrap_or_default());
        [flag, binding, ",", key, &authzid, ","].concat()
    }

    /// The header as it was sent, with its last comma.
    pub fn as_str(&self) -> &'a str {
        self.text
    }

    /// What the client says about channel binding.
    pub fn flag(&self) -> BindingFlag<'a> {
        self.flag
    }

    /// The authzid, unescaped. It is empty when there is none.
    pub fn authzid(&self) -> &str {
        &self.authzid
    }
}

/// Writes a name as a `saslname`, with `=3D` for `=` and `=2C` for `,`.
pub fn escape_name(name: &str) -> Cow<'_, str> {
    if name.contains(['=', ',']) {
        name.replace('=', "=3D").replace(',', "=2C").into()
    } else {
        name.into()
    }
}

/// Reads a `saslname`.
///
/// # Errors
///
/// [`Malformed`](crate::ErrorKind::Malformed) for an `=` that starts neither `=2C` nor `=3D`.
pub fn unescape_name(escaped: &str) -> Result<Cow<'_, str>> {
    let Some((plain, rest)) = escaped.split_once('=') else {
        return Ok(escaped.into());
    };
    let mut name = plain.to_owned();
    for piece in rest.split('=') {
        let (character, plain) = match piece.split_at_checked(2) {
            Some(("2C" | "2c", plain)) => (',', plain),
            Some(("3D" | "3d", plain)) => ('=', plain),
            _ => return Err(Error::malformed("a name has an = that is not =2C or =3D")),
        };
        name.push(character);
        name.push_str(plain);
    }
    Ok(name.into())
}
