//! The DIGEST-MD5 key hashes the name and the realm as the client spells them, so a user needs
//! several.

use mech_digest_md5::Key;
use sasl_core::{Secret, User};

/// The names and realms that clients send for a user, in the order in which their keys are stored.
/// The first is the one that Dovecot hashes.
pub(super) fn spellings(user: &User) -> impl Iterator<Item = (&str, &str)> {
    let (local, whole) = (user.local_part(), user.qualified_name());
    let with_realm = user
        .realm()
        .map(|realm| [(local, realm), (whole, realm), (whole, "")]);
    with_realm.into_iter().flatten().chain([(local, "")])
}

pub(super) fn derive_all(user: &User, password: &Secret) -> impl Iterator<Item = Key> {
    spellings(user).map(|(name, realm)| Key::derive(name, realm, password))
}

/// An entry with no realm was hashed with none, whatever realm the server puts it in.
pub(super) fn verify(key: &Key, user: &User, password: &Secret) -> bool {
    let matches = |name, realm| key.matches(name, realm, password);
    matches(user.local_part(), user.realm().unwrap_or_default()) | matches(user.name(), "")
}
