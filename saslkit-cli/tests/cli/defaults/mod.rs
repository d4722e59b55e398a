//! Logins with no mechanism, host or realm named on either side: in the clear, with STARTTLS and
//! with TLS, and with the right password and a wrong one.

mod clients;
mod servers;

/// How a connection is protected.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Channel {
    Clear,
    StartTls,
    Tls,
}

impl Channel {
    const ALL: [Self; 3] = [Self::Clear, Self::StartTls, Self::Tls];

    fn pick<T>(self, clear: T, starttls: T, tls: T) -> T {
        match self {
            Self::Clear => clear,
            Self::StartTls => starttls,
            Self::Tls => tls,
        }
    }

    fn scheme(self, protocol: &str) -> String {
        protocol.to_owned() + self.pick("", "", "s")
    }
}
