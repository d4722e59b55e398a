//! Whom a ticket logs in as.

use saslkit::ErrorKind;
use saslkit::gssapi::Credentials;
use saslkit::query::Authorize;
use saslkit_test_support::peers::kdc::{OTHER_REALM, REALM};
use saslkit_test_support::peers::{ANN, Run, program};

use crate::support::*;

#[test]
fn an_authzid_is_authorized_or_refused() {
    in_realm(|_| {
        for mechanism in ["GSSAPI", "GS2-KRB5"] {
            let acting_as = |authzid| client("imap").authzid(authzid);
            let refused = log_in(mechanism, acting_as("bö,ss="), server("imap"));
            assert_eq!(refused.refusal(), ErrorKind::NotAuthorized);

            let lenient = server("imap").callback(|it: Authorize| Ok(it.user().name() == "ann"));
            let allowed = log_in(mechanism, acting_as("bö,ss="), lenient);
            assert_eq!(allowed.identity(), Some("bö,ss="));

            let herself = log_in(mechanism, acting_as("ann@EXAMPLE.ORG"), server("imap"));
            assert_eq!(herself.identity(), Some("ann"));
        }
        let error = cannot_start("GSS-SPNEGO", client("imap").authzid("boss"));
        assert_says(&error, &["authzid"]);
    });
}

#[test]
fn a_user_of_another_realm_is_not_our_user() {
    in_realm(|_| {
        let principal = format!("ann@{OTHER_REALM}");
        let stranger = client_with("imap", Credentials::password(&principal, ANN.password));
        for mechanism in MECHANISMS {
            let login = log_in(mechanism, stranger.clone(), server("imap"));
            assert_eq!(login.identity(), Some(&*principal));
            let login = log_in(mechanism, stranger.clone(), server("imap").realm(""));
            assert_eq!(login.identity(), Some(&*principal));
        }
        let login = log_in("GSSAPI", stranger.authzid("ann"), server("imap"));
        assert_eq!(login.refusal(), ErrorKind::NotAuthorized);
    });
}

#[test]
fn an_at_sign_inside_a_principal_names_no_realm() {
    in_realm(|realm| {
        let name = format!(r"ann\@{OTHER_REALM}");
        realm.admin(&[&format!("addprinc -pw odd {name}")]);
        let odd = client_with("imap", Credentials::password(&name, "odd"));
        let login = log_in("GSSAPI", odd, server("imap"));
        assert_eq!(login.identity(), Some(&*format!("{name}@{REALM}")));
    });
}

#[test]
fn an_anonymous_ticket_is_refused() {
    in_realm(|realm| {
        // A service may ask the KDC for a ticket to itself in anyone's name (S4U2Self).
        let (own, ticket) = (own_file("service"), own_file("anonymous"));
        realm.admin(&["addprinc -randkey WELLKNOWN/ANONYMOUS"]);
        let mut kinit = program("kinit", "krb5-user");
        kinit.args(["-k", "-c"]).arg(&own).arg("imap/localhost");
        kinit.run().expect_success();
        let mut kvno = program("kvno", "krb5-user");
        kvno.arg("-c").arg(&own).arg("--out-cache").arg(&ticket);
        kvno.args(["-I", "WELLKNOWN/ANONYMOUS", "imap/localhost"]);
        kvno.run().expect_success();

        for mechanism in MECHANISMS {
            let nobody = client_with("imap", Credentials::cache(&ticket));
            let login = log_in(mechanism, nobody, server("imap"));
            assert_eq!(login.refusal(), ErrorKind::BadCredentials);
            assert_says(login.server.error().unwrap(), &["anonymous"]);
        }
    });
}
