//! Which failures are the client's fault.

use saslkit::ErrorKind;

/// Whether a login was judged and refused. Any other failure must reach the mail client as
/// temporary, or it would ask its user for a new password.
pub(crate) fn is_refusal(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::BadCredentials
            | ErrorKind::NotAuthorized
            | ErrorKind::Malformed
            | ErrorKind::NoMechanism
            | ErrorKind::TooWeak
            | ErrorKind::EncryptionRequired
            | ErrorKind::ChannelBinding
            | ErrorKind::Aborted
    )
}
