//! The options that Cyrus does not have, and the forms that `APP.conf` may take.

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use saslkit_test_support::peers::{Run, program};

use crate::stores::authdaemond;
use crate::support::{Ours, assert_contains, assert_lines};

/// Signs tokens with OpenSSL.
struct Issuer<'a>(&'a Ours);

impl<'a> Issuer<'a> {
    fn new(ours: &'a Ours) -> Self {
        let this = Self(ours);
        this.openssl(&["genpkey", "-algorithm", "ed25519", "-out", "key"]);
        this.openssl(&[
            "pkey", "-in", "key", "-pubout", "-outform", "der", "-out", "public",
        ]);
        let public = fs::read(ours.path("public")).unwrap();
        let x = BASE64.encode(&public[public.len() - 32..]);
        ours.write(
            "jwks",
            format!(r#"{{"keys":[{{"kty":"OKP","crv":"Ed25519","x":"{x}"}}]}}"#),
        );
        this
    }

    fn openssl(&self, arguments: &[&str]) {
        let mut openssl: Command = program("openssl", "openssl");
        openssl
            .args(arguments)
            .current_dir(self.0.path(""))
            .run()
            .expect_success();
    }

    fn token(&self, name: &str, audience: &str) -> String {
        let end = UNIX_EPOCH.elapsed().unwrap().as_secs() + 3600;
        let claims =
            format!(r#"{{"iss":"https://id.test","aud":"{audience}","sub":"{name}","exp":{end}}}"#);
        let signed = [r#"{"alg":"EdDSA"}"#, &claims]
            .map(|part| BASE64.encode(part))
            .join(".");
        self.0.write("signed", &signed);
        self.openssl(&[
            "pkeyutl",
            "-sign",
            "-rawin",
            "-inkey",
            "key",
            "-in",
            "signed",
            "-out",
            "signature",
        ]);
        format!(
            "{signed}.{}",
            BASE64.encode(fs::read(self.0.path("signature")).unwrap())
        )
    }

    fn conf(&self) -> String {
        let keys = self.0.path("jwks");
        format!(
            "oauth_jwks: {}\noauth_issuer: https://id.test\noauth_audience: mail\n",
            keys.display()
        )
    }
}

#[test]
fn tokens_log_in_once_both_sides_have_turned_them_on() {
    let ours = Ours::new();
    let issuer = Issuer::new(&ours);
    let (right, wrong) = (issuer.token("ann", "mail"), issuer.token("ann", "other"));
    for mechanism in ["OAUTHBEARER", "XOAUTH2"] {
        let logins = [
            format!("{mechanism},ann,{right}"),
            format!("{mechanism},ann,{wrong}"),
            format!("{mechanism},ann,{right},boss"),
        ];
        let run = |conf: &str, list: Option<&str>| {
            let mut command = ours.logins_command(conf);
            command
                .envs(list.map(|it| ("SASL_CLIENT_MECH_LIST", it)))
                .args(&logins)
                .run()
        };
        let output = run(&issuer.conf(), Some(mechanism));
        assert_lines(&output, &["0 ann", "-13", "-13"]);
        assert!(!output.contains(&right), "{output}");
        assert_lines(&run("", Some(mechanism)), &["-4"; 3]);
        assert_contains(
            &run(&issuer.conf(), None),
            "only when client_mech_list names it",
        );
    }
}

#[test]
fn the_cache_answers_for_a_back_end_that_has_said_yes() {
    let logins = ["PLAIN,ann,pencil", "PLAIN,ann,pencil", "PLAIN,ann,guess"];
    for (option, second) in [("", "-1"), ("password_cache: 3600\n", "0 ann")] {
        let ours = Ours::new();
        let output = ours.logins(&(authdaemond(&ours, 1) + option), &logins);
        assert_lines(&output, &["0 ann", second, "-1"]);
    }
}

#[test]
fn the_cache_keeps_a_name_with_the_host_apart() {
    let ours = Ours::new();
    let conf = authdaemond(&ours, 2) + "password_cache: 3600\n";
    let logins = ["PLAIN,ann,pencil", "PLAIN,ann@localhost,pencil"];
    assert_lines(&ours.logins(&conf, &logins), &["0 ann", "-13"]);
}

#[test]
fn the_name_in_a_token_is_not_trimmed_into_another() {
    let ours = Ours::new();
    let issuer = Issuer::new(&ours);
    let mut command = ours.logins_command(&issuer.conf());
    command.env("SASL_CLIENT_MECH_LIST", "OAUTHBEARER");
    command.arg(format!("OAUTHBEARER,ann,{}", issuer.token(" ann ", "mail")));
    let output = command.run();
    assert_lines(&output, &["-13"]);
    assert_contains(&output, "starts or ends with a space");
}

#[test]
fn the_throttle_delays_repeated_failures_and_still_lets_the_user_in() {
    let ours = Ours::new();
    let conf = format!(
        "sasldb_path: {}\nthrottle: yes\n",
        ours.path("users").display()
    );
    ours.logins(&conf, &["set,ann,pencil"]);
    let mut logins = vec!["CRAM-MD5,ann,guess"; 9];
    logins.push("CRAM-MD5,ann,pencil");
    let start = Instant::now();
    let output = ours.logins(&conf, &logins);
    assert!(start.elapsed() >= Duration::from_secs(3), "{output}");
    assert!(output.stdout.ends_with("-13\n0 ann\n"), "{output}");
}

#[test]
fn a_bad_value_fails_each_login_and_is_named() {
    for (conf, problem) in [
        (
            "throttle: maybe",
            "application.conf: throttle must be yes or no",
        ),
        (
            "password_cache: yes",
            "password_cache must be a number of seconds",
        ),
        (
            "oauth_jwks: /keys",
            "oauth_jwks needs oauth_issuer and oauth_audience",
        ),
        (
            "pwcheck_method: alwaystrue",
            "application.conf:1: saslkit has no pwcheck_method",
        ),
    ] {
        let output = Ours::new().logins(conf, &["PLAIN,ann,pencil"]);
        assert_lines(&output, &["-1"]);
        assert_contains(&output, problem);
    }
}

#[test]
fn an_option_that_has_no_effect_is_logged() {
    let output = Ours::new().logins(
        "mech_list: NTLM PLAIN\nntlm_server: dc\n",
        &["PLAIN,ann,pencil"],
    );
    assert_contains(
        &output,
        "application.conf:1: there is no mechanism \"NTLM\"",
    );
    assert_contains(
        &output,
        "application.conf:2: saslkit has no option ntlm_server",
    );
}

#[test]
fn the_keytab_is_an_option() {
    let ours = Ours::new();
    let named = |name| format!("keytab: {}\n", ours.path(name).display());
    let run = |conf: &str| {
        ours.logins_command(conf)
            .env("KRB5_KTNAME", "/none")
            .arg("GSSAPI,,")
            .run()
    };
    assert_lines(&run(&named("keytab")), &["0 ann"]);
    assert_lines(&run(&named("none")), &["-1"]);
}
