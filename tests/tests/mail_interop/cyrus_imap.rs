//! Our client to Cyrus IMAP, which offers -PLUS but knows only `tls-unique`.

use saslkit::{BindingPolicy, ClientOptions, ErrorKind, FailedLogin, Policy};
use saslkit_test_support::peers::{ANN, CyrusImap, User, ZOE};

use crate::support::Protocol::Imap;
use crate::support::{DRIVERS, Driver, assert_fails, starttls};

#[test]
fn default_settings_log_in_unbound_unless_a_binding_is_required() {
    let cyrus = CyrusImap::start();
    let ann = |password| {
        saslkit::client("imap", "localhost")
            .user(ANN.name)
            .password(password)
    };
    for driver in DRIVERS {
        let login = |client| Imap.login(driver, cyrus.port, client, &starttls(&cyrus.ca));
        let properties = login(ann(ANN.password)).unwrap();
        assert_eq!(properties.mechanism(), "SCRAM-SHA-512");
        assert!(properties.is_server_verified() && properties.channel_binding().is_none());
        assert_fails(login(ann("wrong")), ErrorKind::BadCredentials, "");

        let bound = Policy::new().channel_binding(BindingPolicy::Require);
        let error = login(ann(ANN.password).policy(bound)).unwrap_err();
        let failed = FailedLogin::of(&error).unwrap();
        assert_eq!(failed.mechanism(), Some("SCRAM-SHA-512-PLUS"));
        assert!(failed.is_refusal() && failed.is_tls());
    }
}

#[test]
fn the_login_command_works_inside_tls_only() {
    let cyrus = CyrusImap::start();
    let login = |User { name, password }, options: ClientOptions| {
        let client = saslkit::client("imap", "localhost")
            .user(name)
            .password(password);
        Imap.login(
            Driver::Blocking,
            cyrus.port,
            client,
            &options.simple_login(),
        )
    };
    assert_eq!(
        login(ANN, starttls(&cyrus.ca)).unwrap().mechanism(),
        "SIMPLE"
    );
    for name in [ANN.name, ZOE.name] {
        let wrong = User {
            name,
            password: "clé \"x\"",
        };
        assert_fails(
            login(wrong, starttls(&cyrus.ca)),
            ErrorKind::BadCredentials,
            "",
        );
    }
    assert_fails(
        login(ANN, ClientOptions::new()),
        ErrorKind::EncryptionRequired,
        "disabled",
    );
}
