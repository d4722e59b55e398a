//! Cyrus SASL's APP.conf, SQL templates and connection strings.
//!
//! These are only parsed. Acting on them would dial whatever host the fuzzer made up.
#![no_main]

use saslkit::store::{AppConf, Database, Sql};
use saslkit_fuzz::{assert_printable, file_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(conf) = AppConf::open(file_with(data)).inspect_err(assert_printable) {
        let _ = (conf.keytab(), conf.log_level());
        let again = AppConf::builder().based_on(&conf).read().unwrap();
        assert_eq!(again.value("mech_list"), conf.value("mech_list"));
    }
    let text = String::from_utf8_lossy(data);
    let _parsed = (
        Sql::builder(&text),
        Database::file_path(std::ffi::OsStr::new(&*text)),
    );

    // With templates, opening compiles them and does not connect.
    let table = Sql::builder(&format!("sqlite:{}", file_with(b"").display()));
    let select = table.select(&*text).insert(&*text).update(&*text).open();
    let _ = select.inspect_err(assert_printable);
});
