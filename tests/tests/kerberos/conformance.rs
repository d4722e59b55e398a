//! The rules that every mechanism must keep.

use saslkit::gssapi::{Gs2Krb5, GssSpnego, Gssapi};
use saslkit::mechanism::Mechanism;
use saslkit::{ChannelBinding, Connection};
use saslkit_test_support::conformance::Case;

use crate::support::*;

#[test]
fn every_kerberos_mechanism_keeps_the_shared_rules() {
    in_realm(|_| {
        let binding = ChannelBinding::new(ChannelBinding::TLS_EXPORTER, "channel").unwrap();
        for info in [
            Gssapi::new().info(),
            GssSpnego::new().info(),
            Gs2Krb5::new().info(),
            Gs2Krb5::plus().info(),
        ] {
            let case = Case {
                info,
                connection: Connection::tls().with_channel_binding(binding.clone()),
                client: client("imap"),
                server: server("imap"),
                // It is the KDC that refuses a wrong password, before the client sends anything.
                accounts: None,
            };
            case.check();
        }
    });
}
