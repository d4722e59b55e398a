//! Cyrus's own tools on our library.

use std::fs;
use std::path::Path;

use saslkit_test_support::peers::{Output, Run, program};

use crate::support::{Ours, WITH_PASSWORD, assert_contains, assert_lines};

fn saslpasswd(ours: &Ours, file: &Path, arguments: &[&str], password: &str) -> Output {
    let mut command = ours.command(program("saslpasswd2", "sasl2-bin"));
    command
        .args(["-u", "localhost", "-f"])
        .arg(file)
        .args(arguments)
        .run_with(password)
}

fn list_users(ours: &Ours, file: &Path) -> Output {
    let mut command = ours.command(program("sasldblistusers2", "sasl2-bin"));
    command.arg("-f").arg(file).run().expect_success()
}

fn conf(file: &Path) -> String {
    format!("sasldb_path: {}\n", file.display())
}

#[test]
fn saslpasswd2_creates_a_store_with_keys_for_every_mechanism_and_no_password() {
    let ours = Ours::new();
    let file = &ours.path("users");
    saslpasswd(&ours, file, &["-c", "ann"], "pencil").expect_success();
    assert!(
        !fs::read(file)
            .unwrap()
            .windows(6)
            .any(|bytes| bytes == b"pencil")
    );
    for mechanism in WITH_PASSWORD {
        let [right, wrong] = ["pencil", "guess"].map(|it| format!("{mechanism},ann,{it}"));
        assert_lines(
            &ours.logins(&conf(file), &[&right, &wrong]),
            &["0 ann", "-13"],
        );
    }
    ours.assert_loaded_by("saslpasswd2");
}

#[test]
fn the_tools_change_list_and_delete_users() {
    let ours = Ours::new();
    let file = &ours.path("users");
    saslpasswd(&ours, file, &["-c", "ann"], "pencil").expect_success();
    saslpasswd(&ours, file, &["-c", "-n", "bob@elsewhere"], "crayon").expect_success();
    saslpasswd(&ours, file, &["ann"], "quill").expect_success();
    let users = ["bob@elsewhere: userPassword", "ann@localhost: userPassword"];
    assert_lines(&list_users(&ours, file), &users);
    let logins = [
        "PLAIN,ann,pencil",
        "PLAIN,ann,quill",
        "SCRAM-SHA-1,bob@elsewhere,crayon",
        "CRAM-MD5,bob@elsewhere,crayon",
    ];
    assert_lines(
        &ours.logins(&conf(file), &logins),
        &["-13", "0 ann", "0 bob@elsewhere", "-13"],
    );

    saslpasswd(&ours, file, &["-d", "ann"], "").expect_success();
    assert_contains(
        &saslpasswd(&ours, file, &["-d", "ann"], ""),
        "user not found",
    );
    assert_lines(&list_users(&ours, file), &users[..1]);
    assert_lines(&ours.logins(&conf(file), &["PLAIN,ann,quill"]), &["-13"]);
    ours.assert_loaded_by("sasldblistusers2");
}

#[test]
fn saslpasswd2_refuses_a_name_that_would_become_anothers() {
    let ours = Ours::new();
    let file = &ours.path("users");
    saslpasswd(&ours, file, &["-c", "ann"], "pencil").expect_success();
    assert_contains(
        &saslpasswd(&ours, file, &["-c", "\u{ff41}nn"], "other"),
        "SASLprep",
    );
    assert_lines(&ours.logins(&conf(file), &["PLAIN,ann,pencil"]), &["0 ann"]);
}

#[test]
fn an_old_sasldb_is_read_in_place_and_refuses_changes() {
    let ours = Ours::new();
    let file = &ours.path("sasldb2");
    ours.add_to_sasldb(file, "ann", "pencil");
    let before = fs::read(file).unwrap();
    assert_contains(&list_users(&ours, file), "ann@localhost: userPassword");
    for arguments in [["-c", "bob"], ["-d", "ann"]] {
        let output = saslpasswd(&ours, file, &arguments, "crayon");
        assert!(!output.success(), "{output}");
        assert_contains(&output, &format!("saslkit import {} -f ", file.display()));
    }
    assert_eq!(fs::read(file).unwrap(), before);
}

#[test]
fn a_running_server_follows_the_file_from_none_to_cyruss_to_ours() {
    let ours = Ours::new();
    let [file, old, new] = ["users", "old", "new"].map(|name| ours.path(name));
    ours.add_to_sasldb(&old, "ann", "pencil");
    saslpasswd(&ours, &new, &["-c", "ann"], "quill").expect_success();
    let [to_old, to_new] =
        [old, new].map(|it| format!("run,mv {} {}", it.display(), file.display()));
    let (first, second) = ("SCRAM-SHA-256,ann,pencil", "SCRAM-SHA-256,ann,quill");
    let output = ours.logins(
        &conf(&file),
        &[first, &to_old, first, &to_new, first, second],
    );
    assert_lines(&output, &["-13", "0 ann", "-13", "0 ann"]);
}

#[test]
fn the_plug_in_viewer_shows_what_is_built_in() {
    let ours = Ours::new();
    let view = |arguments: &[&str]| {
        let mut viewer = ours.command(program("saslpluginviewer", "sasl2-bin"));
        viewer.args(arguments).run().expect_success()
    };
    let all = view(&[]);
    assert_contains(&all, "sasldb sql ldapdb");
    assert_contains(&all, "DIGEST-MD5: built into saslkit; strongest layer 128");
    assert!(!all.contains("NTLM"), "{all}");
    assert_contains(
        &view(&["-s", "-b", "min=1"]),
        "are:\n  GSS-SPNEGO GSSAPI DIGEST-MD5\n",
    );
    ours.assert_loaded_by("saslpluginviewer");
}
