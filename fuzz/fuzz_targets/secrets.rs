//! Stored secrets and users files. Whatever is read must be written and read again unchanged.
#![no_main]

use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, StoredSecret, UsersFile};
use saslkit_fuzz::{assert_printable, file_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for line in String::from_utf8_lossy(data).lines() {
        let text = line.split_once(':').map_or(line, |(_name, secret)| secret);
        if let Ok(secret) = text.parse::<StoredSecret>().inspect_err(assert_printable) {
            assert_eq!(
                secret.expose_text().parse::<StoredSecret>().unwrap(),
                secret
            );
        }
        let _ = text.parse::<Secrets>().inspect_err(assert_printable);
        if let Ok(secrets) = Secrets::from_crypt(text).inspect_err(assert_printable) {
            assert!(secrets.get(Scheme::Plain).is_none());
        }
    }
    let path = file_with(data);
    let lenient = UsersFile::builder(&path).lenient().open();
    let lenient = lenient.inspect_err(assert_printable).map(|u| u.profile());
    if let Ok(strict) = UsersFile::open(&path).inspect_err(assert_printable) {
        assert_eq!(lenient.unwrap().user_count(), strict.profile().user_count());
    }
});
