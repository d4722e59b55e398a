//! Damaged Berkeley DB files, read whole and by key.
#![no_main]

use saslkit::User;
use saslkit::prelude::*;
use saslkit::store::Sasldb;
use saslkit::task::run_blocking;
use saslkit_fuzz::{assert_printable, file_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(users) = Sasldb::open(file_with(data)).inspect_err(assert_printable) else {
        return;
    };
    users.profile();
    for name in ["ann@h", "long@h", "nobody"] {
        let user = User::new(name, None).unwrap();
        let _ = run_blocking(users.lookup(&user)).inspect_err(assert_printable);
    }
});
