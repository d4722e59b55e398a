//! Our client binds to slapd.

use std::net::TcpStream;
use std::os::unix::net::UnixStream;

use saslkit::ldap::{self, Control, Greeted, ResultCode, Search, ldapi};
use saslkit::{ChannelBinding, ClientOptions, Connection, ErrorKind, PlaintextPolicy};
use saslkit_test_support::peers::slapd::SUFFIX;
use saslkit_test_support::peers::{ADMIN, ANN, Slapd, ZOE};

use crate::slapd::*;
use crate::{CYRUS_LAYERS, PASSWORD_MECHANISMS, PLUS_MECHANISMS};

fn connect(options: &ClientOptions) -> Greeted<TcpStream> {
    ldap::connect(dial(SLAPD.port), options).unwrap()
}

#[test]
fn every_password_mechanism() {
    for mechanism in PASSWORD_MECHANISMS {
        let login = |user| connect(&starttls()).login(&client(mechanism, user).build().unwrap());
        for user in [ANN, ZOE] {
            let mut login = login(user).unwrap_or_else(|e| panic!("{mechanism} {user:?}: {e}"));
            assert_eq!(login.properties().mechanism(), mechanism);
            assert_eq!(login.who_am_i().unwrap(), authzid(user));
            login.logout().unwrap();
        }
        assert_eq!(login(WRONG).unwrap_err().kind(), ErrorKind::BadCredentials);
    }
}

#[tokio::test]
async fn every_password_mechanism_with_tokio() {
    for mechanism in PASSWORD_MECHANISMS.into_iter().chain(PLUS_MECHANISMS) {
        // In a task, which takes futures that are `Send`.
        let task = tokio::spawn(async move {
            let [right, wrong] = [ANN, WRONG].map(|user| client(mechanism, user).build().unwrap());
            let greeted = ldap::connect_async(dial_async(SLAPD.port).await, &starttls()).await?;
            let mut login = greeted.anonymous();
            let error = login.rebind_async(&wrong).await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::BadCredentials, "{error}");
            assert_eq!(login.who_am_i_async().await?, "");
            login.rebind_async(&right).await?;
            assert_eq!(login.who_am_i_async().await?, authzid(ANN));

            let dn = Slapd::dn(ADMIN.name);
            login.rebind_simple_async(&dn, ADMIN.password).await?;
            assert_eq!(login.search_async(&Search::base(dn)).await?.len(), 1);
            login.logout_async().await
        });
        task.await.unwrap().expect(mechanism);
    }
}

#[test]
fn scram_plus_binds_in_openldaps_form() {
    let ldaps = ClientOptions::new().implicit_tls(tls().build().unwrap());
    for (port, options) in [(SLAPD.port, starttls()), (SLAPD.tls_port, ldaps)] {
        for mechanism in PLUS_MECHANISMS {
            let login = |user, options| {
                ldap::connect(dial(port), options)?.login(&client(mechanism, user).build()?)
            };
            let mut bound = login(ANN, &options).unwrap();
            assert_eq!(bound.properties().channel_binding(), Some("ldap"));
            assert_eq!(bound.who_am_i().unwrap(), authzid(ANN));
            let error = login(WRONG, &options).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::BadCredentials, "{error}");

            let standard = ChannelBinding::TLS_SERVER_END_POINT;
            let standard = Connection::cleartext().with_chosen_binding(standard);
            let error = login(ANN, &options.clone().connection(standard)).unwrap_err();
            assert!(error.find_cause::<ResultCode>().is_some(), "{error}");
        }
    }
}

#[test]
fn external_by_certificate_and_by_ldapi() {
    let external = saslkit::client("ldap", "localhost").build().unwrap();
    let ann = SLAPD.ca.client(&[("CN", ANN.name)]);
    let tls = tls().certificate(ann.file(), ann.key_file());
    let options = ClientOptions::new().starttls(tls.build().unwrap());
    let mut login = connect(&options).login(&external).unwrap();
    assert_eq!(login.who_am_i().unwrap(), authzid(ANN));

    let insisting = client("EXTERNAL", ANN).build().unwrap();
    let without = connect(&starttls()).with_mechanisms(["EXTERNAL"]);
    let error = without.login(&insisting).unwrap_err();
    assert!(error.find_cause::<ResultCode>().is_some(), "{error}");

    let options = ClientOptions::new().connection(ldapi::client_connection());
    let greeted = ldap::connect(UnixStream::connect(&SLAPD.socket).unwrap(), &options);
    let mut login = greeted.unwrap().login(&external).unwrap();
    let expected = format!("dn:{}", login.properties().identity().unwrap());
    assert_eq!(login.who_am_i().unwrap(), expected);
}

#[test]
fn an_authzid_is_granted_or_refused() {
    for mechanism in ["SCRAM-SHA-256", "DIGEST-MD5", "PLAIN"] {
        let login = |user, authzid: &str| {
            connect(&starttls()).login(&client(mechanism, user).authzid(authzid).build()?)
        };
        for asked in ["u:ann", &authzid(ANN)] {
            let login = login(ADMIN, asked);
            let mut login = login.unwrap_or_else(|e| panic!("{mechanism} {asked}: {e}"));
            assert_eq!(login.who_am_i().unwrap(), authzid(ANN));
        }
        let error = login(ANN, "u:admin").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotAuthorized, "{error}");
    }
}

#[test]
fn simple_bind_and_search() {
    let greeted = connect(&ClientOptions::new()).with_plaintext(PlaintextPolicy::Always);
    let dn = Slapd::dn(ADMIN.name);
    let mut login = greeted.login_simple(&dn, ADMIN.password).unwrap();

    let as_ann = [Control::proxied_authorization("u:ann")];
    assert_eq!(login.who_am_i_with(&as_ann).unwrap(), authzid(ANN));
    let own = Search::base(Slapd::dn(ANN.name)).attribute("userPassword");
    let found = login.search(&own.control(as_ann[0].clone())).unwrap();
    assert!(found[0].values("USERPASSWORD").eq([b"pencil"]));
    assert!(!format!("{found:?}").contains("pencil"));

    let people = || Search::subtree(SUFFIX).present("uid");
    let found = login.search(&people().equal("uid", ZOE.name)).unwrap();
    assert!(found.iter().map(|e| e.dn()).eq([Slapd::dn(ZOE.name)]));
    for text in ["*", "*)(uid=*", "ann\0"] {
        assert!(
            login
                .search(&people().equal("uid", text))
                .unwrap()
                .is_empty()
        );
    }
    let error = login.search(&people().limit(2)).unwrap_err();
    assert_eq!(error.find_cause(), Some(&ResultCode::SIZE_LIMIT_EXCEEDED));

    let error = login.rebind_simple(&dn, "crayon").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadCredentials, "{error}");
    assert_eq!(login.who_am_i().unwrap(), "");
}

#[test]
fn every_layer() {
    for ssf in CYRUS_LAYERS {
        let login = connect(&with_layers()).login(&layered(ssf, ANN));
        let mut login = login.unwrap_or_else(|error| panic!("{ssf}: {error}"));
        assert_eq!(login.properties().ssf(), ssf);
        for _ in 0..3 {
            assert_eq!(login.who_am_i().unwrap(), authzid(ANN), "{ssf}");
        }
        let error = connect(&with_layers()).login(&layered(ssf, WRONG));
        assert_eq!(error.unwrap_err().kind(), ErrorKind::BadCredentials);
    }
}

#[test]
fn a_rebind_replaces_the_layer_or_leaves_it() {
    let mut login = connect(&with_layers()).login(&layered(128, ANN)).unwrap();
    login.rebind(&layered(1, ADMIN)).unwrap();
    assert_eq!(login.who_am_i().unwrap(), authzid(ADMIN));
    assert!(login.rebind(&layered(128, WRONG)).is_err());
    assert_eq!(login.who_am_i().unwrap(), "");
    let scram = client("SCRAM-SHA-256", ANN).build().unwrap();
    login.rebind(&scram).unwrap();
    assert_eq!(login.who_am_i().unwrap(), authzid(ANN));
    assert_eq!(login.into_stream().ssf(), 1);
}
