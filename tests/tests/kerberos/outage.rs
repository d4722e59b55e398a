//! A KDC that is slow, silent or gone.

use std::net::TcpListener;
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use saslkit::gssapi::Credentials;

use crate::support::*;

#[test]
fn a_silent_kdc_does_not_stall_a_single_threaded_runtime() {
    in_realm(|_| {
        let kdc = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = kdc.local_addr().unwrap();
        configure(&format!(
            "[realms]\nSILENT.TEST = {{\nkdc = {address}\n}}\n"
        ));
        let client = client_with("imap", Credentials::password("ann@SILENT.TEST", "pencil"));
        let client = client.build().unwrap();

        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let error = runtime.enable_all().build().unwrap().block_on(async {
            let login = tokio::spawn(async move {
                client
                    .session_async(&layered(), ["GSSAPI"])
                    .await
                    .unwrap_err()
            });
            kdc.set_nonblocking(true).unwrap();
            let kdc = tokio::net::TcpListener::from_std(kdc).unwrap();
            let (request, _) = kdc.accept().await.unwrap();
            request.readable().await.unwrap();
            // This runs on the login's thread, while the login waits for the KDC.
            tokio::time::sleep(Duration::from_millis(50)).await;
            assert!(!login.is_finished());
            drop((request, kdc));
            login.await.unwrap()
        });
        assert_says(&error, &["SILENT.TEST", "krb5.conf"]);
    });
}

#[test]
fn logins_that_wait_for_the_kdc_together_share_its_failure() {
    const LOGINS: usize = 16;

    in_realm(|_| {
        let kdc = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = kdc.local_addr().unwrap();
        configure(&format!("[realms]\nSLOW.TEST = {{\nkdc = {address}\n}}\n"));
        let (count, requests) = mpsc::channel();
        thread::spawn(move || {
            for request in kdc.incoming() {
                count.send(()).unwrap();
                thread::sleep(Duration::from_secs(1));
                drop(request);
            }
        });

        let client = client_with("imap", Credentials::password("ann@SLOW.TEST", "pencil"));
        let fail = || assert_says(&cannot_start("GSSAPI", client.clone()), &["SLOW.TEST"]);
        thread::scope(|scope| (0..LOGINS).for_each(|_| drop(scope.spawn(fail))));
        assert!((1..LOGINS).contains(&requests.try_iter().count()));

        fail();
        assert!(requests.try_recv().is_ok(), "a later login tries again");
    });
}

/// Points the realm at a port where nobody listens, until the returned closure is called.
fn cut_off_the_kdc() -> impl FnOnce() {
    // A port that is bound and does not listen refuses, and nobody else can take it.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = closed.local_addr().unwrap();
    replace_config(&format!(
        "[realms]\nEXAMPLE.ORG = {{\nkdc = {address}\n}}*\n"
    ));
    move || {
        replace_config("");
        drop(closed);
    }
}

/// MIT looks for a new file once a second, and by its time.
fn replace_config(config: &str) {
    thread::sleep(Duration::from_millis(1100));
    fs::rename(own_file("krb5.conf"), own_file("old.conf")).unwrap();
    configure(config);
    thread::sleep(Duration::from_millis(1100));
}

#[test]
fn valid_tickets_outlast_an_outage() {
    in_realm(|realm| {
        let keytab = own_file("keytab");
        let export = format!("ktadd -norandkey -k {} patient", keytab.display());
        realm.admin(&["addprinc -pw secret -maxlife 40s patient", &export]);
        let clients = [
            Credentials::password("patient", "secret"),
            Credentials::keytab("patient", &keytab),
        ];
        let clients = clients.map(|credentials| client_with("imap", credentials));
        let all_log_in = || {
            for (client, mechanism) in clients.iter().flat_map(|it| MECHANISMS.map(|m| (it, m))) {
                assert_eq!(
                    log_in(mechanism, client.clone(), server("imap")).identity(),
                    Some("patient")
                );
            }
        };
        all_log_in();

        let restore = cut_off_the_kdc();
        let newcomer = client_with("imap", Credentials::password("patient", "secret"));
        assert_says(
            &cannot_start("GSSAPI", newcomer),
            &["Cannot contact any KDC"],
        );
        thread::sleep(Duration::from_secs(19));
        all_log_in();

        thread::sleep(Duration::from_secs(21));
        assert_says(
            &cannot_start("GSSAPI", clients[0].clone()),
            &["Cannot contact any KDC"],
        );
        restore();
        all_log_in();
    });
}

#[test]
fn a_renewal_just_before_an_outage_loses_no_other_services_ticket() {
    in_realm(|realm| {
        realm.admin(&["addprinc -pw secret -maxlife 40s busy"]);
        let credentials = Credentials::password("busy", "secret");
        let assert_logs_in = |service| {
            let login = log_in(
                "GSSAPI",
                client_with(service, credentials.clone()),
                server(service),
            );
            assert_eq!(login.identity(), Some("busy"));
        };
        assert_logs_in("imap");
        thread::sleep(Duration::from_secs(21));
        assert_logs_in("smtp");

        let _restore = cut_off_the_kdc();
        assert_logs_in("imap");
        assert_says(
            &cannot_start("GSSAPI", client_with("ldap", credentials.clone())),
            &["KDC"],
        );
    });
}
