//! Checking a password, so that every refusal takes about as long.

use std::hint::black_box;
use std::net::SocketAddr;
use std::sync::OnceLock;

use sasl_core::query::VerifyPassword;
use sasl_core::task::unblock;
use sasl_core::{Result, Secret, User};

use crate::secret::{Secrets, StoredSecret};

/// A name and a password for a [`Store`](crate::Store) to judge.
#[derive(Debug)]
pub struct Attempt<'a> {
    pub(crate) query: &'a VerifyPassword,
    pub(crate) service: &'a str,
    /// A slow secret of the store's, to spend time on. A store that could not be surveyed gets the
    /// first that it returns.
    pub(crate) typical: &'a OnceLock<StoredSecret>,
}

/// What a store makes of an [`Attempt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The password is the user's.
    Accepted,
    /// It is not, or the store can't tell that from an unknown user. No later store is asked.
    Refused,
    /// The store has no such user. The next in a [`Chain`](crate::Chain) is asked.
    UnknownUser,
}

impl Attempt<'_> {
    /// Who claims the password.
    pub fn user(&self) -> &User {
        self.query.user()
    }

    /// The password as the client sent it. It is not empty, before or after SASLprep.
    pub fn password(&self) -> &Secret {
        self.query.password()
    }

    /// The server's service name, such as `imap`.
    pub fn service(&self) -> &str {
        self.service
    }

    /// The client's address, if the connection has it.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.query.peer_addr()
    }

    /// Judges the password by a user's secrets, without stalling an async caller.
    ///
    /// # Errors
    ///
    /// As [`unblock`].
    pub async fn check(&self, secrets: &Secrets) -> Result<Verdict> {
        let right = match secrets.verifier() {
            Some(StoredSecret::Plain(known)) => self.query.matches(known),
            Some(slow) if slow.cost().is_some() => {
                self.typical.get_or_init(|| slow.clone());
                let right = self.verify_slowly(slow).await?;
                return Ok(if right {
                    Verdict::Accepted
                } else {
                    Verdict::Refused
                });
            }
            Some(quick) => quick.verify(self.user(), self.password()),
            None => false,
        };
        if right {
            return Ok(Verdict::Accepted);
        }
        self.spend_typical_time().await?;
        Ok(Verdict::Refused)
    }

    pub(crate) async fn spend_typical_time(&self) -> Result<()> {
        if let Some(typical) = self.typical.get() {
            black_box(self.verify_slowly(typical).await?);
        }
        Ok(())
    }

    /// The future is boxed so that a quick login does not have to carry room for it.
    fn verify_slowly(&self, secret: &StoredSecret) -> impl Future<Output = Result<bool>> + use<> {
        let (secret, user, password) =
            (secret.clone(), self.user().clone(), self.password().clone());
        Box::pin(unblock(move || Ok(secret.verify(&user, &password))))
    }
}
