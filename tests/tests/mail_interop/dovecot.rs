//! Our client, and `async-imap` through it, to Dovecot.

use saslkit::oauth::{ServerDenial, Token};
use saslkit::{ClientOptions, ErrorKind, imap};
use saslkit_test_support::peers::{ADMIN, ANN, Dovecot, ZOE};

use crate::support::Protocol::Imap;
use crate::support::{DRIVERS, Driver, assert_fails, dial, for_tokio, on_tokio};
use crate::support::{starttls, trusting};

const PASSWORD_MECHANISMS: &str = "PLAIN LOGIN CRAM-MD5 DIGEST-MD5 SCRAM-SHA-1 SCRAM-SHA-256";

#[test]
fn dovecot() {
    let dovecot = &Dovecot::start();
    // Dovecot delays each refusal, so the checks wait side by side.
    std::thread::scope(|scope| {
        for driver in DRIVERS {
            for mechanism in PASSWORD_MECHANISMS.split(' ') {
                scope.spawn(move || password(dovecot, driver, mechanism));
            }
            for check in [authzid, tokens, certificate] {
                scope.spawn(move || check(dovecot, driver));
            }
        }
        scope.spawn(|| without_tls(dovecot));
        on_tokio(through_async_imap(dovecot));
    });
}

fn password(dovecot: &Dovecot, driver: Driver, mechanism: &str) {
    let implicit = ClientOptions::new().implicit_tls(trusting(&dovecot.ca).build().unwrap());
    for (port, options) in [
        (dovecot.port, starttls(&dovecot.ca)),
        (dovecot.tls_port, implicit),
    ] {
        let login = |password| Imap.login(driver, port, Imap.ann(mechanism, password), &options);
        assert_eq!(login(ANN.password).unwrap().mechanism(), mechanism);
        assert_fails(login("wrong"), ErrorKind::BadCredentials, "NO [AUTHENTI");
    }
}

fn authzid(dovecot: &Dovecot, driver: Driver) {
    for mechanism in ["PLAIN", "DIGEST-MD5", "SCRAM-SHA-256"] {
        let login = |user: saslkit_test_support::peers::User, authzid| {
            let client = Imap.client(mechanism).user(user.name).authzid(authzid);
            let client = client.password(user.password);
            Imap.login(driver, dovecot.port, client, &starttls(&dovecot.ca))
        };
        assert_eq!(login(ADMIN, ANN.name).unwrap().identity(), Some(ANN.name));
        let error = login(ANN, ADMIN.name).unwrap_err();
        assert!(error.to_string().contains("NO [AUTH"), "{error}");
    }
}

fn tokens(dovecot: &Dovecot, driver: Driver) {
    for mechanism in ["OAUTHBEARER", "XOAUTH2"] {
        let login = |token: String| {
            let client = Imap.client(mechanism).user(ANN.name).answer::<Token>(token);
            Imap.login(driver, dovecot.port, client, &starttls(&dovecot.ca))
        };
        login(dovecot.good_token(ANN.name)).unwrap();
        let error = login(dovecot.bad_token(ANN.name)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadCredentials);
        let denial = error.find_cause::<ServerDenial>().unwrap();
        assert!(denial.json().contains("status"), "{error}");
    }
}

fn certificate(dovecot: &Dovecot, driver: Driver) {
    let login = |name| {
        let own = dovecot.ca.client(&[("CN", name)]);
        let tls = trusting(&dovecot.ca).certificate(own.file(), own.key_file());
        let options = ClientOptions::new().starttls(tls.build().unwrap());
        let client = saslkit::client("imap", "localhost");
        Imap.login(driver, dovecot.port, client, &options)
    };
    assert_eq!(login(ANN.name).unwrap().mechanism(), "EXTERNAL");
    assert_fails(login("ghost"), ErrorKind::BadCredentials, "NO");
}

fn without_tls(dovecot: &Dovecot) {
    let options = ClientOptions::new();
    let greeted = imap::connect(dial(dovecot.port), &options).unwrap();
    let all = format!("{PASSWORD_MECHANISMS} ANONYMOUS EXTERNAL OAUTHBEARER XOAUTH2");
    assert_eq!(greeted.mechanisms().join(" "), all);

    let zoe = saslkit::client("imap", "localhost").user(ZOE.name);
    let login = greeted.login(&zoe.password(ZOE.password).build().unwrap());
    assert_eq!(login.unwrap().properties().mechanism(), "SCRAM-SHA-256");

    let guest = Imap.client("ANONYMOUS");
    let login = Imap.login(Driver::Blocking, dovecot.port, guest, &options);
    assert_eq!(login.unwrap().identity(), None);
}

async fn through_async_imap(dovecot: &Dovecot) {
    for (password, read_greeting) in [(ANN.password, false), (ANN.password, true), ("wrong", true)]
    {
        let mut imap = async_imap::Client::new(for_tokio(dial(dovecot.port)));
        if read_greeting {
            imap.read_response().await.unwrap().unwrap();
        }
        let client = Imap.ann("SCRAM-SHA-256", password).build().unwrap();
        let result = saslkit::async_imap::login_async(imap, &client, &starttls(&dovecot.ca)).await;
        if password != ANN.password {
            assert_fails(result, ErrorKind::BadCredentials, "NO [AUTHENTI");
            continue;
        }
        let (mut session, login) = result.unwrap();
        assert!(login.is_server_verified());
        let before = session.select("INBOX").await.unwrap().exists;
        let mail = "Subject: Hello\r\n\r\nHello\r\n";
        session.append("INBOX", None, None, mail).await.unwrap();
        assert_eq!(session.select("INBOX").await.unwrap().exists, before + 1);
        session.logout().await.unwrap();
    }
}
