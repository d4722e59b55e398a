//! The one user whom every server knows, with the secrets in each form that some peer takes.

use std::sync::LazyLock;

use saslkit::scram::{Hash, StoredKeys};
use sha2::Sha256;

pub(crate) const SERVICE: &str = "ldap";
pub(crate) const HOST: &str = "localhost";
pub(crate) const USER: &str = "ann";
/// No server knows this one, whose name is as long as the user's.
pub(crate) const STRANGER: &str = "eve";
pub(crate) const PASSWORD: &str = "correct horse";
pub(crate) const WRONG_PASSWORD: &str = "correct house";
pub(crate) const ITERATIONS: u32 = 4096;
const SALT: &[u8] = b"sixteen bytes...";

/// What a server stores for SCRAM-SHA-256.
pub(crate) static STORED_KEYS: LazyLock<StoredKeys> = LazyLock::new(|| {
    StoredKeys::derive(Hash::Sha256, &PASSWORD.into(), SALT, ITERATIONS)
        .expect("the password, salt and count are valid")
});

/// [`STORED_KEYS`] in the form of RFC 5803.
pub(crate) fn rfc5803() -> String {
    let secret = saslkit::store::StoredSecret::from(STORED_KEYS.clone());
    let text = secret.expose_rfc5803().expect("they are SCRAM keys");
    text.to_string()
}

/// What a SCRAM-SHA-256 client can keep between logins (RFC 5802 section 3).
pub(crate) fn salted_password(password: &str) -> [u8; 32] {
    pbkdf2::pbkdf2_hmac_array::<Sha256, 32>(password.as_bytes(), SALT, ITERATIONS)
}
