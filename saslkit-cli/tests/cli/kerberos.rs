//! Kerberos `login` to `serve --keytab`, with a real KDC.

use saslkit_test_support::peers::Kdc;

use crate::support::{Folder, Serving, run};

#[test]
fn tickets_and_passwords_log_in_with_a_layer() {
    let (folder, kdc) = (Folder::new(), Kdc::start());
    folder.copy("keytab", &kdc.realm.keytab());
    let command = |arguments: String| {
        let mut command = folder.command(&arguments);
        command.envs(kdc.realm.env());
        command
    };
    let flags = "--keytab keytab --realm EXAMPLE.ORG --users users";
    let server = Serving::start(command(format!("serve ldap://localhost:0 {flags}")));
    let login = |flags| {
        command(format!(
            "login {} --sasl-host localhost --json {flags}",
            server.url
        ))
    };

    for (flags, mechanism, ssf) in [
        ("", "GSSAPI", 256),
        ("--max-ssf 1", "GSSAPI", 1),
        ("--mechanism GSS-SPNEGO", "GSS-SPNEGO", 256),
        // The ticket must not stand in for a password that is being tried.
        ("--user ann --password-stdin", "SCRAM-SHA-512", 0),
    ] {
        let json = run(login(flags), "pencil").exits(0).json();
        assert_eq!([&json["mechanism"], &json["whoami"]], [mechanism, "u:ann"]);
        assert_eq!(json["ssf"], ssf);
    }

    let without_ticket = |flags, password| {
        let mut login = login(flags);
        login.env("KRB5CCNAME", "absent");
        run(login, password)
    };
    without_ticket("--mechanism GSSAPI", "").fails(1, "kinit");
    let flags = "--mechanism GSSAPI --user ann --password-stdin";
    without_ticket(flags, "pencil").exits(0);
    without_ticket(flags, "crayon").exits(1);
    let flags = "--mechanism GSSAPI,CRAM-MD5 --user ann --password-stdin";
    assert_eq!(
        without_ticket(flags, "crayon").exits(1).json()["mechanism"],
        "CRAM-MD5"
    );
    folder
        .run("serve ldap://localhost:0 --keytab absent")
        .fails(3, "keytab");
}

#[test]
fn a_short_name_as_the_authzid_works_or_the_log_names_the_flag() {
    let (folder, kdc) = (Folder::new(), Kdc::start());
    let command = |arguments: String| {
        let mut command = folder.command(&arguments);
        command.envs(kdc.realm.env());
        command
    };
    folder.copy("keytab", &kdc.realm.keytab());
    let serve = |flags| command(format!("serve imap://localhost:0 --keytab keytab {flags}"));
    let login = |server: &Serving, authzid| {
        let flags = format!("--sasl-host localhost --mechanism GSSAPI --authzid {authzid}");
        run(command(format!("login {} {flags}", server.url)), "")
    };

    let server = Serving::start(serve(""));
    login(&server, "admin").exits(1);
    assert!(!server.log().contains("--realm"), "{}", server.log());
    login(&server, "ann").exits(1);
    server.wait_for_log("give --realm EXAMPLE.ORG");

    let server = Serving::start(serve("--realm EXAMPLE.ORG --users users"));
    login(&server, "ann").exits(0);
    login(&server, "admin").exits(1);

    folder.write("users", "ann:*\nzoé:{PLAIN}clé\n");
    server.reload("reloaded the users");
    login(&server, "ann").exits(1);
}
