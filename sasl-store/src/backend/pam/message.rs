//! What the store and its helper process say to each other: fields, each after its length.

use std::io::{self, Read, Write};
use std::time::Duration;

use sasl_core::Secret;
use zeroize::Zeroizing;

/// The helper's only argument. A change to the messages needs a new number here.
pub(super) const HELPER_FLAG: &str = "--saslkit-pam-helper=1";

pub(super) struct Request {
    pub(super) service: String,
    pub(super) user: String,
    /// Empty if it is not known.
    pub(super) address: String,
    pub(super) password: Secret,
    pub(super) timeout: Duration,
}

pub(super) struct Reply {
    pub(super) outcome: Outcome,
    /// For the log.
    pub(super) reason: String,
    /// How long the modules want a refusal to be held back.
    pub(super) delay: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Accepted,
    Refused,
    /// A module did what a SASL login can't go along with. That is a refusal, whatever PAM said.
    Unsuitable,
    Unavailable,
}

impl Request {
    pub(super) fn write(&self, to: &mut impl Write) -> io::Result<()> {
        for text in [&self.service, &self.user, &self.address] {
            write_field(to, text.as_bytes())?;
        }
        write_field(to, self.password.expose())?;
        write_duration(to, self.timeout)
    }

    pub(super) fn read(from: &mut impl Read) -> io::Result<Self> {
        Ok(Self {
            service: read_text(from)?,
            user: read_text(from)?,
            address: read_text(from)?,
            password: read_field(from)?.as_slice().into(),
            timeout: read_duration(from)?,
        })
    }
}

impl Reply {
    pub(super) fn write(&self, to: &mut impl Write) -> io::Result<()> {
        write_field(to, self.outcome.word().as_bytes())?;
        write_field(to, self.reason.as_bytes())?;
        write_duration(to, self.delay)
    }

    pub(super) fn read(from: &mut impl Read) -> io::Result<Self> {
        let word = read_text(from)?;
        let outcome = Outcome::ALL.into_iter().find(|it| it.word() == word);
        Ok(Self {
            outcome: outcome.ok_or(io::ErrorKind::InvalidData)?,
            reason: read_text(from)?,
            delay: read_duration(from)?,
        })
    }
}

impl Outcome {
    const ALL: [Self; 4] = [
        Self::Accepted,
        Self::Refused,
        Self::Unsuitable,
        Self::Unavailable,
    ];

    fn word(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Refused => "refused",
            Self::Unsuitable => "unsuitable",
            Self::Unavailable => "unavailable",
        }
    }
}

fn write_field(to: &mut impl Write, field: &[u8]) -> io::Result<()> {
    let len = u16::try_from(field.len()).map_err(io::Error::other)?;
    to.write_all(&len.to_be_bytes())?;
    to.write_all(field)
}

fn write_duration(to: &mut impl Write, duration: Duration) -> io::Result<()> {
    let millis = u32::try_from(duration.as_millis()).unwrap_or(u32::MAX);
    to.write_all(&millis.to_be_bytes())
}

fn read_field(from: &mut impl Read) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut len = [0; 2];
    from.read_exact(&mut len)?;
    let mut field = Zeroizing::new(vec![0; u16::from_be_bytes(len).into()]);
    from.read_exact(&mut field)?;
    Ok(field)
}

fn read_text(from: &mut impl Read) -> io::Result<String> {
    String::from_utf8(read_field(from)?.to_vec()).map_err(io::Error::other)
}

fn read_duration(from: &mut impl Read) -> io::Result<Duration> {
    let mut millis = [0; 4];
    from.read_exact(&mut millis)?;
    Ok(Duration::from_millis(u32::from_be_bytes(millis).into()))
}
